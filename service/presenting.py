"""Figures and rejects as the API and `evaluate` show them."""

from typing import Any

from ingest.estimates import ESTIMATED
from ingest.figures import Figure
from ingest.readings import Reject
from plant.times import Instant, rfc3339

_OWN_FIELDS = ("concentration", "rate", "mass", ESTIMATED)


def average(figure: Figure, revision: int) -> dict[str, Any]:
    period, _, manner = figure.series.partition(" ")
    return {
        "start": rfc3339(figure.start),
        "end": rfc3339(figure.end),
        "pollutant": figure.pollutant,
        "period": period,
        "rolling": bool(manner),
        **{name: figure.value(name) for name in _OWN_FIELDS},
        "measures": {n: v.value for n, v in figure.measures.items() if n not in _OWN_FIELDS},
        "coverage": figure.coverage,
        "availability": figure.availability,
        "operating_s": figure.operating_s,
        "valid": figure.valid,
        "validity": figure.validity,
        "flags": figure.flags,
        "closed": figure.closed,
        "revision": revision,
    }


def reject(rejected: Reject, received: Instant) -> dict[str, Any]:
    return {
        "received": rfc3339(received),
        "source": rejected.source,
        "topic": rejected.topic,
        "reason": rejected.reason,
        "payload": rejected.payload.decode("utf-8", "backslashreplace"),
    }
