"""A marked range as one averaging window, read by the code that makes the live figures."""

import math

import numpy as np

from ingest.frame import Frame
from ingest.short_averages import figures_of, measure
from ingest.slots import Slots
from ingest.windows import Windows
from methods.problems import InputError
from methods.steps import Array, Step
from plant.times import SECOND, rfc3339
from rules.checks import judged_value
from rules.watches import watches_of
from store.ranges import MarkedRange


class Excerpt:
    """`slots` run from the range's own start, so at most part of a slot at its end goes unread."""

    def __init__(self, marked: MarkedRange, slots: Slots) -> None:
        self.marked, self.source, self._slots = marked, slots.source, slots
        self._length = slots.end - marked.start
        self._frame = Frame(Windows(slots, np.array([slots.end]), self._length))
        self._caveats: list[str] = []

    def means(self, channel: str, unit: str) -> Array:
        """A `Reader` whose one value is never missing."""
        if channel not in self.source.channels:
            raise InputError(f"the assembly needs a channel {channel!r}; add it to the plant file")
        values = self._frame.mean(channel, unit)
        self._require(channel, values.item())
        return values

    def mean(self, channel: str, unit: str) -> float:
        """An instrument's drift below zero counts as zero."""
        return max(self.means(channel, unit).item(), 0.0)

    def figure(self, pollutant: str, name: str) -> float:
        measured = measure(self._frame, pollutant, name)
        value = self._require(f"the {name} of {pollutant}", measured.values.item())
        is_amount = measured.weights is None
        return value * (self.marked.end - self.marked.start) / self._length if is_amount else value

    def check_steady(self, channel: str, unit: str, most_spread: float) -> None:
        values = self._frame.windows.inside(self._frame.each(channel, unit))
        if np.isfinite(values).any() and np.nanmax(values) - np.nanmin(values) > most_spread:
            span = f"{np.nanmin(values):.4g} to {np.nanmax(values):.4g} {unit}"
            self._caveats.append(f"{channel} ran from {span}, so the point is not steady")

    @property
    def coverage(self) -> float:
        """That of the scarcest thing read so far."""
        return float(self._frame.valid_slots.item() / self._frame.windows.width)

    def caveats(self) -> list[str]:
        found = [*self._caveats, *self._broken_limits()]
        if self.coverage < 1:
            percent = math.floor(100 * self.coverage)
            found.append(f"{percent} % of its slots are valid, and their mean stands for the rest")
        found += [
            f"it carries the flag {flag!r}"
            for flag in self._frame.flagged_slots
            if not flag.endswith("lacking")
        ]
        return [f"In {self.marked}, {caveat}." for caveat in found]

    def step(self, values: dict[str, object]) -> Step:
        """Where an assembled part came from, for the protocol."""
        times = {"start": rfc3339(self.marked.start), "end": rfc3339(self.marked.end)}
        inputs = times | {"slot_s": self.source.slot / SECOND, "coverage": self.coverage}
        rule = "means over the range's valid slots"
        return Step(str(self.marked), rule, "the source's readings", inputs, values, "")

    def _require(self, what: str, value: float) -> float:
        if math.isnan(value):
            raise InputError(
                f"{self.marked}: too few of its slots are valid for {what}; it needs "
                f"{self.source.valid_share:.0%} of them, taken while the source is running"
            )
        return value

    def _broken_limits(self) -> list[str]:
        """Each limit is tried on windows of its period that fill the range and stay within it."""
        broken = []
        for watch in watches_of(self.source).values():
            period = watch.series.period.count
            if watch.kind != "exceedance" or watch.series.built_from != "slots":
                continue
            if period > self._length or not self.source.rules[watch.name].is_plain:
                continue
            end = self._slots.end
            ends = np.append(np.arange(self.marked.start + period, end, period), end)
            values = [
                value
                for figure in figures_of(Windows(self._slots, ends, period), watch.series.key)
                if figure.pollutant == watch.pollutant
                and (value := judged_value(watch, figure)) is not None
                and watch.band.is_broken_by(value)
            ]
            if values:
                worst = f"{max(values, key=watch.band.excess):.4g} {watch.unit}".removesuffix(" 1")
                broken.append(f"the limit {watch.name!r} was broken, reaching {worst}")
        return broken
