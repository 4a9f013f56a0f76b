"""From an MQTT message to samples. A fault costs only the value or the member that has it."""

from collections import defaultdict
from dataclasses import dataclass, field

import msgspec

from ingest.payloads.documents import MOST_PAYLOAD_BYTES, document_of
from ingest.payloads.message import Harvest, Message
from ingest.payloads.plain import sample_of, samples_of
from ingest.payloads.sparkplug_metrics import Knowledge
from ingest.payloads.sparkplug_nodes import Node
from ingest.payloads.values import not_one_of
from ingest.readings import Reject, Sample
from ingest.routing import Route, Router
from methods.problems import InputError
from plant.feeds import STATE
from plant.times import Instant
from plant.topics import READINGS_TOPIC

__all__ = ["READINGS_TOPIC", "Decoded", "Message", "decode", "decode_again", "sample_of"]

_MOST_FAULTS_NAMED = 10
_KEPT_OF_OVERSIZED_BYTES = 4096


class Circumstances(msgspec.Struct, omit_defaults=True):
    """What a replay must know of a message, beside its topic, payload and time of receipt."""

    retained: bool = False
    taken: dict[str, list[Instant]] = {}  # what is in the record already, by "source/channel"
    sparkplug: Knowledge | None = None


class RejectedMessage(Reject, frozen=True, kw_only=True):
    """A reject that can be replayed."""

    received: Instant
    circumstances: Circumstances


@dataclass(slots=True)
class Decoded:
    samples: list[Sample] = field(default_factory=list)
    rejects: list[Reject] = field(default_factory=list)
    nodes: dict[str, Node] = field(default_factory=lambda: defaultdict(Node))


def decode(router: Router, message: Message, into: Decoded) -> None:
    """A topic that nothing listens to comes by a widened subscription, and is passed over."""
    route, known = router.route(message.topic), None
    if route.vendor or route.sparkplug:
        harvest = Harvest()
        known = _read_mapped(router, route, message, harvest, into.nodes)
        samples, faults = harvest.samples, harvest.faults
    else:
        faults = []
        samples = _read_plain(router, route, message, faults)
    into.samples += samples
    if faults:
        circumstances = Circumstances(message.retained, _taken(samples), known)
        into.rejects.append(reject_of(message, _reason(faults), route.source, circumstances))


def decode_again(router: Router, reject: RejectedMessage) -> tuple[list[Sample], str | None]:
    """What a reject yields now that it did not before, and why it is still one, if it is.

    The new samples are noted in the reject's circumstances.
    """
    before, route, harvest = reject.circumstances, router.route(reject.topic), Harvest()
    message = Message(reject.topic, reject.payload, before.retained, reject.received)
    if route.sparkplug:
        known = msgspec.convert(msgspec.to_builtins(before.sparkplug or Knowledge()), Knowledge)
        try:
            router.nodes[route.sparkplug.node].reread(message, route.sparkplug, known, harvest)
        except InputError as error:
            harvest.faults.append(str(error))
    else:
        _read_mapped(router, route, message, harvest, {})
    samples = _not_taken(harvest, before.taken)
    for key, times in _taken(samples).items():
        before.taken[key] = [*before.taken.get(key, ()), *times]
    if harvest.faults:
        return samples, _reason(harvest.faults)
    # A Sparkplug message seldom holds all metrics, so only a new reading shows a mend.
    mended = samples or (harvest.samples and not route.sparkplug)
    return samples, None if mended else reject.reason


def reject_of(
    message: Message, reason: str, source: str | None, circumstances: Circumstances | None = None
) -> Reject:
    if len(message.payload) > MOST_PAYLOAD_BYTES:
        return Reject(message.topic, reason, message.payload[:_KEPT_OF_OVERSIZED_BYTES], source)
    return RejectedMessage(
        message.topic,
        reason,
        message.payload,
        source,
        received=message.received,
        circumstances=circumstances or Circumstances(message.retained),
    )


def _read_plain(router: Router, route: Route, message: Message, faults: list[str]) -> list[Sample]:
    if route.plain is None:
        return []
    if not (source := router.plant.sources.get(route.plain)):
        faults.append(not_one_of("source", route.plain, router.plant.sources))
        return []
    try:
        content = document_of(message.payload)
    except InputError as error:
        faults.append(str(error))
        return []
    return samples_of(route.plain, source, content, message.received, faults, message.retained)


def _read_mapped(
    router: Router, route: Route, message: Message, into: Harvest, nodes: dict[str, Node]
) -> Knowledge | None:
    into.samples += _read_plain(router, route, message, into.faults)
    try:
        if topic := route.sparkplug:
            return router.nodes[topic.node].read(message, topic, nodes[topic.node], into)
        if route.vendor:
            route.vendor.read(message, document_of(message.payload, bare=True), into)
    except InputError as error:
        into.faults.append(str(error))
    return None


def _reason(faults: list[str]) -> str:
    distinct = list(dict.fromkeys(faults))
    more = len(distinct) - _MOST_FAULTS_NAMED
    return "; ".join(distinct[:_MOST_FAULTS_NAMED]) + (f"; and {more} more" if more > 0 else "")


def _taken(samples: list[Sample]) -> dict[str, list[Instant]]:
    taken: dict[str, list[Instant]] = {}
    for sample in samples:
        for name in [*sample.values, *([] if sample.state is None else [STATE])]:
            taken.setdefault(f"{sample.source}/{name}", []).append(sample.time)
    return taken


def _not_taken(harvest: Harvest, taken: dict[str, list[Instant]]) -> list[Sample]:
    """A reading that was stored is not stored again, though its time or its scale has changed."""
    fresh: dict[str, set[Instant]] = {}
    for key, times in _taken(harvest.samples).items():
        before, now = set(taken.get(key, ())), set(times)
        fresh[key] = now - before if before <= now else set()
        if len(now) > len(before) and not fresh[key]:
            harvest.faults.append(f"{key}: some of it is stored already, under other times")
    samples = []
    for sample in harvest.samples:
        names = {
            name
            for name in (*sample.values, STATE)
            if sample.time in fresh.get(f"{sample.source}/{name}", ())
        }
        values = {name: value for name, value in sample.values.items() if name in names}
        statuses = {name: status for name, status in sample.statuses.items() if name in names}
        state = sample.state if STATE in names else None
        if values or state is not None:
            samples.append(Sample(sample.source, sample.time, values, statuses, state))
    return samples
