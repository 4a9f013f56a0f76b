"""Figures of an hour or less, which are built from slots."""

import math
from collections.abc import Iterable, Iterator, Mapping

import numpy as np

from ingest.figures import Extent, Figure, Validity, Value
from ingest.frame import Frame, Measured
from ingest.kinds import MEASURERS
from ingest.readings import Times
from ingest.slots import Slots
from ingest.windows import Windows
from plant.periods import Series
from plant.source import Source
from plant.times import SECOND, Instant

Measures = Mapping[str, Iterable[str]]  # by pollutant


def window_ends(
    source: Source, series: Series, extent: Extent, after: Instant, through: Instant
) -> Times:
    """The ends in (after, through] of the closed windows whose last step lies in the record."""
    step = source.step_of(series)
    first = source.calendar.ceil(max(after, extent.start) + 1, step)
    last = min(through, extent.closed_until, source.calendar.ceil(extent.end, step))
    return np.arange(first, last + 1, step.count)


def short_figures(slots: Slots, series: Series, ends: Times) -> list[Figure]:
    """The figures of the windows that end at `ends`, but for those of unbroken silence."""
    ends = ends[Windows(slots, ends, series.period.count).count(slots.heard) > 0]
    return figures_of(Windows(slots, ends, series.period.count), series.key) if len(ends) else []


def figures_of(windows: Windows, series_key: str, only: Measures | None = None) -> list[Figure]:
    """With `only` some measures, their values hold, but not a figure's validity or flags."""
    frame = Frame(windows)
    return [
        figure
        for pollutant, names in (only or windows.source.measures).items()
        for figure in _pollutant_figures(frame, series_key, pollutant, names)
    ]


def measure(frame: Frame, pollutant: str, name: str) -> Measured:
    """One measure in each of the frame's windows. Within `recording()`, it explains itself."""
    source = frame.source
    if name == "value":
        return frame.level(frame.mean(pollutant, source.measures[pollutant][name]))
    with np.errstate(all="ignore"):  # whatever is not finite becomes "no value"
        return MEASURERS[source.kind](source, frame, pollutant, name)


def _pollutant_figures(
    frame: Frame, series_key: str, pollutant: str, names: Iterable[str]
) -> Iterator[Figure]:
    windows = frame.windows
    frame.begin()
    first_name, *other_names = names
    first = measure(frame, pollutant, first_name)
    coverage = frame.valid_slots / windows.width
    if (range_top := frame.range_top(pollutant)) is not None:
        frame.flag(f"{pollutant} above_calibration", first.values > range_top, frame.mean)
    measured = {first_name: first} | {name: measure(frame, pollutant, name) for name in other_names}
    values = {name: _values(each) for name, each in measured.items()}
    flags = {flag: (n * windows.slot_s).tolist() for flag, n in frame.flagged_slots.items()}
    rows = zip(
        windows.starts.tolist(),
        windows.ends.tolist(),
        coverage.tolist(),
        (windows.operating_slots * windows.slot_s).tolist(),
        windows.reportable.tolist(),
        (first.counted_s > 0).tolist(),
        strict=True,
    )
    for index, (start, end, covered, operating_s, reportable, counted) in enumerate(rows):
        validity = _validity(operating_s, reportable, counted)
        length_s = (end - start) / SECOND
        yield Figure(
            series_key,
            pollutant,
            start,
            end,
            validity,
            covered,
            operating_s,
            length_s if validity == "valid" else 0.0,
            length_s if validity == "invalid" else 0.0,
            {name: value for name, column in values.items() if (value := column[index])},
            {flag: seconds[index] for flag, seconds in flags.items() if seconds[index]},
        )


def _validity(operating_s: float, reportable: bool, counted: bool) -> Validity:
    if not reportable:
        return "not_reportable" if operating_s else "not_operating"
    return "valid" if counted else "invalid"


def _values(measured: Measured) -> list[Value | None]:
    weights = (
        [None] * len(measured.values) if measured.weights is None else measured.weights.tolist()
    )
    columns = (
        measured.values.tolist(),
        measured.counted_s.tolist(),
        weights,
        measured.judged.tolist(),
    )
    return [Value(*row) if math.isfinite(row[0]) else None for row in zip(*columns, strict=True)]
