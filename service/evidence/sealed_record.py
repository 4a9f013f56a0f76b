"""A source's record as a bundle holds it, behind the interface that the evaluator computes with."""

from bisect import bisect_left
from collections.abc import AsyncIterator, Iterator
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from itertools import takewhile
from typing import cast

import msgspec

from ingest.decisions import Decision
from ingest.figures import Extent, Figure, Value
from ingest.readings import Readings, state_column
from ingest.slots import Slots
from plant.history import PlantHistory, PlantVersion
from plant.loading import parse_plant
from plant.source import Source
from plant.times import BEGINNING, FOREVER, Instant
from service.evaluation.record import Record
from service.evidence.bundle_file import Bundle
from service.evidence.chains import Chain
from store import decisions, ledgers, readings
from store.database import Connection
from store.evaluations import Evaluation
from store.figures import Revision
from store.ledgers import Entry, Ledger
from store.plants import StoredSource


class Holdings:
    """The rows that a bundle has for one chain."""

    def __init__(self, bundle: Bundle, chain: Chain) -> None:
        self.bundle, self.chain = bundle, chain
        self._revisions = lru_cache(maxsize=64)(self._revisions_in)

    def rows(
        self, ledger: Ledger, start: Instant = BEGINNING, end: Instant = FOREVER
    ) -> Iterator[Entry]:
        for window in self.starts(ledger, start, end):
            held = self.bundle.window(self.chain.name, ledger, window)
            yield from sorted((r for r in held.rows if start <= r[0] < end), key=lambda r: r[0])

    def starts(self, ledger: Ledger, start: Instant, end: Instant) -> list[Instant]:
        starts = self.bundle.starts(self.chain.name, ledger)
        return starts[bisect_left(starts, ledger.window_of(start)) : bisect_left(starts, end)]

    def revisions(self, series: str, after: Instant, through: Instant) -> Iterator[list[Revision]]:
        """All those that end in (after, through], a window at a time, in order."""
        ledger = ledgers.ledger_of(series)
        for window in self.starts(ledger, after + 1, through + 1):
            found = self._revisions(ledger, window).get(series, [])
            yield [revision for revision in found if after < revision.figure.end <= through]

    def _revisions_in(self, ledger: Ledger, window: Instant) -> dict[str, list[Revision]]:
        found: dict[str, list[Revision]] = {}
        rows = self.bundle.window(self.chain.name, ledger, window).rows
        for row in sorted(rows, key=lambda row: (row[0], row[3], row[4])):
            end, recorded, series, pollutant, number, start, *own, cause, withdrawn = row
            own[-2] = msgspec.json.decode(own[-2], type=dict[str, Value])
            own[-1] = msgspec.json.decode(own[-1], type=dict[str, float])
            figure = Figure(series, pollutant, start, end, *own)
            found.setdefault(series, []).append(
                Revision(figure, number, recorded, cause, withdrawn)
            )
        return found


class PlantFiles:
    def __init__(self, holdings: Holdings) -> None:
        self._holdings = holdings
        self.at_version = lru_cache(maxsize=8)(self._at_version)

    @cached_property
    def _versions(self) -> list[PlantVersion]:
        rows = self._holdings.rows(ledgers.PLANT_VERSIONS)
        return [
            PlantVersion(number, effective, parse_plant(rest[-1]), frozenset(unused))
            for _, _, number, effective, unused, *rest in rows
        ]

    def _at_version(self, number: int) -> PlantHistory:
        history = PlantHistory(version for version in self._versions if version.number <= number)
        if len(history.versions) != number:
            raise LookupError(f"the bundle lacks a plant file up to version {number}")
        return history


@dataclass(frozen=True)
class SealedRecord(Record):
    """So a bundle is recomputed by the code that computed it, and needs no database."""

    holdings: Holdings = field(kw_only=True)

    @classmethod
    def at(cls, holdings: Holdings, plant_files: PlantFiles, recorded: Instant) -> "SealedRecord":
        """As the evaluation of that moment saw it."""
        if not (found := list(holdings.rows(ledgers.EVALUATIONS, recorded, recorded + 1))):
            raise LookupError("the bundle lacks an evaluation that its figures name")
        row, chain = found[0], holdings.chain
        evaluation = Evaluation(recorded, row[2], row[3], row[4], Extent(*row[5:]))
        entries = sorted(map(_decision, holdings.rows(ledgers.DECISIONS)), key=lambda e: e.id)
        return cls(
            cast(Connection, None),
            StoredSource(0, chain.name, chain.statements[-1].channels),
            plant_files.at_version(evaluation.plant_version).sources[chain.name],
            decisions.standing(takewhile(lambda e: e.id <= evaluation.decisions_through, entries)),
            evaluation,
            holdings=holdings,
        )

    async def stored_pages(
        self,
        series_key: str,
        after: Instant,
        through: Instant,
        pollutant: str | None = None,
        size: int = 0,
    ) -> AsyncIterator[list[Revision]]:
        through = min(through, self.extent.closed_until)
        for revisions in self.holdings.revisions(series_key, after, through):
            last = {
                (revision.figure.end, revision.figure.pollutant): revision
                for revision in revisions
                if (revision.recorded or 0) <= self.evaluation.recorded
                and pollutant in {None, revision.figure.pollutant}
            }
            if last:
                yield list(last.values())

    async def slots(self, source: Source, start: Instant, end: Instant) -> Slots:
        first, last = start - source.look_back - source.slot, end + source.look_ahead + 1
        rows = list(self._readings(first, last))
        states = [(row[0], row[3]) for row in rows if row[3] is not None]
        found = Readings(
            readings.columns_of(self.stored, [(row[0], row[4], row[5]) for row in rows]),
            state_column(self._state_before(first) + states),
        )
        bearing = [d for d in self.decisions if d.start < last and d.end > first]
        return Slots(source, found, bearing, start, end)

    async def _silent_until(self, source: Source, start: Instant) -> Instant:
        reading = next((row[0] for row in self._readings(start, FOREVER)), FOREVER)
        decided = [d.start for d in self.decisions if d.state and d.end > start]
        return min([reading - source.look_ahead - 1, *decided])

    def _readings(self, start: Instant, end: Instant) -> Iterator[Entry]:
        rows = self.holdings.rows(ledgers.READINGS, start, end)
        return (row for row in rows if row[1] <= self.evaluation.received_through)

    def _state_before(self, time: Instant) -> list[tuple[Instant, int]]:
        blocks = self.holdings.chain.blocks(ledgers.READINGS)
        for window in reversed(self.holdings.starts(ledgers.READINGS, BEGINNING, time)):
            if any(block.has_state for block in blocks.get(window, {}).values()):
                rows = self._readings(window, min(window + ledgers.READINGS.window, time))
                if states := [(row[0], row[3]) for row in rows if row[3] is not None]:
                    return states[-1:]
        return []


def _decision(row: Entry) -> decisions.Entry:
    recorded, _, number, actor, reason, content, revokes = row
    own = {"id": number, "reason": reason}
    decision = msgspec.convert(msgspec.json.decode(content) | own, Decision) if content else None
    return decisions.Entry(number, recorded, actor, reason, decision, revokes)
