"""Sparkplug B messages as readings. A death is a fault on each channel, which ends any `hold`."""

import zlib
from collections import defaultdict
from typing import Any

from ingest.payloads import sparkplug_wire as wire
from ingest.payloads.message import Harvest, Listener, Message
from ingest.payloads.sparkplug_metrics import Knowledge, MetricReader, by_clock
from ingest.payloads.sparkplug_nodes import Node
from ingest.payloads.sparkplug_wire import Declared
from methods.problems import InputError
from plant.feeds import STATE
from plant.states import Status
from plant.times import BEGINNING, Instant
from plant.topics import SparkplugTopic

KINDS = {"NBIRTH", "NDATA", "NDEATH", "DBIRTH", "DDATA", "DDEATH"}


class NodeMapping:
    """All that listens to one edge node and its devices."""

    def __init__(self) -> None:
        self.devices: dict[str, list[Listener]] = defaultdict(list)

    @property
    def may_be_asked(self) -> bool:
        return all(each.source.ask_for_births for some in self.devices.values() for each in some)

    def read(self, message: Message, topic: SparkplugTopic, node: Node, into: Harvest) -> Knowledge:
        """Returns as much of what was known as a replay would need."""
        device, mapped = topic.device, topic.device in self.devices or not topic.device
        try:
            payload = wire.parse(message.payload)
        except InputError:
            if topic.kind.endswith("BIRTH"):  # the aliases may have changed
                node.forget(device)
            if not mapped:
                return Knowledge()
            if topic.kind.endswith("DEATH"):
                self._death(message, device, node, wire.parse(b""), into)
            raise
        if topic.kind.endswith("DEATH"):
            self._death(message, device, node, payload, into)
            return Knowledge()
        sent = by_clock(payload.timestamp, message) or message.received
        if topic.kind.endswith("BIRTH") and mapped:
            known = self._birth(message, device, node, payload, into)
        else:
            known = Knowledge(node.declared(device, sent))
        if not message.retained:
            node.heard(sent, payload.seq if payload.HasField("seq") else None, message.received)
        if not (listeners := self.devices.get(device)):
            return Knowledge()
        progress = node.progress
        node.wants_birth |= known.declared is None
        if sent > progress.died.get(device, sent):
            del progress.died[device]
        known.codes = progress.codes.setdefault(device, {})
        reader = MetricReader(message, topic, payload, listeners, known, into)
        reader.read()
        reader.check_birth()
        return _needed(known, payload) if into.faults else known

    def reread(
        self, message: Message, topic: SparkplugTopic, known: Knowledge, into: Harvest
    ) -> None:
        """For a replay, which must leave the node as it is now."""
        payload = wire.parse(message.payload)
        if topic.kind.endswith("BIRTH"):
            known.declared = wire.declared_by(payload)
        if not topic.kind.endswith("DEATH") and (listeners := self.devices.get(topic.device)):
            MetricReader(message, topic, payload, listeners, known, into).read()

    def _birth(
        self, message: Message, device: str, node: Node, payload: Any, into: Harvest
    ) -> Knowledge:
        declared, checksum = wire.declared_by(payload), zlib.crc32(message.payload)
        sent = by_clock(payload.timestamp, message) or message.received
        if not node.seen_birth(device, sent, checksum):
            if message.retained:  # of unknown age
                return Knowledge(declared)
            if died := node.born(device, sent, declared, wire.session_number(payload), checksum):
                self._lose(device, died, message, into)
        birth = node.births[device]
        return Knowledge(
            declared, after_death=birth.after_death if sent == birth.time else BEGINNING
        )

    def _death(
        self, message: Message, device: str, node: Node, payload: Any, into: Harvest
    ) -> None:
        birth, session = node.births.get(device), wire.session_number(payload)
        time = node.death_time(message.received)
        if device and (sent := by_clock(payload.timestamp, message)):
            node.heard(sent, payload.seq if payload.HasField("seq") else None, message.received)
            time = sent + 1
        if device:
            outdated = birth and time < birth.time
        else:
            outdated = birth and None not in (session, birth.session) and session != birth.session
        if outdated or message.retained:
            return
        node.forget(device)
        for name in self.devices:
            if device in {"", name} and node.died(name, time):
                self._lose(name, time, message, into)

    def _lose(self, device: str, time: Instant, message: Message, into: Harvest) -> None:
        for listener in self.devices.get(device, ()):
            if listener.feed.name != STATE:
                by_receipt = listener.feed.receipt_time == "always"
                at = message.received - 1 if by_receipt else time
                into.add(listener, at, None, Status.fault.value)


def _needed(known: Knowledge, payload: Any) -> Knowledge:
    """Without what the birth says of metrics that are not in this message."""
    known.codes = {name: list(changes) for name, changes in known.codes.items()}
    if declared := known.declared:
        names = {metric.name for metric in wire.metrics_of(payload, declared)}
        aliases = {metric.alias for metric in payload.metrics}
        known.declared = Declared(
            {a: name for a, name in declared.names.items() if name in names or a in aliases},
            {name: kind for name, kind in declared.types.items() if name in names},
        )
    return known
