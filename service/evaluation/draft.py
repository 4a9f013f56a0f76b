"""A record that an evaluation is adding figures to. It asks the database only for what is old."""

from collections.abc import AsyncIterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import msgspec

from ingest.figures import Figure
from ingest.slots import Slots
from plant.periods import Series
from plant.source import Source
from plant.times import BEGINNING, FOREVER, Instant
from service.evaluation.record import AT_ONCE, Record
from store import figures
from store.figures import Revision

_MOST_HELD = 500


@dataclass(slots=True)
class _Memory:
    written_until: Instant = BEGINNING  # the figures that end later are all in `held`
    held: list[Revision] = field(default_factory=list)
    slots: Slots | None = None
    long_figures: dict[tuple[object, ...], list[Figure]] = field(default_factory=dict)


@dataclass(frozen=True)
class Draft(Record):
    _memory: _Memory = field(default_factory=_Memory)

    @classmethod
    def after(cls, before: Record, recorded: Instant, closed_until: Instant) -> Self:
        """`before` as a new evaluation, which has closed more time."""
        extent = msgspec.structs.replace(before.extent, closed_until=closed_until)
        evaluation = replace(before.evaluation, recorded=recorded, extent=extent)
        return cls(
            *(before.connection, before.stored, before.history, before.decisions, evaluation),
            has_states=before.has_states,
            _memory=_Memory(written_until=before.extent.closed_until),
        )

    @property
    def unwritten(self) -> list[Revision]:
        """What the evaluation's commit has yet to store."""
        return self._memory.held

    async def add(self, new: Sequence[Revision]) -> None:
        memory = self._memory
        memory.long_figures.clear()
        revisions = [*memory.held, *new]
        if len(revisions) > _MOST_HELD:
            memory.written_until = FOREVER
        memory.held = [r for r in revisions if r.figure.end > memory.written_until]
        older = [(self.stored.id, r) for r in revisions if r.figure.end <= memory.written_until]
        await figures.insert(self.connection, older)

    async def stored_pages(
        self,
        series_key: str,
        after: Instant,
        through: Instant,
        pollutant: str | None = None,
        size: int = AT_ONCE,
    ) -> AsyncIterator[list[Revision]]:
        held = {
            (figure.end, figure.pollutant): revision
            for revision in self._memory.held
            if (figure := revision.figure).series == series_key
            and after < figure.end <= through
            and pollutant in {None, figure.pollutant}
        }
        written_until = min(through, self._memory.written_until)
        async for page in super().stored_pages(series_key, after, written_until, pollutant, size):
            yield page
        if held:
            yield [held[key] for key in sorted(held)]

    async def slots(self, source: Source, start: Instant, end: Instant) -> Slots:
        """They may begin earlier than asked, which changes no figure."""
        last = self._memory.slots
        if not (last and last.source is source and last.covers(start) and last.end == end):
            last = self._memory.slots = await super().slots(source, start, end)
        return last

    async def _long_figures(
        self, source: Source, series: Series, ends: list[Instant], only: str | None
    ) -> list[Figure]:
        """A limit and its forecast both need the open day or year."""
        known, key = self._memory.long_figures, (id(source), series, only, *ends)
        found = known.get(key) or await super()._long_figures(source, series, ends, only)
        if len(ends) == 1:
            known[key] = found
        return found
