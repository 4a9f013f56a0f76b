"""When a source's periods close, and which closed time has to be evaluated again.

An inbox is the hand-over between intake and evaluation. It is stored with the readings that it
speaks of, and it decides only when figures are computed, never what they are.
"""

import math
from collections.abc import Iterable, Sequence
from itertools import pairwise
from operator import attrgetter

import msgspec

from ingest.readings import Sample
from plant.history import SourceHistory
from plant.periods import Period
from plant.source import Source
from plant.states import State, Status
from plant.times import BEGINNING, FOREVER, HOUR, SECOND, Instant

FIRST_EVALUATION = "period closed"
LATE_DATA = "late data"
_MOST_SPANS = 100  # an inbox is written with every batch, so it has to stay small
_LONGEST_CALIBRATION = HOUR
# One evaluation of many periods costs little more than one of a single period. So a backlog waits
# until it pauses, though not for ever.
_BACKLOG_PAUSE, _BACKLOG_PATIENCE = SECOND // 10, 10 * SECOND
_CROWDED_PAUSE = 2 * SECOND
_PROMPT_ARRIVAL = 10 * SECOND
_RECHECK = SECOND // 4

Spans = list[tuple[Instant, Instant]]  # each [start, end), apart and in order


class Change(msgspec.Struct, frozen=True, order=True):
    """Time whose figures are due, and the cause that their revisions will name."""

    start: Instant
    end: Instant
    cause: str
    quiet: bool = False  # imported history pages no one
    restates: bool = False  # the settings changed, so any series or limit may have come or gone


class Heard(msgspec.Struct, array_like=True, gc=False):
    newest: Instant  # by the device's clock
    arrived: Instant
    arrived_ok: Instant
    excused: Instant = 0  # until then, a calibration explains the lack of good readings


class Calm(msgspec.Struct, array_like=True, gc=False):
    """The readings of a channel that are far from every limit."""

    lowest: float | None
    highest: float | None

    def is_left_by(self, value: float) -> bool:
        above = self.highest is not None and value > self.highest
        return above or (self.lowest is not None and value < self.lowest)


class Closing(msgspec.Struct, array_like=True):
    """What could be evaluated at `since`, unless another intake still held earlier readings."""

    since: Instant
    horizon: Instant
    ready_until: Instant


class Inbox(msgspec.Struct):
    created: Instant
    woke: Instant = BEGINNING  # when the source last spoke after a silence
    received: Instant = BEGINNING  # grows with every batch, so it orders a source's readings
    first: Instant = FOREVER
    last: Instant = BEGINNING
    last_state: tuple[Instant, int] | None = None
    closed_until: Instant = BEGINNING
    taken_at: Instant = BEGINNING
    pressing: bool = False  # it is near or over a limit, so it goes first when many are due
    calm: dict[str, Calm] = {}  # by channel; a reading beyond makes the source pressing
    heard: dict[str, Heard] = {}
    backlog: dict[str, tuple[Instant, Instant]] = {}  # per channel: how far it has got, and when
    crowded: bool = False  # the last batch was full, so a pause may be no more than intake's own
    complete: bool = False  # nothing more is on its way, as at the end of an import
    changes: list[Change] = []
    taken: list[Change] = []  # handed to an evaluator that has not committed yet
    kept_from: Instant = BEGINNING  # retention has deleted the readings before it
    silent: list[str] = []  # the channels that the no-data alarm stands for
    unsealed: Spans = []  # where the readings lie that no seal covers yet
    sealing: Spans = []  # handed to a sealer that has not committed yet
    closing: Closing | None = None

    @property
    def has_readings(self) -> bool:
        return self.first <= self.last

    @property
    def stopped(self) -> bool:
        return self.last_state is not None and self.last_state[1] == State.stopped

    def note(
        self, source: Source, samples: Sequence[Sample], now: Instant, imported: str | None = None
    ) -> None:
        """Take note of readings that were not stored before. `imported` names their file."""
        if now - self.received >= source.grace:
            self.woke = now
        self.received, self.complete = max(now, self.received + 1), False
        self._note_channels(samples, now, live=not imported)
        self.pressing = self.pressing or any(
            calm.is_left_by(sample.values.get(channel, math.nan))
            for channel, calm in self.calm.items()
            for sample in samples
        )
        times, period = [sample.time for sample in samples], source.base.period
        earliest, latest = min(times), max(times)
        if not any(start <= earliest and latest < end for start, end in self.unsealed[-1:]):
            hours = {time - time % HOUR for time in times}
            self.unsealed = _joined([*self.unsealed, *((hour, hour + HOUR) for hour in hours)])
        if imported or earliest < self.closed_until:
            outdated = {
                (start, start + period.count)
                for time in times
                if imported or time < self.closed_until
                for start in [source.calendar.floor(time, period)]
            }
            if earliest < self.first < FOREVER:
                outdated.add((earliest, self.first))
            cause = f"import of {imported}" if imported else LATE_DATA
            self.outdate(*(Change(start, end, cause, bool(imported)) for start, end in outdated))
        if self.has_readings and latest > self.last:
            # The record grows over time that closed empty, and that time now needs its figures.
            gap_start = source.calendar.ceil(self.last + (source.stamped == "start"), period)
            if gap_start < self.closed_until:
                self.outdate(Change(gap_start, self.closed_until, LATE_DATA))
        self.first, self.last = min(self.first, earliest), max(self.last, latest)

    def _note_channels(self, samples: Sequence[Sample], now: Instant, live: bool) -> None:
        # Of the samples that are alike but for their times and values, only the newest matters.
        in_order = sorted(samples, key=attrgetter("time"))
        for sample in in_order:
            if sample.state is not None and (
                not self.last_state or sample.time > self.last_state[0]
            ):
                self.last_state = sample.time, sample.state
        if len(in_order) > 1:
            newest = {
                (sample.time < self.closed_until, *sample.values, *sample.statuses.items()): sample
                for sample in in_order
            }
            in_order = sorted(newest.values(), key=attrgetter("time"))
        for sample in in_order:
            self._hear(sample, now, live)

    def _hear(self, sample: Sample, now: Instant, live: bool) -> None:
        for channel in sample.values:
            if (heard := self.heard.get(channel)) is None:
                heard = self.heard[channel] = Heard(sample.time, now, self.created)
            if sample.time > heard.newest:
                heard.newest = sample.time
            heard.arrived = now
            if not live:
                continue
            if channel not in sample.statuses:
                heard.arrived_ok, heard.excused = now, 0
            elif sample.statuses[channel] == Status.calibration and channel not in self.silent:
                heard.excused = min(now, heard.arrived_ok + _LONGEST_CALIBRATION)
        if sample.time < self.closed_until:
            self.backlog |= dict.fromkeys(sample.values, (sample.time, now))

    def take_unsealed(self) -> None:
        self.sealing, self.unsealed = _joined(self.sealing + self.unsealed), []

    def revisable_from(self, history: SourceHistory) -> Instant:
        """Figures before this draw on readings that are gone, and can no longer be recomputed."""
        if self.kept_from == BEGINNING:
            return BEGINNING
        margin = history.look_back + history.look_ahead + HOUR
        return history.latest.calendar.ceil(self.kept_from + margin, Period(HOUR))

    def outdate(self, *changes: Change) -> None:
        merged: list[Change] = []
        for change in sorted([*self.changes, *changes], key=lambda c: (c.cause, c.start)):
            if merged and merged[-1].cause == change.cause and change.start <= merged[-1].end:
                end = max(merged[-1].end, change.end)
                merged[-1] = msgspec.structs.replace(merged[-1], end=end)
            else:
                merged.append(change)
        self.changes = merged

    def take(
        self,
        source: Source,
        now: Instant,
        listening_since: Instant | None,
        stored_through: Instant = FOREVER,
    ) -> None:
        """Close what can close, and move what is ready to be evaluated into `taken`.

        Silence closes a period only while an intake is listening: otherwise the readings may be
        waiting in the broker. Several intakes overtake each other, so what seems ready waits until
        all of them have `stored_through` the moment at which it seemed so.
        """
        if not self.has_readings:
            self.changes = []
            return
        horizon = min(
            self._settled(source, c, now, listening_since) for c in source.measured_channels
        )
        horizon = source.calendar.floor(horizon, Period(source.slot))
        self.backlog = {
            channel: (time, arrived)
            for channel, (time, arrived) in self.backlog.items()
            if not self.complete and self._waits(source, arrived, now, listening_since)
        }
        found = Closing(now, horizon, self._ready_until(source))
        horizon, ready_until = self._confirmed(found, FOREVER if self.complete else stored_through)
        if horizon > self.closed_until:
            self.taken.append(Change(self.closed_until, horizon, FIRST_EVALUATION))
            self.closed_until = horizon
        waiting = []
        for change in self.changes:
            cut = ready_until if change.cause == LATE_DATA or change.quiet else FOREVER
            if change.start < cut:
                self.taken.append(msgspec.structs.replace(change, end=min(change.end, cut)))
            if change.end > cut:
                waiting.append(msgspec.structs.replace(change, start=max(change.start, cut)))
        self.changes, self.complete = waiting, False
        if self.taken:
            self.taken_at, self.pressing = now, False  # the evaluation will tell afresh

    def _confirmed(self, found: Closing, stored_through: Instant) -> tuple[Instant, Instant]:
        """Up to when time may close, and up to when late data may be evaluated."""
        earlier, self.closing = self.closing, None
        if stored_through >= found.since:
            return found.horizon, found.ready_until
        if earlier and stored_through >= earlier.since:
            return min(earlier.horizon, found.horizon), min(earlier.ready_until, found.ready_until)
        self.closing = earlier or found
        return BEGINNING, BEGINNING

    @property
    def uploading_at(self) -> Instant | None:
        """How far a backlog has got. Windows that hold this instant are half filled, and wait."""
        return min((time for time, _ in self.backlog.values()), default=None)

    def silent_channels(self, source: Source, now: Instant, expected: bool) -> list[str]:
        """`expected` is false for a source that has left the plant file."""
        return [name for name, at in self._alarm_times(source, expected).items() if now >= at]

    def due(self, source: Source, now: Instant, expected: bool) -> Instant:
        """When an evaluator next has something to do here, unless more readings arrive."""
        alarms = self._alarm_times(source, expected)
        soonest_alarm = min(alarms.values(), default=FOREVER)
        silent = [c for c in alarms if now >= alarms[c]] if now >= soonest_alarm else []
        if self.taken or self.complete or silent != self.silent:
            return now
        if self.closing:
            return self.closing.since + _RECHECK
        moments = [at for at in alarms.values() if at > now] if silent else [soonest_alarm]
        moments += [arrived + source.grace for _, arrived in self.backlog.values()]
        for change in self.changes:
            if not (change.cause == LATE_DATA or change.quiet):
                return now
            if change.start < self._ready_until(source):
                moments.append(self._promptly(source, now))
        if self.has_readings:
            moments.append(self._next_closing(source, now))
        return min(moments, default=FOREVER)

    def _promptly(self, source: Source, now: Instant) -> Instant:
        """Now, unless the readings that are arriving are those of a backlog."""
        if not self.backlog and self.received - self.last <= source.slot + _PROMPT_ARRIVAL:
            return now
        latest = max(self.taken_at, self.woke) + _BACKLOG_PATIENCE
        pause = _CROWDED_PAUSE if self.crowded else _BACKLOG_PAUSE
        return max(now, min(self.received + pause, latest))

    def _next_closing(self, source: Source, now: Instant) -> Instant:
        if self.closed_until == BEGINNING:
            edge = source.calendar.ceil(self.first + 1, Period(source.slot))
        else:
            edge = source.calendar.ceil(self.closed_until + 1, Period(self._tick(source, now)))
        lagging = [
            heard.arrived if heard else BEGINNING
            for heard in map(self.heard.get, source.measured_channels)
            if not heard or heard.newest < edge
        ]
        if not lagging:
            return self._promptly(source, now)
        return max(edge, max(*lagging, self.woke) + source.grace)

    def _tick(self, source: Source, now: Instant) -> int:
        """How often closing time can bring a new figure or forecast."""
        if self.closed_until > self.last + source.look_back + 2 * HOUR:
            return HOUR
        if source.rules and now - self.closed_until < source.period + source.grace:
            return source.slot
        return source.short_step

    def _settled(
        self, source: Source, channel: str, now: Instant, listening_since: Instant | None
    ) -> Instant:
        """The time before which no more readings are expected on a channel."""
        heard = self.heard.get(channel) or Heard(BEGINNING, BEGINNING, BEGINNING)
        arrived = max(heard.arrived, self.woke)
        if not self.complete and self._waits(source, arrived, now, listening_since):
            return heard.newest
        return max(heard.newest, now)

    @staticmethod
    def _waits(source: Source, arrived: Instant, now: Instant, since: Instant | None) -> bool:
        return since is None or now - max(arrived, since) < source.grace

    def _ready_until(self, source: Source) -> Instant:
        at = self.uploading_at
        return FOREVER if at is None else source.calendar.floor(at, source.base.period)

    def _alarm_times(self, source: Source, expected: bool) -> dict[str, Instant]:
        """When each channel's no-data alarm falls due."""
        if self.stopped or not expected:
            return {}
        never = Heard(BEGINNING, BEGINNING, self.created)
        return {
            channel: allowed + max(heard.arrived_ok, heard.excused)
            for channel, allowed in source.silence_allowed.items()
            for heard in [self.heard.get(channel, never)]
        }


def _joined(spans: Iterable[tuple[Instant, Instant]]) -> Spans:
    """Spans that cover all of `spans`. Where there are too many, the nearest are bridged."""
    joined: Spans = []
    for start, end in sorted(spans):
        if joined and start <= joined[-1][1]:
            joined[-1] = joined[-1][0], max(joined[-1][1], end)
        else:
            joined.append((start, end))
    if len(joined) <= _MOST_SPANS:
        return joined
    by_gap = sorted(range(1, len(joined)), key=lambda i: joined[i - 1][1] - joined[i][0])
    cuts = [0, *sorted(by_gap[: _MOST_SPANS - 1]), len(joined)]
    return [(joined[first][0], joined[last - 1][1]) for first, last in pairwise(cuts)]
