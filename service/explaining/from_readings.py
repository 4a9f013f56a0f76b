"""The working of a figure of an hour or less, and what became of each of its readings."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ingest.figures import Figure
from ingest.frame import Frame
from ingest.readings import Mask, Times
from ingest.screening import Screened, Verdict
from ingest.short_averages import measure
from ingest.slots import ChannelSlots, Slots
from ingest.windows import Windows
from methods.steps import Array, Step, plain, recording
from plant.states import State
from plant.times import FOREVER, rfc3339
from service.explaining.answer import ChannelReadings, Reading
from service.explaining.working import Working

_INCOMPLETE_SLOT = "slot_incomplete"  # another channel of the formula has no value in its slot


class _WatchedSlots(Slots):
    """Notes which channels the arithmetic asks for, so that no kind need be known here."""

    def __init__(self, loaded: Slots, figure: Figure) -> None:
        super().__init__(loaded.source, loaded.readings, loaded.decisions, figure.start, figure.end)
        self.asked: dict[str, ChannelSlots] = {}
        _ = self.heard, self.serviced  # they look at every channel, and feed no formula
        self.asked.clear()

    def channel(self, name: str) -> ChannelSlots:
        self.asked[name] = super().channel(name)
        return self.asked[name]


class _WatchedWindow(Windows):
    """Notes which slots went into each mean."""

    def __init__(self, slots: Slots, figure: Figure) -> None:
        super().__init__(slots, np.array([figure.end]), figure.end - figure.start)
        self.means: list[tuple[Array, Mask]] = []

    def mean(self, values: Array, which: Mask) -> Array:
        self.means.append((values, which))
        return super().mean(values, which)

    def slots_used(self, channel: ChannelSlots) -> Mask:
        """Those of the channel's own mean, or else of the mean that it entered slot by slot."""
        own = [which for values, which in self.means if values is channel.values]
        return (own or [which for _, which in self.means] or [self.slots.operating])[-1]


def work_out(loaded: Slots, figure: Figure, name: str, unit: str, limit: int) -> Working:
    slots = _WatchedSlots(loaded, figure)
    window = _WatchedWindow(slots, figure)
    with recording() as trace:
        measured = measure(Frame(window), figure.pollutant, name)
    working = Working(plain(measured.values), _own_steps(trace.steps, window), trace.warnings)
    working.conclude(_result(window, working.value, unit))
    # An amount, and the mean of a window that is not judged, take in start-up and shut-down.
    takes_all = measured.weights is None or (working.value is not None and not window.reportable[0])
    states_counted = slots.operating if takes_all else slots.reportable
    working.channels = [
        _channel_readings(window, channel, states_counted, limit) for channel in list(slots.asked)
    ]
    return working


def _own_steps(steps: list[Step], window: Windows) -> list[Step]:
    """Without the slots before the window, and without a step that was only taken again."""

    def cut(value: Any) -> Any:
        per_slot = isinstance(value, np.ndarray) and value.shape == (window.slots.count,)
        return plain(window.inside(value) if per_slot else value)

    own: list[Step] = []
    for step in steps:
        inputs = {name: cut(value) for name, value in step.inputs.items()}
        shown = replace(step, inputs=inputs, value=cut(step.value))
        if shown not in own or step is steps[-1]:
            own.append(shown)
    return own


def _result(window: Windows, value: float | None, unit: str) -> Step:
    if value is not None:
        rule = "the outcome of the steps above"
    elif window.reportable[0]:
        rule = "no value: an input has too few valid slots, or is outside its formula's range"
    else:
        rule = "no value: the plant was not in a reportable state for long enough"
    inputs = {
        "slots": window.width,
        "operating_slots": window.operating_slots,
        "reportable_slots": window.reportable_slots,
        "validity": window.source.validity,
        "valid_share": window.source.valid_share,
    }
    return Step("result", rule, f"regime {window.source.regime}", plain(inputs), value, unit)


def _channel_readings(
    window: _WatchedWindow, name: str, states_counted: Mask, limit: int
) -> ChannelReadings:
    slots, settings = window.slots, window.source.channels[name]
    screened, filled = slots.screened(name), slots.channel(name)
    received = slots.readings.column(name).between(slots.start, FOREVER)
    fates = dict(_fates(window, name, screened, states_counted))
    listed = sorted(sorted(fates, key=lambda index: fates[index][0])[:limit])
    empty = 0 if settings.constant is not None else window.width - window.count(filled.heard)[0]
    return ChannelReadings(
        channel=name,
        unit=settings.unit,
        constant=settings.constant,
        used=sum(used for used, _ in fates.values()),
        left_out=Counter(str(why) for used, why in fates.values() if not used),
        empty_slots=int(empty),
        readings=[
            Reading(
                time=rfc3339(int(received.times[index])),
                value=plain(received.values[index]),
                used=fates[index][0],
                why=fates[index][1],
            )
            for index in listed
        ],
        omitted=len(fates) - len(listed),
    )


def _fates(
    window: _WatchedWindow, name: str, screened: Screened, states_counted: Mask
) -> Iterator[tuple[int, tuple[bool, str | None]]]:
    """For each reading that bears on the window, its position, whether it was used, and why."""
    slots = window.slots
    used_slots = window.slots_used(slots.channel(name))
    first, last = screened.times.searchsorted((window.starts[0], window.ends[0])).tolist()
    for index in range(first, last):
        slot = (screened.times[index] - slots.start) // slots.source.slot
        if screened.verdicts[index] != Verdict.used:
            yield index, (False, Verdict(screened.verdicts[index]).name)
        elif not states_counted[slot]:
            yield index, (False, State(slots.states[slot]).name)
        elif not used_slots[slot]:
            yield index, (False, _INCOMPLETE_SLOT)
        else:
            flags = (flag for flag, which in screened.flags.items() if which[index])
            yield index, (True, next(flags, None))
    counted: Times = np.flatnonzero(screened.verdicts == Verdict.used)
    before, after = counted[counted < first][-1:].tolist(), counted[counted >= last][:1].tolist()
    held = slots.channel(name).flags.get("held")
    if slots.source.channels[name].totaliser:
        yield from ((index, (True, "adjacent_count")) for index in before + after)
    elif held is not None and window.inside(held.astype(float))[0]:
        yield from ((index, (True, "held")) for index in before)
