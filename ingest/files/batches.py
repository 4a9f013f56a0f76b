"""Some rows of a file as columns of readings, and the two forms that they go on in."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from ingest.files.rows import Indices
from ingest.readings import Codes, Column, Conflict, Mask, Readings, Reject, Sample, Times, merge
from methods.steps import Array
from plant.feeds import STATE


@dataclass(frozen=True)
class Batch:
    """The plant's state travels as one more column, of the numbers of `State`."""

    source_id: str
    lines: Indices
    times: Times
    columns: dict[str, tuple[Array, Codes]]  # values and statuses; NaN and ok where there is none
    share_read: float
    rejects: list[Reject] = field(default_factory=list)

    def present(self, channel: str) -> Mask:
        values, statuses = self.columns[channel]
        found: Mask = ~np.isnan(values) | (statuses != 0)
        return found

    def samples(self, start: int = 0, end: int | None = None) -> list[Sample]:
        samples = [Sample(self.source_id, time, {}, {}) for time in self.times[start:end].tolist()]
        for channel, (values, statuses) in self.columns.items():
            cells = zip(values[start:end].tolist(), statuses[start:end].tolist(), strict=True)
            for sample, (value, status) in zip(samples, cells, strict=True):
                _put(sample, channel, value, status)
        return samples


def _put(sample: Sample, channel: str, value: float, status: int) -> Sample:
    if status:
        sample.values[channel], sample.statuses[channel] = value, status
    elif math.isnan(value):
        pass
    elif channel == STATE:
        sample.state = int(value)
    else:
        sample.values[channel] = value
    return sample


def readings_of(batches: Sequence[Batch]) -> tuple[Readings, list[tuple[int, Conflict]]]:
    """As `Readings.of` arranges samples: the first value stands. Conflicts come with their line."""
    columns = {}
    conflicts: list[tuple[int, Conflict]] = []
    for channel in dict.fromkeys(channel for batch in batches for channel in batch.columns):
        parts = [
            [each[present] for each in (batch.lines, batch.times, *batch.columns[channel])]
            for batch in batches
            if channel in batch.columns
            for present in [batch.present(channel)]
        ]
        lines, times, values, statuses = map(np.concatenate, zip(*parts, strict=True))
        column = Column(times, values, statuses)
        if not (np.diff(times) > 0).all():
            order = np.argsort(times, kind="stable")
            column = Column(times[order], values[order], statuses[order])
            first = np.concatenate(([True], np.diff(column.times) > 0))
            conflicts += _conflicts(batches[0].source_id, channel, column, first, lines[order])
            column = Column(column.times[first], column.values[first], column.statuses[first])
        if len(times):
            columns[channel] = column
    states = {"states": columns.pop(STATE)} if STATE in columns else {}
    return Readings(columns, **states), sorted(conflicts, key=lambda pair: pair[0])


def _conflicts(
    source_id: str, channel: str, column: Column, first: Mask, lines: Indices
) -> Iterator[tuple[int, Conflict]]:
    def sample(index: int) -> Sample:
        empty = Sample(source_id, int(column.times[index]), {}, {})
        return _put(empty, channel, float(column.values[index]), int(column.statuses[index]))

    standing = np.flatnonzero(first)[first.cumsum() - 1]
    same = (column.values == column.values[standing]) & (
        column.statuses == column.statuses[standing]
    )
    for index in np.flatnonzero(~first & ~same).tolist():
        for conflict in merge(sample(standing[index]), sample(index))[1]:
            yield int(lines[index]), conflict
