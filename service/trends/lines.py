"""Where a trend's values come from: stored figures, and for a short range the slots themselves."""

import math
from collections.abc import AsyncIterator
from dataclasses import dataclass, replace

import numpy as np

from ingest.frame import Frame
from ingest.short_averages import measure
from ingest.windows import Windows
from plant.history import Term
from plant.periods import Period, Series
from plant.source import Source
from plant.times import HOUR
from plant.units import convert, dimension_of
from service.evaluation.record import Record
from service.trends.thinning import whole
from store import trends
from store.trends import Grid, Piece

_SLOTS_AT_ONCE = HOUR  # so that intake, which shares the event loop, never waits long


@dataclass(frozen=True)
class Subject:
    """What is drawn, and in which unit. A series of None is the source's own period."""

    pollutant: str
    measure: str
    unit: str
    series: Series | None

    def series_in(self, source: Source) -> Series:
        return self.series or source.base

    def is_given_by(self, source: Source) -> bool:
        unit = source.measures.get(self.pollutant, {}).get(self.measure)
        return unit is not None and dimension_of(unit) == dimension_of(self.unit)

    def converted(self, value: float | None, source: Source) -> float | None:
        own_unit = source.measures[self.pollutant][self.measure]
        return None if value is None else convert(value, own_unit, self.unit)


async def average_pieces(record: Record, subject: Subject, grid: Grid) -> list[Piece]:
    """The figures whose last step overlaps the grid, from the terms that kept their series."""
    last = record.history.at(grid.end - 1).source
    through = last.calendar.ceil(grid.end, last.step_of(subject.series_in(last)))
    return [
        replace(
            piece,
            low=subject.converted(piece.low, term.source),
            high=subject.converted(piece.high, term.source),
        )
        for term in record.history.within(grid.start, through)
        if subject.is_given_by(term.source) and subject.series_in(term.source) in term.source.series
        for piece in await _term_pieces(record, subject, term, grid)
    ]


async def _term_pieces(record: Record, subject: Subject, term: Term, grid: Grid) -> list[Piece]:
    source, series = term.source, subject.series_in(term.source)
    step = source.step_of(series)
    if step.fixed:
        return await trends.of_figures(
            record.connection,
            record.stored.id,
            replace(grid, start=term.start, end=term.end),
            series.key,
            step.count,
            subject.pollutant,
            subject.measure,
        )
    # Days and longer are few, and the open one has to be computed. It has no verdict yet.
    return [
        whole(
            source.calendar.shift(f.end, step, -1),
            f.end,
            f.value(subject.measure),
            f.validity if f.closed else "open",
        )
        for f in await record.figures(series, term.start, term.end, subject.pollutant)
    ]


async def slot_pieces(record: Record, subject: Subject, grid: Grid) -> AsyncIterator[Piece]:
    """The measure in each slot, up to the newest reading. An amount has none: it is no level."""
    start, end = max(grid.start, record.extent.start), min(grid.end, record.extent.end)
    for term in record.history.within(start, end):
        source, slot = term.source, Period(term.source.slot)
        if not subject.is_given_by(source):
            continue
        term_end = source.calendar.ceil(term.end, slot)
        for first in range(source.calendar.floor(term.start, slot), term_end, _SLOTS_AT_ONCE):
            slots = await record.slots(source, first, min(first + _SLOTS_AT_ONCE, term_end))
            ends = np.arange(first + slot.count, slots.end + 1, slot.count)
            frame = Frame(Windows(slots, ends, slot.count))
            measured = measure(frame, subject.pollutant, subject.measure)
            if measured.weights is None:
                return
            for at, value in zip(ends.tolist(), measured.values.tolist(), strict=True):
                if math.isfinite(value):
                    yield whole(at - slot.count, at, subject.converted(value, source))
