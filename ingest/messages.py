"""From an MQTT message to samples. A fault costs only the value or the member that has it."""

import json
import math
from dataclasses import dataclass, field
from typing import Any

import msgspec

from ingest.readings import Reject, Sample
from ingest.timestamps import reading_time
from methods.problems import InputError, unknown
from plant.plant import Plant
from plant.source import Source
from plant.states import State, Status
from plant.times import Instant

READINGS_TOPIC = "fluewatch/readings"
MOST_PAYLOAD_BYTES = 256 * 1024
_MOST_FAULTS_NAMED = 10


class Message(msgspec.Struct, gc=False):
    topic: str
    payload: bytes
    retained: bool = False


@dataclass(slots=True)
class Decoded:
    samples: list[Sample] = field(default_factory=list)
    rejects: list[Reject] = field(default_factory=list)


def subscriptions(plant: Plant) -> list[str]:
    """The wildcard lets a mistyped source show up as a reject instead of vanishing."""
    return [f"{READINGS_TOPIC}/#"]


def decode(plant: Plant, message: Message, now: Instant, into: Decoded) -> None:
    source_id = message.topic.removeprefix(f"{READINGS_TOPIC}/").partition("/")[0]
    faults: list[str] = []
    try:
        source = plant.source(source_id)
        members = _members(message.payload)
    except InputError as error:
        faults.append(str(error))
    else:
        for number, member in enumerate(members, 1):
            own_faults: list[str] = []
            if sample := sample_of(source_id, source, member, now, own_faults):
                into.samples.append(sample)
            faults += (
                [f"item {number}: {f}" for f in own_faults] if len(members) > 1 else own_faults
            )
    if faults:
        more = len(faults) - _MOST_FAULTS_NAMED
        reason = "; ".join(faults[:_MOST_FAULTS_NAMED]) + (f"; and {more} more" if more > 0 else "")
        known = source_id if source_id in plant.sources else None
        into.rejects.append(
            Reject(message.topic, reason, message.payload[:MOST_PAYLOAD_BYTES], known)
        )


def _members(payload: bytes) -> list[Any]:
    if len(payload) > MOST_PAYLOAD_BYTES:
        raise InputError(f"the payload is too large: {len(payload)} bytes, over 256 KiB")
    try:
        try:
            content = msgspec.json.decode(payload)
        except msgspec.DecodeError:
            content = json.loads(payload)  # slower, but a NaN in it costs only itself
    except (ValueError, RecursionError) as error:
        raise InputError(f"the payload is not JSON: {error}") from None
    return content if isinstance(content, list) and content else [content]


def sample_of(
    source_id: str, source: Source, member: object, now: Instant, faults: list[str]
) -> Sample | None:
    """The usable part of one object. What is not usable is described in `faults`."""
    try:
        if not isinstance(member, dict):
            raise InputError(f"expected an object with a time and values, not {member!r:.40}")
        if "time" not in member:
            raise InputError("there is no time")
        sample = Sample(source_id, reading_time(member["time"], source, now), {}, {})
        status = _status(member.get("status"))
    except InputError as error:
        faults.append(str(error))
        return None
    for key, given in member.items():
        try:
            if key in source.measured_channels:
                _add_reading(sample, key, given, status)
            elif key == "state":
                sample.state = _state(given)
            elif key not in {"time", "status"}:
                raise InputError(
                    "it is a constant in the plant file"
                    if key in source.channels
                    else unknown("channel", key, source.measured_channels)
                )
        except InputError as error:
            faults.append(f"{key:.64}: {error}")
    if status and member.keys() <= {"time", "status", "state"}:
        sample.values = dict.fromkeys(source.measured_channels, math.nan)
        sample.statuses = dict.fromkeys(source.measured_channels, status)
    if sample.values or sample.state is not None:
        return sample
    if not faults:
        faults.append("it holds no reading")
    return None


def _add_reading(sample: Sample, channel: str, given: object, status: int) -> None:
    if isinstance(given, dict):
        status = _status(given.get("status")) or status
        given = given.get("value")
    if given is None and status:
        given = math.nan
    elif given is None:
        return
    elif isinstance(given, bool) or not isinstance(given, int | float) or not abs(given) < 1e300:
        raise InputError(f"{given!r:.40} is not a finite number")
    sample.values[channel] = float(given)
    if status:
        sample.statuses[channel] = status


def _status(given: object) -> int:
    if given is None:
        return Status.ok.value
    if not isinstance(given, str) or given not in Status.__members__:
        raise InputError(unknown("status", given, Status.__members__))
    return Status[given].value


def _state(given: object) -> int | None:
    if given is None:
        return None
    if not isinstance(given, str) or given not in State.__members__:
        raise InputError(unknown("state", given, State.__members__))
    return State[given].value
