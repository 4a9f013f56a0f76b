"""One source's record and results, as one evaluation saw them."""

from collections.abc import AsyncGenerator, AsyncIterator, Sequence
from dataclasses import dataclass

import numpy as np

from ingest.decisions import Decision
from ingest.estimates import with_estimates
from ingest.figures import Extent, Figure
from ingest.inbox import Inbox
from ingest.long_averages import long_ends, long_figures, window_start
from ingest.short_averages import short_figures, window_ends
from ingest.slots import Slots
from methods.problems import InputError
from plant.history import SourceHistory, Term
from plant.periods import DAYS, Series
from plant.source import Source
from plant.times import BEGINNING, DAY, FOREVER, HOUR, Instant, rfc3339
from service.plants import Catalogue
from store import decisions, evaluations, figures, inboxes, readings
from store.database import Connection
from store.decisions import Entry
from store.evaluations import Evaluation
from store.figures import Revision
from store.plants import StoredSource

AT_ONCE = 20_000  # slots, or figures; it bounds the memory that any length of time needs


@dataclass(frozen=True, slots=True)
class Stretch:
    """All the figures of some series that end in (after, through]."""

    after: Instant
    through: Instant
    figures: dict[Series, list[Figure]]


@dataclass(frozen=True)
class Record:
    connection: Connection
    stored: StoredSource
    history: SourceHistory
    decisions: list[Decision]
    evaluation: Evaluation
    has_states: bool = True
    kept_from: Instant = BEGINNING  # retention has deleted the readings before it

    @classmethod
    async def open(
        cls, connection: Connection, catalogue: Catalogue, name: str, as_of: Instant = FOREVER
    ) -> "Record | None":
        """As the last evaluation by `as_of` left it; None if there had been none."""
        stored = catalogue.sources[name]
        if (evaluation := await evaluations.latest(connection, stored.id, as_of)) is None:
            return None
        entries = await decisions.entries(connection, stored.id)
        standing = decisions.standing(e for e in entries if e.id <= evaluation.decisions_through)
        history = catalogue.at_version(evaluation.plant_version).sources[name]
        inbox = (await inboxes.read(connection, [stored.id]))[stored.id]
        has_states = inbox.last_state is not None
        return cls(connection, stored, history, standing, evaluation, has_states, inbox.kept_from)

    @classmethod
    async def present(
        cls, connection: Connection, catalogue: Catalogue, name: str, inbox: Inbox
    ) -> "Record":
        """With every reading and decision so far, evaluated or not. There must be a reading."""
        source_id = catalogue.sources[name].id
        entries = await decisions.entries(connection, source_id)
        last = await evaluations.latest(connection, source_id)
        return cls.of(connection, catalogue, name, inbox, entries, last)

    @classmethod
    def of(
        cls,
        connection: Connection,
        catalogue: Catalogue,
        name: str,
        inbox: Inbox,
        entries: Sequence[Entry],
        last: Evaluation | None,
    ) -> "Record":
        """As `present`, for a caller that has the decisions and the last evaluation at hand."""
        stored, history = catalogue.sources[name], catalogue.history.sources[name]
        standing = decisions.standing(entries)
        closed_until = last.extent.closed_until if last else BEGINNING
        evaluation = Evaluation(
            last.recorded if last else BEGINNING,
            inbox.received,
            entries[-1].id if entries else 0,
            catalogue.history.number,
            Extent.of(history, standing, (inbox.first, inbox.last), closed_until, inbox.stopped),
        )
        return cls(connection, stored, history, standing, evaluation, inbox.last_state is not None)

    @property
    def extent(self) -> Extent:
        return self.evaluation.extent

    async def figures(
        self, series: Series | None, after: Instant, through: Instant, pollutant: str | None = None
    ) -> list[Figure]:
        pages = self.pages(series, after, through, pollutant)
        return [revision.figure async for page in pages for revision in page]

    async def stored_and_open(
        self, series: Series, after: Instant, through: Instant, pollutant: str
    ) -> list[Figure]:
        """As `figures`, but nothing from the terms in which the series was not kept."""
        terms = [t for t in self.history.within(after, through) if series in t.source.series]
        return [f for t in terms for f in await self.figures(series, t.start, t.end, pollutant)]

    async def pages(
        self,
        series: Series | None,
        after: Instant,
        through: Instant,
        pollutant: str | None = None,
        size: int = AT_ONCE,
    ) -> AsyncGenerator[list[Revision]]:
        """The figures that end in (after, through], in order. None means the source's own period.

        Those that are not stored, being open or of a series that no limit names, are computed.
        """
        for term in self.history.within(after, through):
            own = series or term.source.base
            if not term.source.can_average(own):
                continue
            computed_after = term.start
            if own in term.source.series:
                last = self._last_end(term, own)
                async for page in self.stored_pages(own.key, term.start, last, pollutant, size):
                    yield [revision for revision in page if not revision.withdrawn]
                if own.built_from == "slots" or own.rolling:
                    continue
                closed = term.source.calendar.floor(
                    self.extent.closed_until, term.source.base.period
                )
                computed_after = max(term.start, closed)
            async for stretch in self.compute(term, [own], computed_after, term.end, pollutant):
                found = sorted(stretch.figures[own], key=lambda f: (f.end, f.pollutant))
                yield [Revision(f) for f in found if pollutant in {None, f.pollutant}]

    def _last_end(self, term: Term, series: Series) -> Instant:
        """Of a closed figure in the term. Reading no further spares a query that finds nothing."""
        closed = min(term.end, self.extent.closed_until)
        if closed <= self.extent.start:
            return closed
        return term.source.calendar.floor(closed, term.source.step_of(series))

    async def stored_pages(
        self,
        series_key: str,
        after: Instant,
        through: Instant,
        pollutant: str | None = None,
        size: int = AT_ONCE,
    ) -> AsyncIterator[list[Revision]]:
        """Withdrawals included."""
        through = min(through, self.extent.closed_until)
        while after < through:
            page = await figures.latest(
                self.connection,
                self.stored.id,
                series_key,
                after,
                through,
                pollutant=pollutant,
                as_of=self.evaluation.recorded,
                limit=size,
            )
            if not page:
                return
            yield page
            after = page[-1].figure.end

    async def slots(self, source: Source, start: Instant, end: Instant) -> Slots:
        if start - source.look_back < self.kept_from:
            raise InputError(
                f"{self.stored.name}: this needs readings from before {rfc3339(self.kept_from)}, "
                "which retention has deleted; ask for a later time, or for a stored period"
            )
        first, last = start - source.look_back - source.slot, end + source.look_ahead + 1
        found = await readings.load(
            self.connection,
            self.stored,
            first,
            last,
            self.evaluation.received_through,
            with_states=self.has_states,
        )
        bearing = [d for d in self.decisions if d.start < last and d.end > first]
        return Slots(source, found, bearing, start, end)

    async def parts(
        self, source: Source, series: Series, ends: Sequence[Instant], pollutant: str | None = None
    ) -> list[Figure]:
        """The periods or days that the windows ending at `ends` are built from."""
        start = window_start(source, series, self.extent, ends[0])
        part = DAYS if series.built_from == "days" else None
        return await self.figures(part, start, ends[-1], pollutant)

    def compute(
        self,
        term: Term,
        series: Sequence[Series],
        after: Instant,
        through: Instant,
        pollutant: str | None = None,
    ) -> AsyncIterator[Stretch]:
        """Stretches that cover (after, through]. Several series must all be built from slots.

        Given a pollutant, they may lack the others.
        """
        if series[0].built_from == "slots":
            return self._from_slots(term.source, series, after, through)
        return self._from_parts(term.source, series[0], after, through, pollutant)

    async def _from_slots(
        self, source: Source, series: Sequence[Series], after: Instant, through: Instant
    ) -> AsyncIterator[Stretch]:
        last_end = min(self.extent.end + HOUR, self.extent.closed_until)
        while after < through:
            until = max(after, self.extent.start) + min(AT_ONCE * source.slot, DAY)
            until = through if until >= last_end else min(until, through)
            ends = {s: window_ends(source, s, self.extent, after, until) for s in series}
            found: dict[Series, list[Figure]] = {s: [] for s in series}
            if wanted := {s: times for s, times in ends.items() if len(times)}:
                start = min(int(times[0]) - s.period.count for s, times in wanted.items())
                slots = await self.slots(source, start, max(int(t[-1]) for t in wanted.values()))
                found |= {s: short_figures(slots, s, times) for s, times in wanted.items()}
                if until < through and not np.any(slots.heard):
                    until = min(max(until, await self._silent_until(source, slots.end)), through)
            yield Stretch(after, until, found)
            after = until

    async def _silent_until(self, source: Source, start: Instant) -> Instant:
        """How far an unbroken silence can be skipped."""
        reading = await readings.next_time(self.connection, self.stored, start)
        decided = [d.start for d in self.decisions if d.state and d.end > start]
        return min([reading - source.look_ahead - 1, *decided])

    async def _from_parts(
        self, source: Source, series: Series, after: Instant, through: Instant, only: str | None
    ) -> AsyncIterator[Stretch]:
        at_once = AT_ONCE // 4 * source.period if series.built_from == "periods" else FOREVER
        while after < through:
            until = max(after, self.extent.start) + max(at_once, DAY)
            until = through if until >= self.extent.end else min(until, through)
            ends = long_ends(source, series, self.extent, after, until)
            found = await self._long_figures(source, series, ends, only) if ends else []
            yield Stretch(after, until, {series: found})
            after = until

    async def _long_figures(
        self, source: Source, series: Series, ends: list[Instant], only: str | None
    ) -> list[Figure]:
        parts = await self.parts(source, series, ends, only)
        found = long_figures(source, series, self.extent, ends, parts)
        found = [figure for figure in found if only in {None, figure.pollutant}]
        return await self._estimated(source, found, ends[0]) if series == DAYS else found

    async def _estimated(
        self, source: Source, days: list[Figure], first_end: Instant
    ) -> list[Figure]:
        if all("mass" in day.measures and day.measures["mass"].counted_s for day in days):
            return with_estimates(self.history, days)  # each has a rate of its own
        since = first_end - source.estimate_look_back - 2 * DAY
        earlier = [
            revision.figure
            async for page in self.stored_pages(DAYS.key, since, first_end - 1)
            for revision in page
            if not revision.withdrawn
        ]
        return [day for day in with_estimates(self.history, earlier + days) if day.end >= first_end]
