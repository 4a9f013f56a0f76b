"""Readings as they were received, and what was not taken in."""

import math
from collections.abc import Iterator
from typing import Any

from fastapi import APIRouter
from pydantic import BaseModel

from ingest.readings import Reject
from methods.problems import InputError, unknown
from plant.states import State, StateName, Status, StatusName
from plant.times import Instant, rfc3339
from service import presenting
from service.api.parameters import ById, Page, Paged, Range, Service, SourceFilter, SourceName
from store import readings, rejects
from store.database import Row
from store.readings import Part

router = APIRouter(tags=["readings"])

_Found = tuple[Instant, str, Part]
_ROWS_AT_ONCE = 2000


class Reading(BaseModel):
    time: str
    channel: str
    value: float | StateName | None
    status: StatusName
    received: str


class Rejected(BaseModel):
    id: int
    received: str
    source: str | None
    topic: str
    reason: str
    payload: str


class Conflicting(BaseModel):
    id: int
    received: str
    source: str
    time: str
    channel: str
    standing: str
    offered: str


@router.get("/sources/{id}/readings", response_model=Page[Reading])
async def list_readings(
    context: Service, source: SourceName, within: Range, paging: Paged, channel: str | None = None
) -> Any:
    """In order of time and channel. `channel=state` lists the plant's states."""
    stored = context.plants.current.sources[source]
    if channel is not None and channel not in {"state", *stored.channels}:
        raise InputError(unknown("channel", channel, stored.channels))
    seen = paging.after(tuple[int, str])
    start = max(within.start, seen[0]) if seen else within.start
    found: list[_Found] = []
    async with context.queries.snapshot() as connection:
        while len(found) <= paging.limit and (
            parts := await readings.parts_from(connection, stored, start, within.end, _ROWS_AT_ONCE)
        ):
            listed = (each for each in _listed(parts, channel) if not seen or each[:2] > seen)
            found += sorted(listed, key=lambda each: each[:2])
            start = parts[-1].sample.time + 1
    return paging.page(found, lambda each: each[:2], _reading)


def _listed(parts: list[Part], channel: str | None) -> Iterator[_Found]:
    for part in parts:
        sample = part.sample
        if channel == "state" and sample.state is not None:
            yield sample.time, channel, part
        yield from ((sample.time, name, part) for name in sample.values if channel in {None, name})


def _reading(found: _Found) -> dict[str, Any]:
    time, channel, part = found
    value = part.sample.values.get(channel, math.nan)
    state = State(part.sample.state or 0).name if channel == "state" else None
    return {
        "time": rfc3339(time),
        "channel": channel,
        "value": state if math.isnan(value) else value,
        "status": Status(part.sample.statuses.get(channel, 0)).name,
        "received": rfc3339(part.received),
    }


@router.get("/rejects", response_model=Page[Rejected])
async def list_rejects(context: Service, sources: SourceFilter, span: ById, paging: Paged) -> Any:
    """Messages that were unusable in whole or in part. The usable part of one is in the record."""

    def shown(row: Row) -> dict[str, Any]:
        rejected = Reject(row["topic"], row["reason"], row["payload"], row["source"])
        return {"id": row["id"], **presenting.reject(rejected, row["received"])}

    async with context.queries.connection() as connection:
        return paging.page(await rejects.page(connection, span, sources), lambda r: r["id"], shown)


@router.get("/conflicts", response_model=Page[Conflicting])
async def list_conflicts(context: Service, sources: SourceFilter, span: ById, paging: Paged) -> Any:
    """Second readings that differ from the first for one channel and time. The first stands."""

    def shown(row: Row) -> dict[str, Any]:
        return dict(row) | {key: rfc3339(row[key]) for key in ("received", "time")}

    async with context.queries.connection() as connection:
        found = await rejects.conflicts_page(connection, span, sources)
    return paging.page(found, lambda row: row["id"], shown)
