"""Slots: for each channel, the mean of the valid readings stamped in each short interval."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ingest.decisions import Decision, marks
from ingest.readings import Codes, Mask, Readings, Times
from ingest.screening import Screened, Verdict, screen
from ingest.totalisers import slot_rates
from methods.steps import Array
from plant.source import Source
from plant.states import State
from plant.times import Instant, Micros


@dataclass(frozen=True, slots=True)
class ChannelSlots:
    values: Array  # NaN where the slot is missing
    heard: Mask  # some reading is stamped here, whether or not it counts
    serviced: Mask  # the analyser was under calibration or maintenance
    flags: dict[str, Mask] = field(default_factory=dict)


class Slots:
    """The slots of a source that cover [start, end), and the time before it that they draw on."""

    def __init__(
        self,
        source: Source,
        readings: Readings,
        decisions: Sequence[Decision],
        start: Instant,
        end: Instant,
    ) -> None:
        self.source, self.readings, self.decisions = source, readings, decisions
        self.start = start - -(-source.look_back // source.slot) * source.slot
        self.end = end
        self.count = (end - self.start) // source.slot
        self._edges = self.start + source.slot * np.arange(self.count + 1)
        self.starts: Times = self._edges[:-1]
        self._channels: dict[str, ChannelSlots] = {}

    def covers(self, start: Instant) -> bool:
        """Whether these hold all that the slots from `start` on draw on."""
        return self.start <= start - self.source.look_back

    @cached_property
    def states(self) -> Codes:
        """The last state reported by each slot's end, unless a decision says otherwise."""
        reported, ends = self.readings.states, self.starts + self.source.slot
        latest = reported.times.searchsorted(ends + (self.source.stamped == "end"))
        states = np.concatenate(([State.running], reported.values)).astype(np.int8)[latest]
        for decision in self.decisions:
            if decision.state:
                states[(ends > decision.start) & (ends <= decision.end)] = State[decision.state]
        return states

    @cached_property
    def operating(self) -> Mask:
        operating: Mask = self.states != State.stopped
        return operating

    @cached_property
    def reportable(self) -> Mask:
        counts = np.array([state.name in self.source.reportable_states for state in State])
        return counts[self.states]

    @cached_property
    def heard(self) -> Mask:
        """Slots that hold anything but silence from a running plant."""
        heard: Mask = self.states != State.running
        for name in self.source.measured_channels:
            heard = heard | self.channel(name).heard
        return heard

    @cached_property
    def serviced(self) -> Mask:
        masks = [self.channel(name).serviced for name in self.source.measured_channels]
        serviced: Mask = np.logical_or.reduce(masks)
        return serviced

    def channel(self, name: str) -> ChannelSlots:
        if name not in self._channels:
            self._channels[name] = self._fill(name)
        return self._channels[name]

    def screened(self, name: str) -> Screened:
        column = self.readings.column(name).between(
            self.start, self.end + self.source.look_ahead + 1
        )
        return screen(self.source, name, column, self.decisions)

    def _fill(self, name: str) -> ChannelSlots:
        channel, nowhere = self.source.channels[name], np.zeros(self.count, bool)
        if channel.constant is not None:
            return ChannelSlots(np.full(self.count, channel.constant), nowhere, nowhere)
        readings = self.screened(name)
        used = readings.verdicts == Verdict.used
        # One extra slot at either end takes the readings that lie outside.
        index = self._edges.searchsorted(readings.times, side="right")

        def per_slot(which: Mask | slice, weights: Array | None = None) -> Array:
            return np.bincount(index[which], weights, self.count + 2)[1:-1]  # type: ignore[return-value]

        heard = per_slot(slice(None)) > 0
        flags = {flag: per_slot(which) > 0 for flag, which in readings.flags.items()}
        if channel.totaliser:
            times, counts = readings.times[used], readings.values[used]
            times = times + (self.source.stamped == "end")  # a count has no interval
            values = slot_rates(channel, times, counts, self.start, self.source.slot, self.count)
        else:
            taken = per_slot(used)
            values = per_slot(used, readings.values[used]) / np.where(taken, taken, np.nan)
        if channel.hold:
            flags["held"] = self._hold(values, ~heard, readings, channel.hold)
        if channel.hold or channel.totaliser:
            values[marks(self.decisions, name, self.starts)[0] & ~heard] = np.nan
            heard = heard | ~np.isnan(values)
        serviced = (readings.verdicts == Verdict.calibration) | (
            readings.verdicts == Verdict.maintenance
        )
        return ChannelSlots(values, heard, per_slot(serviced) > 0, flags)

    def _hold(self, values: Array, empty: Mask, readings: Screened, hold: Micros) -> Mask:
        """Fill empty slots with the last reading before them, if it counted and is recent."""
        if not len(readings.times):
            return np.zeros(self.count, bool)
        last = readings.times.searchsorted(self.starts) - 1
        held: Mask = empty & (last >= 0) & (readings.verdicts[last] == Verdict.used)
        held &= self.starts - readings.times[last] < hold
        values[held] = readings.values[last][held]
        return held
