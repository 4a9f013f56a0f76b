"""Computing a bundle's figures and exceedances again, and listing those that differ."""

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import msgspec

from ingest.figures import Figure
from plant.history import Term
from plant.periods import Series
from plant.times import BEGINNING, FOREVER, Instant
from rules.episodes import Episode
from rules.runs import Run, runs_of
from rules.watches import WatchKey
from service.evaluation.judging import checks_between
from service.evidence.findings import Verdict
from service.evidence.scope import Scope
from service.evidence.sealed_record import PlantFiles, SealedRecord
from service.evidence.statements import spelt
from store import ledgers
from store.figures import Revision

_TOLERANCE = 1e-9  # another processor may round the last digits of a power or a logarithm otherwise


@dataclass
class Recomputation:
    record: SealedRecord  # as of the last sealed evaluation
    plant_files: PlantFiles
    scope: Scope
    verdict: Verdict

    async def figures(self) -> None:
        """Each level from the sealed one below it, so a wrong figure is named where it arises."""
        record, (start, end) = self.record, self.scope.span
        for term in record.history.within(start, record.extent.closed_until):
            source = term.source
            short = [series for series in source.series if series.built_from == "slots"]
            await self._compare(term, short, min(term.end, end))
            closed = source.calendar.floor(term.end, source.base.period)
            for series in (s for s in source.series if s not in short):
                through = min(closed, source.calendar.ceil(end, source.step_of(series)))
                await self._compare(term, [series], through)
        self._find_strays()

    async def episodes(self, standing: list[Episode]) -> None:
        start, end = self.scope.span
        recorded = {e.key: (start, end) for e in standing if e.kind == "exceedance"}
        for key, (after, through) in (recorded | self.scope.judged).items():
            ended, running = runs_of(await checks_between(self.record, key, after, through))
            runs = [*ended, running] if running and running.counts else ended
            stored = {
                e.run.first_at: e.run
                for e in standing
                if e.key == key and e.run.first_at <= through
                if (e.run.cleared_at or FOREVER) > after
            }
            for run in runs:
                self._compare_run(key, stored.pop(run.first_at, None), run)
            for run in stored.values():
                self._compare_run(key, run, None)

    async def _compare(self, term: Term, series: list[Series], through: Instant) -> None:
        async for stretch in self.record.compute(term, series, term.start, through):
            for each, computed in stretch.figures.items():
                histories: dict[tuple[Instant, str], list[Revision]] = defaultdict(list)
                for page in self.record.holdings.revisions(
                    each.key, stretch.after, stretch.through
                ):
                    for revision in page:
                        histories[_name(revision.figure)].append(revision)
                found = {_name(figure): figure for figure in computed}
                earlier = []
                for name in sorted(found.keys() | histories.keys()):
                    own = histories[name]
                    stored = own[-1].figure if own and not own[-1].withdrawn else None
                    self._compare_figure("figures", stored, found.get(name))
                    # Two revisions of one evaluation were committed together: only one ever stood.
                    stood = list({revision.recorded: revision for revision in own}.values())
                    earlier += [revision for revision in stood[:-1] if not revision.withdrawn]
                await self._compare_earlier(each, earlier)

    async def _compare_earlier(self, series: Series, revisions: list[Revision]) -> None:
        """A superseded revision has to follow from what its own evaluation could see."""
        by_evaluation: dict[Instant, list[Revision]] = defaultdict(list)
        for revision in revisions:
            by_evaluation[revision.recorded or 0].append(revision)
        for recorded, own in by_evaluation.items():
            record = SealedRecord.at(self.record.holdings, self.plant_files, recorded)
            found = {
                _name(figure): figure
                for term in record.history.within(own[0].figure.end - 1, own[-1].figure.end)
                async for stretch in record.compute(term, [series], term.start, term.end)
                for figure in stretch.figures[series]
            }
            for revision in own:
                computed = found.get(_name(revision.figure))
                self._compare_figure(
                    "earlier revisions", revision.figure, computed, revision.number
                )

    def _find_strays(self) -> None:
        """Figures of a series that the plant file did not keep at their time."""
        start, end = self.scope.span
        for ledger in (ledgers.FIXED_FIGURES, ledgers.CALENDAR_FIGURES):
            strays = {}
            for row in self.record.holdings.rows(ledger, start + 1, end + 1):
                kept = self.record.history.at(row[0] - 1).source.series
                if row[0] > self.record.extent.closed_until or all(s.key != row[2] for s in kept):
                    strays[row[0], row[2], row[3], row[4]] = row[-1]
            last = {name[:3]: withdrawn for name, withdrawn in sorted(strays.items())}
            for (at, series, pollutant), withdrawn in last.items():
                if not withdrawn:
                    label = f"the {series} figure of {pollutant} that ends at {spelt(at)}"
                    self._report(label, _UNFOUNDED, at)

    def _compare_figure(
        self, counted: str, stored: Figure | None, computed: Figure | None, revision: int = 0
    ) -> None:
        if figure := stored or computed:
            self.verdict.counts[counted] += 1
            if difference := _difference(stored, computed):
                label = f"the {figure.series} figure of {figure.pollutant}"
                label += f" (revision {revision})" * bool(revision)
                label += f" that ends at {spelt(figure.end)}"
                self._report(label, difference, figure.end, may_wait=not revision)

    def _compare_run(self, key: WatchKey, stored: Run | None, computed: Run | None) -> None:
        """One that begins outside the span is seen only in part, and is left to its own bundle."""
        run, through = stored or computed, self.scope.judged.get(key, self.scope.span)[1]
        assert run
        if stored and computed and (stored.cleared_at or FOREVER) > through:
            return
        self.verdict.counts["exceedances and alarms"] += 1
        if difference := _difference(stored, computed):
            ends = [each.cleared_at or FOREVER for each in (stored, computed) if each]
            label = f"the {key[0]} of {key[1]} that starts at {spelt(run.start)}"
            self._report(label, difference, run.start, reaches=max(ends))

    def _report(
        self,
        label: str,
        difference: str,
        time: Instant,
        may_wait: bool = True,
        reaches: Instant = BEGINNING,
    ) -> None:
        chain = self.record.holdings.chain
        waiting_from = chain.statements[-1].revising_from
        touched = max(time, reaches) >= waiting_from - self.record.history.look_ahead
        if may_wait and touched and waiting_from < FOREVER:
            difference += "; it was sealed while waiting to be recomputed, so export again"
        self.verdict.add(chain.name, "differs", f"{label} {difference}", time)


_UNFOUNDED = "is recorded, and does not follow from the readings"


def _name(figure: Figure) -> tuple[Instant, str]:
    return figure.end, figure.pollutant


def _difference(stored: msgspec.Struct | None, computed: msgspec.Struct | None) -> str | None:
    if stored == computed:
        return None
    if stored is None:
        return "follows from the readings, and is not recorded"
    if computed is None:
        return _UNFOUNDED
    was, now = dict(_flattened(stored)), dict(_flattened(computed))
    faults = [
        f"{name} is {was.get(name)!r} and should be {now.get(name)!r}"
        for name in dict.fromkeys([*was, *now])
        if not _agree(was.get(name), now.get(name))
    ]
    return f"differs: {', '.join(faults[:4])}" if faults else None


def _flattened(value: Any, path: str = "") -> Iterable[tuple[str, Any]]:
    members = msgspec.structs.asdict(value) if isinstance(value, msgspec.Struct) else value
    if not isinstance(members, dict):
        yield path.removeprefix(".").removeprefix("measures.").removesuffix(".value"), value
        return
    for name, member in members.items():
        yield from _flattened(member, f"{path}.{name}")


def _agree(one: object, other: object) -> bool:
    if isinstance(one, float) and isinstance(other, float):
        return math.isclose(one, other, rel_tol=_TOLERANCE, abs_tol=1e-15)
    return one == other
