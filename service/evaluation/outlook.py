"""The present: the latest values, the open intervals so far, and where they are heading."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ingest.figures import Figure
from ingest.short_averages import Measures, figures_of
from ingest.slots import Slots
from ingest.windows import Windows
from plant.periods import Period, Series
from plant.source import Source
from plant.times import Instant, Micros
from rules.forecasts import Forecast, forecast, forecast_watches
from rules.watches import Watch
from service.evaluation.record import Record

ByPollutant = dict[str, Figure]
SoFar = tuple[tuple[Instant, Instant], Instant, ByPollutant]


@dataclass
class Outlook:
    """As of the slot that ends at `end`. The slots before `until` are complete."""

    record: Record
    source: Source
    slots: Slots
    until: Instant
    end: Instant
    only: Measures | None = None
    _windows: dict[tuple[Micros, Instant], ByPollutant] = field(default_factory=dict)
    _so_far: dict[tuple[Series, str | None], SoFar] = field(default_factory=dict)

    @classmethod
    async def at(cls, record: Record, until: Instant, end: Instant) -> "Outlook":
        source = record.history.at(until).source
        slot = Period(source.slot)
        until, end = source.calendar.floor(until, slot), source.calendar.ceil(end, slot)
        longest = max(s.period.count for s in source.series if s.built_from == "slots")
        slots = await record.slots(source, until - longest - source.slot, end)
        return cls(record, source, slots, until, end)

    @classmethod
    async def to_forecast(cls, record: Record, watches: Sequence[Watch]) -> "Outlook":
        """As of the time that has closed, and with no more in it than these watches need."""
        source = record.history.at(record.extent.closed_until).source
        until = source.calendar.floor(record.extent.closed_until, Period(source.slot))
        start, only = until - source.slot, defaultdict(set)
        for watch in watches:
            only[watch.pollutant].add(watch.measure)
        for watch in forecast_watches(source, watches):
            if watch.series.built_from == "slots":
                start = min(start, source.calendar.floor(until, watch.series.period))
            else:
                start = min(start, until - source.period)
        return cls(record, source, await record.slots(source, start, until), until, until, only)

    @cached_property
    def latest(self) -> ByPollutant:
        """Each pollutant's newest slot, or the one before while a device has yet to report."""
        newest = self.window(self.source.slot, self.end)
        heard = (self.slots.channel(name).heard for name in self.source.measured_channels)
        if self.end == self.until or not any(each[-2] and not each[-1] for each in heard):
            return newest
        before = self.window(self.source.slot, self.until)
        return {
            pollutant: max(figure, before[pollutant], key=lambda each: len(each.measures))
            for pollutant, figure in newest.items()
        }

    def window(self, length: Micros, end: Instant) -> ByPollutant:
        if length and (length, end) not in self._windows:
            found = figures_of(Windows(self.slots, np.array([end]), length), "so far", self.only)
            self._windows[length, end] = {figure.pollutant: figure for figure in found}
        return self._windows.get((length, end), {})

    async def so_far(self, series: Series, pollutant: str | None = None) -> SoFar:
        """The open block of `series`, the time up to which it is known, and its figures.

        Given a pollutant, they may lack the others.
        """
        start = self.source.calendar.floor(self.until, series.period)
        end = self.source.calendar.shift(start, series.period)
        if series.built_from == "slots":
            return (start, end), self.until, self.window(self.until - start, self.until)
        if (key := (series, pollutant)) not in self._so_far:
            closed = self.source.calendar.floor(
                self.record.extent.closed_until, self.source.base.period
            )
            found = await self.record.figures(series, end - 1, end, pollutant)
            self._so_far[key] = (start, end), max(closed, start), {f.pollutant: f for f in found}
        return self._so_far[key]

    async def forecasts(self, watches: Sequence[Watch]) -> dict[str, Forecast]:
        """By limit. The present level is the last slot's, or a period's for a longer limit."""
        forecasts = {}
        for watch in forecast_watches(self.source, watches):
            interval, until, so_far = await self.so_far(watch.series, watch.pollutant)
            level = self.latest[watch.pollutant]
            if watch.series.built_from != "slots":
                steadier = self.window(self.source.period, self.until)[watch.pollutant]
                level = steadier if watch.measure in steadier.measures else level
            if found := forecast(watch, interval, until, so_far.get(watch.pollutant), level):
                forecasts[watch.name] = found
        return forecasts
