"""Computing the figures that a change touches, and storing those that come out differently."""

from dataclasses import dataclass, field

from ingest.estimates import with_estimates
from ingest.figures import Figure
from ingest.inbox import FIRST_EVALUATION, Change
from plant.periods import DAYS, Period, Series
from plant.source import Source
from plant.times import DAY, FOREVER, Instant
from service.evaluation.draft import Draft
from service.evaluation.record import Stretch
from store import figures
from store.figures import Revision


@dataclass(slots=True)
class Touched:
    """A change, and what has come of it so far."""

    change: Change
    end: Instant  # estimates can carry it beyond the change's own
    series: set[str] = field(default_factory=set)
    revised: int = 0


class Recomputation:
    def __init__(self, record: Draft, uploading_at: Instant | None) -> None:
        self._record, self._uploading_at = record, uploading_at

    async def run(self, touched: list[Touched]) -> None:
        """Each level for all changes before the next, so that no figure is built on a stale one."""
        for each in touched:
            if each.change.restates:
                await self._withdraw_dropped_series(each)
            await self._from_slots(each)
        for each in touched:
            await self._from_parts(each, "periods")
        for each in touched:
            if DAYS.key in each.series:
                await self._estimate_later_days(each)
        for each in touched:
            await self._from_parts(each, "days")

    async def _from_slots(self, touched: Touched) -> None:
        start, end = touched.change.start, touched.change.end
        for term in self._record.history.within(start, self._record.extent.closed_until):
            short = [s for s in term.source.series if s.built_from == "slots"]
            through = min(term.end, end + max(s.period.count for s in short) - 1)
            async for stretch in self._record.compute(term, short, term.start, through):
                for series, found in stretch.figures.items():
                    if self._has_ends(term.source.step_of(series), stretch, touched):
                        await self._store(
                            touched, series.key, stretch.after, stretch.through, found
                        )

    async def _from_parts(self, touched: Touched, built_from: str) -> None:
        record = self._record
        for term in record.history.within(touched.change.start, record.extent.closed_until):
            source = term.source
            closed = source.calendar.floor(term.end, source.base.period)
            for series in (s for s in source.series if s.built_from == built_from):
                through = min(closed, _last_end(touched.end, series, term.source))
                async for stretch in record.compute(term, [series], term.start, through):
                    if self._has_ends(source.step_of(series), stretch, touched):
                        found = stretch.figures[series]
                        await self._store(
                            touched, series.key, stretch.after, stretch.through, found
                        )

    async def _estimate_later_days(self, touched: Touched) -> None:
        """A day without a measured rate borrows that of the last day that had one."""
        record = self._record
        look_back = max(term.source.estimate_look_back for term in record.history.terms) + 2 * DAY
        if touched.end >= record.extent.closed_until:
            return
        after, through = touched.end, min(touched.end + look_back, record.extent.closed_until)
        days = [day for day in await record.figures(DAYS, after - look_back, through) if day.closed]
        later = [day for day in with_estimates(record.history, days) if day.end > after]
        if await self._store(touched, DAYS.key, after, through, later):
            touched.end = through

    async def _withdraw_dropped_series(self, touched: Touched) -> None:
        record, start = self._record, touched.change.start
        for key in await figures.series_after(record.connection, record.stored.id, start):
            for term in record.history.within(start, FOREVER):
                if key not in {series.key for series in term.source.series}:
                    after = term.start
                    async for page in record.stored_pages(key, term.start, term.end):
                        await self._store(touched, key, after, page[-1].figure.end, [])
                        after = page[-1].figure.end

    def _has_ends(self, step: Period, stretch: Stretch, touched: Touched) -> bool:
        """Whether a figure can end in the stretch at all; most closings of a slot end none."""
        calendar = self._record.history.at(stretch.after).source.calendar
        return touched.change.restates or calendar.floor(stretch.through, step) > stretch.after

    async def _store(
        self, touched: Touched, key: str, after: Instant, through: Instant, found: list[Figure]
    ) -> bool:
        """Make `found` the series' figures in (after, through]. Returns whether any changed."""
        record, cause = self._record, touched.change.cause
        stored = {
            (revision.figure.end, revision.figure.pollutant): revision
            async for page in record.stored_pages(key, after, through)
            for revision in page
        }
        recorded, new = record.evaluation.recorded, []
        for figure in found:
            old = stored.pop((figure.end, figure.pollutant), None)
            if old is None or old.withdrawn or old.figure != figure:
                new.append(Revision(figure, old.number + 1 if old else 1, recorded, cause))
        gone = (old for old in stored.values() if not old.withdrawn)
        new += [Revision(old.figure, old.number + 1, recorded, cause, True) for old in gone]
        if cause != FIRST_EVALUATION and (at := self._uploading_at) is not None:
            new = [r for r in new if not r.figure.start <= at < r.figure.end]
        if new:
            await record.add(new)
            touched.series.add(key)
            touched.revised += sum(revision.number > 1 for revision in new)
        return bool(new)


def _last_end(changed_until: Instant, series: Series, source: Source) -> Instant:
    """The end of the last window that holds any time before `changed_until`."""
    if series.operating_days or changed_until >= FOREVER:
        return FOREVER
    if not series.rolling:
        return source.calendar.ceil(changed_until, series.period)
    return changed_until + series.period.longest + source.step_of(series).longest
