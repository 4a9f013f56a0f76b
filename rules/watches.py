"""A watch: one thing that a limit asks to be looked out for, in a form that can be compared."""

import weakref
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Literal

from methods.calculation import is_above
from methods.gas.us_rates import round_half_away
from plant.limits import Limit
from plant.periods import Series
from plant.source import Source
from plant.times import Micros
from plant.units import convert

# An exceedance is the record. The others are alarms: they call for attention and prove nothing.
Kind = Literal["exceedance", "limit", "warning", "forecast", "no_data", "qa"]
WatchKey = tuple[Kind, str]

_NEAR = 0.2


@dataclass(frozen=True, slots=True)
class Band:
    """The values that comply. A value exactly on a bound does."""

    max: float | None
    min: float | None

    def is_broken_by(self, value: float) -> bool:
        above = self.max is not None and is_above(value, self.max)
        return above or (self.min is not None and is_above(self.min, value))

    def excess(self, value: float) -> float:
        """How far `value` lies outside; negative within."""
        above = [] if self.max is None else [value - self.max]
        return max(above + ([] if self.min is None else [self.min - value]))

    @property
    def far(self) -> "Band":
        """The values that are not near to breaking it."""
        return Band(
            None if self.max is None else self.max - _NEAR * abs(self.max),
            None if self.min is None else self.min + _NEAR * abs(self.min),
        )

    def is_near(self, value: float) -> bool:
        return self.far.excess(value) >= 0

    def at(self, level: float) -> "Band":
        """This band with the bound nearer to `level` moved there."""
        if self.min is None or (self.max is not None and self.max - level <= level - self.min):
            return Band(level, self.min)
        return Band(self.max, level)

    def narrowed(self, by: float) -> "Band":
        return Band(
            None if self.max is None else self.max - by, None if self.min is None else self.min + by
        )


@dataclass(frozen=True)
class Tally:
    """A count over a longer span: the share of periods within the band, or the time outside it."""

    over: Series
    share: float | None
    budget: Micros | None


@dataclass(frozen=True)
class Watch:
    kind: Kind
    name: str
    pollutant: str
    series: Series
    measure: str
    measure_unit: str
    unit: str
    decimals: int | None
    include_estimated: bool
    band: Band
    release: Band | None = None  # with a dead band, the values that end it
    tally: Tally | None = None
    tolerated: Micros = 0  # an unbroken run this long is still allowed
    quiet: bool = False  # another watch does the alerting for it

    @property
    def key(self) -> WatchKey:
        return self.kind, self.name

    def in_own_unit(self, value: float) -> float:
        value = convert(value, self.measure_unit, self.unit)
        return value if self.decimals is None else float(round_half_away(value, self.decimals))


_made: dict[int, Mapping[WatchKey, Watch]] = {}  # by identity, as a source has no hash


def watches_of(source: Source) -> Mapping[WatchKey, Watch]:
    if id(source) not in _made:
        watches = (w for name, limit in source.rules.items() for w in _watches(source, name, limit))
        _made[id(source)] = {watch.key: watch for watch in watches}
        weakref.finalize(source, _made.pop, id(source))
    return _made[id(source)]


def _watches(source: Source, name: str, limit: Limit) -> list[Watch]:
    measure, band = source.judged_measure(limit), Band(limit.max, limit.min)
    plain = Watch(
        "exceedance",
        name,
        limit.pollutant,
        limit.series,
        measure,
        source.measures[limit.pollutant][measure],
        limit.unit,
        limit.decimals,
        limit.include_estimated,
        band,
    )
    tally = Tally(Series.of(limit.over, limit.over_rolling), limit.share, limit.max_total)
    watches = [
        replace(
            plain,
            tally=tally if limit.is_tally else None,
            tolerated=limit.max_unbroken or 0,
            quiet=limit.clear is not None,
        )
    ]
    if limit.clear is not None:
        watches.append(replace(plain, kind="limit", release=band.at(limit.clear)))
    if limit.warn is not None:
        warning = band.at(limit.warn)
        release = warning.narrowed(limit.deadband) if limit.deadband else None
        watches.append(replace(plain, kind="warning", band=warning, release=release))
    return watches
