"""Where an open interval will end at the present level, and how much room is left."""

from collections.abc import Iterable
from dataclasses import dataclass

from ingest.estimates import ESTIMATED
from ingest.figures import Figure
from methods.steps import formula
from plant.source import Source
from plant.times import SECOND, Instant
from plant.units import convert
from rules.watches import Watch

_REFERENCE = "the mean and the sum over time"


@dataclass(frozen=True, slots=True)
class Forecast:
    start: Instant
    end: Instant
    so_far: float | None  # this and the next are in the limit's unit
    projected: float
    # The highest level that the rest may average (the lowest, under a `min`), in `room_unit`.
    # Below zero, nothing can save the interval.
    room: float
    room_unit: str
    breaks_limit: bool


@formula("projected mean", "x = (x̄ · t + level · t_left) / (t + t_left)", _REFERENCE, "as x")
def projected_mean(so_far: float, done_s: float, level: float, left_s: float) -> float:
    return (so_far * done_s + level * left_s) / (done_s + left_s)


@formula("room in a mean", "x = (limit · (t + t_left) − x̄ · t) / t_left", _REFERENCE, "as x")
def room_in_mean(limit: float, so_far: float, done_s: float, left_s: float) -> float:
    return (limit * (done_s + left_s) - so_far * done_s) / left_s


def forecast_watches(source: Source, watches: Iterable[Watch]) -> list[Watch]:
    """The limits on a block that is judged by itself; a rolling window has no fixed end."""
    return [
        watch
        for watch in watches
        if watch.kind == "exceedance"
        and source.rules[watch.name].is_plain
        and source.rules[watch.name].forecast
        and not watch.series.rolling
    ]


def forecast(
    watch: Watch,
    interval: tuple[Instant, Instant],
    until: Instant,
    so_far: Figure | None,
    present: Figure,
) -> Forecast | None:
    """`so_far` is the part of `interval` before `until`, and `present` gives the level."""
    start, end = interval
    left_s = (end - until) / SECOND
    level = present.measures.get(watch.measure)
    if level is None or left_s <= 0 or (level.weight is not None and not level.judged):
        return None
    done = so_far.measures.get(watch.measure) if so_far else None
    done_value = done.value if done else 0.0
    bound = watch.band.max if watch.band.max is not None else watch.band.min
    assert bound is not None
    limit = convert(bound, watch.unit, watch.measure_unit)
    if level.weight is None:
        if so_far and watch.include_estimated:
            done_value += so_far.value(ESTIMATED) or 0.0
        projected = done_value + level.value / ((present.end - present.start) / SECOND) * left_s
        room, room_unit = (limit - done_value) / left_s * 3600, f"{watch.measure_unit}/h"
        if watch.measure_unit == "kg":
            room, room_unit = convert(room, "kg/h", "g/s"), "g/s"
    else:
        # Weights, not seconds, so that a ratio such as g/kWh is projected by its work.
        done_s = (done.weight or 0.0) if done else 0.0
        left_s *= level.weight / level.counted_s
        projected = projected_mean(done_value, done_s, level.value, left_s)
        room = convert(
            room_in_mean(limit, done_value, done_s, left_s), watch.measure_unit, watch.unit
        )
        room_unit = watch.unit
    projected = watch.in_own_unit(projected)
    shown = watch.in_own_unit(done_value) if done else None
    return Forecast(
        start, end, shown, projected, room, room_unit, watch.band.is_broken_by(projected)
    )
