"""What a kind of source works with: channel values in the units it asks for, and ways to average.

A kind never sees validity rules, calibration or substitutes. The frame applies them, and keeps
note of the coverage and flags behind whatever the kind has read.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ingest.decisions import calibrations, line_at
from ingest.readings import Mask, Times
from ingest.windows import Windows, mean_between
from methods.gas.standardising import calibrated
from methods.steps import Array, about, formula, is_recording, record
from plant.units import convert

# Reads a channel in a unit. `Frame.mean` gives a value for each window and `Frame.each` for each
# slot, so one conversion serves both orders of averaging.
Reader = Callable[[str, str], Array]

_Noted = tuple[Array, Times, dict[str, Times]]  # values, with their valid and their flagged slots

_AVERAGING = "EN 17255-1, 8"


@dataclass(frozen=True, slots=True)
class Measured:
    """One measure for each window. NaN is no value."""

    values: Array
    counted_s: Array  # the time that a value stands for in longer averages
    weights: Array | None  # its weight in them; None for an amount, which is summed
    judged: Mask  # whether it can show that a limit was kept


@formula("mass", "m = M · t · 10⁻³", _AVERAGING, "kg")
def mass_of(rate_g_s: Array, operating_s: Array) -> Array:
    return rate_g_s * operating_s / 1000


class Frame:
    def __init__(self, windows: Windows) -> None:
        self.windows, self.slots, self.source = windows, windows.slots, windows.source
        self._length_s = windows.width * windows.slot_s
        self._means: dict[str, _Noted] = {}
        self._remembered: dict[str, _Noted] = {}
        self.begin()

    def begin(self) -> None:
        """Start on another pollutant: forget the coverage and the flags of the last."""
        self.valid_slots: Times = np.full(len(self.windows.ends), self.windows.width)
        self.flagged_slots: dict[str, Times] = {}

    def mean(self, channel: str, unit: str) -> Array:
        """A channel's calibrated mean in each window; NaN where it has too few valid slots."""
        with about(channel):
            if channel not in self._means or is_recording():
                self._means[channel] = self._average(channel)
            values = self._taken_up(*self._means[channel])
            return convert(values, self.source.channels[channel].slot_unit, unit)

    def each(self, channel: str, unit: str) -> Array:
        """A channel's calibrated value in each slot; NaN where it has none."""
        with about(channel):
            settings = self.source.channels[channel]
            values = self._each(channel)
            if settings.substitute:
                missing = np.isnan(values)
                values = self._substituted(channel, values, self.slots.starts, self._each)
                self._note(
                    f"{channel} substituted", self.windows.count(missing & ~np.isnan(values))
                )
            for flag, which in self.slots.channel(channel).flags.items():
                self._note(f"{channel} {flag}", self.windows.count(which))
            return convert(values, settings.slot_unit, unit)

    def flag(self, flag: str, where: Mask, read: Reader) -> None:
        """Flag the windows, or the slots, that `where` marks among the values of `read`."""
        by_window = read == self.mean
        self._note(flag, where * self.windows.width if by_window else self.windows.count(where))

    def level(self, values: Array) -> Measured:
        """A measure that was worked out from window means, such as a concentration."""
        judged = self.windows.reportable & np.isfinite(values)
        counted_s = np.where(judged, self._length_s, 0.0)
        return Measured(np.where(judged, values, np.nan), counted_s, counted_s, judged)

    def average(self, per_slot: Array, unit: str, lowest: float = -np.inf) -> Measured:
        """The mean of a measure that was worked out slot by slot, such as an emission rate.

        A window that is not reportable shows the mean of its operating time, and is not judged.
        """
        usable, judged = self._judge(per_slot)
        values = np.where(judged, self.windows.mean(per_slot, usable), np.nan)
        if not self.windows.reportable.all():
            values = np.where(self.windows.reportable, values, self._operating_mean(per_slot))
            usable = usable if self.windows.reportable.any() else np.isfinite(per_slot)
        values = self._record_mean("mean", np.maximum(values, lowest), per_slot, usable, unit)
        counted_s = np.where(judged, self._length_s, 0.0)
        return Measured(values, counted_s, counted_s, judged)

    def rate(self, rates_g_s: Array) -> Measured:
        """Drift below zero counts within a window, but no window emits less than nothing."""
        return self.average(rates_g_s, "g/s", lowest=0.0)

    def mass(self, rates_g_s: Array) -> Measured:
        """Mean rate times operating time. Start-up and shut-down emit, so they count."""
        return self.amount(rates_g_s, "g/s", mass_of)

    def amount(self, flows: Array, unit: str, over: Callable[[Array, Array], Array]) -> Measured:
        """What a flow in `unit` adds up to; `over` takes its mean and the operating seconds."""
        usable = np.isfinite(flows) & self.slots.operating
        means = np.maximum(self._operating_mean(flows), 0.0)
        self._record_mean("mean while operating", means, flows, usable, unit)
        operating_s = self.windows.operating_slots.astype(np.float64) * self.windows.slot_s
        values = over(np.where(operating_s > 0, means, 0.0), operating_s)
        known = np.isfinite(values)
        return Measured(values, known * operating_s, None, known)

    def ratio(self, above: Array, below: Array, unit: str, least: float = 0.0) -> Measured:
        """Total `above` over total `below`, as g/kWh is total mass over total work.

        A window whose mean of `below` is not above `least` has no ratio, instead of a huge one.
        """
        upper, lower, judged = self._paired_means(above, below)
        counted_s = np.where(judged, self._length_s, 0.0)
        judged = judged & (lower > least)
        values = np.where(judged, upper / np.where(judged, lower, 1.0), np.nan)
        expression = "r = Σa / Σb, if the mean of b is above its least"
        record("ratio", expression, _AVERAGING, values, unit, a=upper, b=lower, least_b=least)
        return Measured(values, counted_s, np.where(judged, lower * counted_s, 0.0), judged)

    def ratio_total(self, hourly: Array, other: Array, unit: str) -> Measured:
        """The total of one side of a ratio, which `ingest.ratios` needs for longer figures."""
        means, _, judged = self._paired_means(hourly, other)
        hours = self._length_s / 3600
        values = np.where(judged, means * hours, np.nan)
        record("total", "x̄ · t", _AVERAGING, values, unit, mean_per_h=means, hours=hours)
        return Measured(values, np.where(judged, self._length_s, 0.0), None, judged)

    def remembered(self, key: str, compute: Callable[[], Array]) -> Array:
        """Slot values that several measures share. Each use brings their flags along."""
        if is_recording():
            return compute()
        if key not in self._remembered:
            so_far = self.valid_slots, self.flagged_slots
            self.begin()
            self._remembered[key] = compute(), self.valid_slots, self.flagged_slots
            self.valid_slots, self.flagged_slots = so_far
        return self._taken_up(*self._remembered[key])

    def range_top(self, channel: str) -> Array | None:
        """The top of the valid calibration range in each window, where a calibration sets one."""
        lines = calibrations(self.slots.decisions, channel)
        return line_at(lines, self.windows.starts)[2] if lines else None

    def _taken_up(self, values: Array, valid_slots: Times, flags: dict[str, Times]) -> Array:
        self.valid_slots = np.minimum(self.valid_slots, valid_slots)
        for flag, slots in flags.items():
            self._note(flag, slots)
        return values

    def _judge(self, per_slot: Array) -> tuple[Mask, Mask]:
        usable = np.isfinite(per_slot) & self.slots.reportable
        self.valid_slots = np.minimum(self.valid_slots, self.windows.count(usable))
        return usable, self.windows.valid(usable, self.slots.serviced)

    def _paired_means(self, one: Array, other: Array) -> tuple[Array, Array, Mask]:
        """Over the slots that have both."""
        usable, judged = self._judge(one + other)
        first, second = (np.maximum(self.windows.mean(x, usable), 0.0) for x in (one, other))
        return first, second, judged

    def _operating_mean(self, per_slot: Array) -> Array:
        usable = np.isfinite(per_slot) & self.slots.operating
        enough = self.windows.is_share(self.windows.count(usable), self.windows.operating_slots)
        if self.source.validity == "quadrants":
            enough |= self.windows.valid(usable & self.slots.reportable, self.slots.serviced)
        return np.where(enough, self.windows.mean(per_slot, usable), np.nan)

    def _average(self, channel: str) -> _Noted:
        slots, settings = self.slots.channel(channel), self.source.channels[channel]
        usable = ~np.isnan(slots.values) & self.slots.reportable
        valid_slots = self.windows.count(usable)
        if settings.constant is not None:
            values = np.full(len(valid_slots), settings.constant)
            return record("constant", "x", "plant file", values, settings.unit), valid_slots, {}
        valid = self.windows.valid(usable, slots.serviced)
        values = np.where(valid, self.windows.mean(slots.values, usable), np.nan)
        self._record_mean("mean", values, slots.values, usable, settings.slot_unit)
        values = self._calibrate(channel, values, self.windows.starts)
        flags = {f"{channel} {f}": self.windows.count(which) for f, which in slots.flags.items()}
        if settings.substitute:
            values = self._substituted(channel, values, self.windows.starts, self._back_up_mean)
            stood_in = ~valid & ~np.isnan(values) & self.windows.reportable
            flags[f"{channel} substituted"] = stood_in * self.windows.width
            valid_slots = np.where(stood_in, self.windows.reportable_slots, valid_slots)
        lacking = np.isnan(values) & self.windows.reportable
        flags[f"{channel} lacking"] = lacking * (self.windows.reportable_slots - valid_slots)
        return values, valid_slots, flags

    def _back_up_mean(self, channel: str) -> Array:
        slots = self.slots.channel(channel)
        usable = ~np.isnan(slots.values) & self.slots.reportable
        means = self.windows.mean(slots.values, usable)
        means = np.where(self.windows.valid(usable, slots.serviced), means, np.nan)
        return self._calibrate(channel, means, self.windows.starts)

    def _each(self, channel: str) -> Array:
        return self._calibrate(channel, self.slots.channel(channel).values, self.slots.starts)

    def _calibrate(self, channel: str, values: Array, times: Times) -> Array:
        if lines := calibrations(self.slots.decisions, channel):
            return calibrated(values, *line_at(lines, times)[:2])
        return values

    def _substituted(
        self, channel: str, values: Array, times: Times, read_back_up: Callable[[str], Array]
    ) -> Array:
        settings = self.source.channels[channel]
        assert settings.substitute
        if not np.isnan(values).any():
            return values
        stand_ins: dict[str, Array | float] = {}
        if settings.substitute.channel:
            stand_ins["back_up"] = read_back_up(settings.substitute.channel)
        if settings.substitute.recent_mean:
            own, last = self._each(channel), (times - self.slots.start) // self.source.slot
            first = np.maximum(last - settings.substitute.recent_mean // self.source.slot, 0)
            usable = ~np.isnan(own) & self.slots.reportable
            stand_ins["recent_mean"] = mean_between(own, usable, first, last)
        if settings.substitute.value is not None:
            stand_ins["value"] = settings.substitute.value
        for stand_in in stand_ins.values():
            values = np.where(np.isnan(values), stand_in, values)
        expression = "the first substitute that has a value"
        return record("substitute", expression, _AVERAGING, values, settings.slot_unit, **stand_ins)

    def _note(self, flag: str, slots: Times) -> None:
        if np.count_nonzero(slots):
            self.flagged_slots[flag] = np.maximum(self.flagged_slots.get(flag, 0), slots)

    def _record_mean(self, name: str, means: Array, values: Array, used: Mask, unit: str) -> Array:
        if is_recording():
            record(
                name,
                "x̄ = Σxᵢ / n over the valid slots, if there are enough",
                _AVERAGING,
                means,
                unit,
                slots=self.windows.inside(np.where(used, values, np.nan)),
                n=self.windows.count(used),
                of=self.windows.width,
            )
        return means
