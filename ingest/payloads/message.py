"""A message, and what is gathered from it."""

from dataclasses import dataclass, field
from typing import NamedTuple

import msgspec

from ingest.payloads.values import reading_of, state_of
from ingest.readings import Sample
from ingest.timestamps import reading_time
from methods.problems import InputError
from plant.feeds import STATE, Feed, ReceiptTime
from plant.source import Source
from plant.times import Instant, now


class Message(msgspec.Struct, gc=False):
    topic: str
    payload: bytes
    retained: bool = False  # the broker kept it from before the subscription
    received: Instant = msgspec.field(default_factory=now)


class Listener(NamedTuple):
    """A channel, or a source's state, that takes from some topic."""

    source_id: str
    source: Source
    feed: Feed


@dataclass(slots=True)
class Harvest:
    samples: list[Sample] = field(default_factory=list)
    faults: list[str] = field(default_factory=list)
    _open: dict[tuple[str, Instant], Sample] = field(default_factory=dict)

    def add(self, listener: Listener, time: Instant, given: object, status: int) -> None:
        """A second value for an instant begins another sample, and so is seen as a conflict."""
        feed = listener.feed
        if feed.name == STATE:
            if (state := state_of(given, feed.codes)) is not None:
                self._sample(listener, time).state = state
        elif reading := reading_of(feed, given, status):
            sample = self._sample(listener, time)
            sample.values[feed.name] = reading[0]
            if reading[1]:
                sample.statuses[feed.name] = reading[1]

    def _sample(self, listener: Listener, time: Instant) -> Sample:
        identity, name = (listener.source_id, time), listener.feed.name
        sample = self._open.get(identity)
        if not sample or name in sample.values or (name == STATE and sample.state is not None):
            sample = self._open[identity] = Sample(*identity, {}, {})
            self.samples.append(sample)
        return sample


def time_of(
    given: object, source: Source, receipt: ReceiptTime | None, received: Instant, retained: bool
) -> Instant:
    """The device's time, or where the settings allow it the time of receipt."""
    if given is not None and receipt != "always":
        return reading_time(given, source, received)
    return receipt_time(receipt, received, retained)


def receipt_time(receipt: ReceiptTime | None, received: Instant, retained: bool) -> Instant:
    if receipt in {None, "never"}:
        raise InputError(
            "there is no time; set time_field, or receipt_time = true if the device has no clock"
        )
    if retained:
        raise InputError("it is a retained message of unknown age, so it gets no receipt time")
    return received
