"""Fluewatch's own messages: an object with a time and values by channel, or a list of them."""

import math
from typing import Any

from ingest.payloads.message import time_of
from ingest.payloads.values import LARGEST, not_one_of, reading_of, state_of, status_of
from ingest.readings import Sample
from methods.problems import InputError
from plant.feeds import Feed
from plant.source import Source
from plant.times import Instant

_NOT_CHANNELS = {"time", "status", "state"}


def samples_of(
    source_id: str, source: Source, content: Any, now: Instant, faults: list[str], retained: bool
) -> list[Sample]:
    if not isinstance(content, list) or not content:
        sample = sample_of(source_id, source, content, now, faults, retained)
        return [sample] if sample else []
    samples = []
    for number, member in enumerate(content, 1):
        own_faults: list[str] = []
        if sample := sample_of(source_id, source, member, now, own_faults, retained):
            samples.append(sample)
        faults += (f"item {number}: {fault}" for fault in own_faults)
    return samples


def sample_of(
    source_id: str,
    source: Source,
    member: object,
    now: Instant,
    faults: list[str],
    retained: bool = False,
) -> Sample | None:
    """The usable part of one object. What is not usable is described in `faults`."""
    if not isinstance(member, dict):
        faults.append(f"expected an object with a time and values, not {member!r:.40}")
        return None
    try:
        time = time_of(member.get("time"), source, source.receipt_time, now, retained)
        status = status_of(member["status"], source.status_codes or {}) if "status" in member else 0
    except InputError as error:
        faults.append(str(error))
        return None
    values: dict[str, float] = {}
    sample, feeds = Sample(source_id, time, values, {}), source.plain_feeds
    for key, given in member.items():
        feed = feeds.get(key)
        # Nearly every value is such a number, and takes this short way.
        if feed and type(given) is float and not (status or feed.scale) and abs(given) < LARGEST:
            values[key] = given
        elif key != "time":
            try:
                _add(sample, source, key, feed, given, status)
            except InputError as error:
                faults.append(f"{key:.64}: {error}")
    if status and member.keys() <= _NOT_CHANNELS:
        values |= dict.fromkeys(feeds, math.nan)
        sample.statuses = dict.fromkeys(feeds, status)
    if values or sample.state is not None:
        return sample
    if not faults:
        faults.append("it holds no reading")
    return None


def _add(
    sample: Sample, source: Source, key: str, feed: Feed | None, given: object, status: int
) -> None:
    if feed:
        if isinstance(given, dict):
            if "status" in given:
                status = status_of(given["status"], feed.codes) or status
            elif "value" not in given:
                raise InputError("expected a number, or an object with a value")
            given = given.get("value")
        if reading := reading_of(feed, given, status):
            sample.values[key] = reading[0]
            if reading[1]:
                sample.statuses[key] = reading[1]
    elif key == "state":
        sample.state = state_of(given, source.state_from.codes)
    elif key in source.channels:
        raise InputError("it is a constant in the plant file")
    elif key != "status":
        raise InputError(not_one_of("channel", key, source.plain_feeds))
