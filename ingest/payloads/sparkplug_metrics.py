"""The metrics of one Sparkplug birth or data message, as readings."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Sequence
from operator import itemgetter
from typing import Any

import msgspec

from ingest.payloads.message import Harvest, Listener, Message, receipt_time
from ingest.payloads.sparkplug_nodes import Changes
from ingest.payloads.sparkplug_wire import Declared, Metric, metrics_of
from ingest.payloads.values import code_of, not_one_of, status_of
from ingest.timestamps import EARLIEST, MOST_AHEAD, checked_time, epoch_time
from methods.problems import InputError
from plant.feeds import STATE, Feed
from plant.states import Status
from plant.times import BEGINNING, Instant
from plant.topics import SparkplugTopic

_MOST_CHANGES_KEPT = 64
_LONGEST_CODE = 100


class Knowledge(msgspec.Struct):
    """What a message does not say itself. A reject keeps it: aliases may change before a replay."""

    declared: Declared | None = None
    codes: dict[str, Changes] = {}
    after_death: Instant = BEGINNING


def by_clock(stamp: int, message: Message) -> Instant | None:
    """A timestamp, if it can be true."""
    time = epoch_time(stamp)
    return time if EARLIEST <= time <= message.received + MOST_AHEAD else None


class MetricReader:
    def __init__(
        self,
        message: Message,
        topic: SparkplugTopic,
        payload: Any,
        listeners: Sequence[Listener],
        known: Knowledge,
        into: Harvest,
    ) -> None:
        self._message, self._known, self._into = message, known, into
        self._listeners, self._declared = listeners, known.declared or Declared()
        self._is_birth, self._stamp = topic.kind.endswith("BIRTH"), payload.timestamp
        self._sent = by_clock(payload.timestamp, message) or message.received
        self._metrics: dict[str | None, list[Metric]] = defaultdict(list)
        for metric in metrics_of(payload, self._declared):
            self._metrics[metric.name].append(metric)
        self._status_names = {name for each in listeners if (name := each.feed.status_field)}

    def read(self) -> None:
        """It also brings the known status codes up to date."""
        if None in self._metrics:
            self._into.faults.append(
                "it has an alias that no current birth explains; the node must send its birth again"
            )
        for name in self._status_names:
            for metric in sorted(self._metrics.get(name, ()), key=self._moment):
                self._note_code(name, metric)
        for listener in self._listeners:
            values = self._metrics.get(listener.feed.label, [])
            stamps = {self._moment(metric) for metric in values}
            statuses = self._metrics.get(listener.feed.status_field or "", [])
            for metric in [*values, *(m for m in statuses if self._moment(m) not in stamps)]:
                try:
                    self._take(listener, metric)
                except InputError as error:
                    self._into.faults.append(f"{listener.feed.name}: {error}")
        for changes in self._known.codes.values():
            del changes[:-_MOST_CHANGES_KEPT]

    def check_birth(self) -> None:
        """While a name is misspelt, any other metric may be the one meant, and is worth keeping."""
        wanted = {each.feed.label for each in self._listeners} | self._status_names
        if self._known.declared and (self._is_birth or self._metrics.keys() - wanted):
            self._into.faults += (
                not_one_of("metric", name, self._declared.types)
                for name in sorted(wanted - self._declared.types.keys())
            )

    def _moment(self, metric: Metric) -> Instant:
        """When it held. A birth is a picture of one moment, however long ago each value changed."""
        if self._is_birth and not metric.wire.is_historical:
            return self._sent
        return by_clock(metric.wire.timestamp, self._message) or self._sent

    def _note_code(self, name: str, metric: Metric) -> None:
        try:
            code = code_of(metric.value(self._declared))[:_LONGEST_CODE] if metric.good else "bad"
        except InputError:
            code = "bad"
        changes, moment = self._known.codes.setdefault(name, []), self._moment(metric)
        place = bisect_right(changes, moment, key=itemgetter(0))
        if not place or changes[place - 1][1] != code or self._is_birth:
            changes.insert(place, (moment, code))

    def _take(self, listener: Listener, metric: Metric) -> None:
        feed = listener.feed
        if metric.name != feed.label:  # a change of status, without a value
            if status := self._status(feed, metric):
                self._into.add(listener, self._time(feed, metric), None, status)
            return
        time, value = self._time(feed, metric), metric.value(self._declared)
        if metric.good and value is not None:
            self._into.add(listener, time, value, self._status(feed, metric))
        elif feed.name != STATE:
            self._into.add(listener, time, value, Status.fault.value)

    def _status(self, feed: Feed, metric: Metric) -> int:
        if not feed.status_field:
            return Status.ok.value
        changes = self._known.codes.get(feed.status_field, [])
        if not (place := bisect_right(changes, self._moment(metric), key=itemgetter(0))):
            raise InputError(f"its status, {feed.status_field}, is not known for that time")
        return status_of(changes[place - 1][1], feed.codes)

    def _time(self, feed: Feed, metric: Metric) -> Instant:
        message, stamp = self._message, metric.wire.timestamp or self._stamp
        if not stamp or feed.receipt_time == "always":
            if metric.wire.is_historical:
                raise InputError("a historical metric gets no receipt time")
            return receipt_time(feed.receipt_time, message.received, message.retained)
        time, death = (
            checked_time(epoch_time(stamp), stamp, message.received),
            self._known.after_death,
        )
        if time < death and not metric.wire.is_historical:  # unchanged, and true again now
            return max(self._sent, death + 1)
        return time
