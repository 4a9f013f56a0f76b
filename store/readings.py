"""Readings: one row for each message, never changed once written."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ingest.readings import Column, Readings, Sample, state_column
from plant.times import FOREVER, Instant
from store.database import Connection, Row
from store.plants import StoredSource


@dataclass(frozen=True, slots=True)
class Part:
    """What one message added for an instant."""

    source: StoredSource
    sample: Sample
    number: int
    received: Instant


async def insert(connection: Connection, parts: Sequence[Part]) -> None:
    """The values go as one flat array, which the server slices; rows of arrays cost more."""
    flat: list[float] = []
    firsts, lasts, statuses = [], [], []
    for part in parts:
        values, channels = part.sample.values, part.source.channels
        firsts.append(len(flat) + 1)
        flat += [values.get(channel, math.nan) for channel in channels]
        lasts.append(len(flat))
        flagged = part.sample.statuses
        statuses.append(bytes(flagged.get(c, 0) for c in channels) if flagged else None)
    await connection.execute(
        """
        INSERT INTO readings (time, received, source_id, part, state, vals, statuses)
        SELECT 'epoch'::timestamptz + time * interval '1 microsecond',
               'epoch'::timestamptz + received * interval '1 microsecond',
               source_id, part, state, ($1::float8[])[first:last], statuses
        FROM unnest($2::int8[], $3::int8[], $4::int4[], $5::int2[], $6::int2[], $7::int4[],
                    $8::int4[], $9::bytea[])
             AS new (time, received, source_id, part, state, first, last, statuses)
        """,
        flat,
        [part.sample.time for part in parts],
        [part.received for part in parts],
        [part.source.id for part in parts],
        [part.number for part in parts],
        [part.sample.state for part in parts],
        firsts,
        lasts,
        statuses,
    )


async def parts_at(
    connection: Connection, instants: Sequence[tuple[StoredSource, Instant]]
) -> list[Part]:
    """What is already stored for these instants."""
    sources = {source.id: source for source, _ in instants}
    times = [time for _, time in instants]
    rows = await connection.fetch(
        """
        SELECT stored.* FROM unnest($1::int4[], $2::timestamptz[]) AS wanted (source_id, time),
        LATERAL (SELECT * FROM readings
                 WHERE source_id = wanted.source_id AND time = wanted.time
                   AND time BETWEEN $3 AND $4 OFFSET 0) AS stored
        """,
        [source.id for source, _ in instants],
        times,
        min(times),
        max(times),
    )
    return [_part(sources[row["source_id"]], row) for row in rows]


async def parts_from(
    connection: Connection, source: StoredSource, start: Instant, end: Instant, limit: int
) -> list[Part]:
    """The rows of the first `limit` instants in [start, end), in order."""
    rows = await connection.fetch(
        "SELECT * FROM readings WHERE source_id = $1 AND time >= $2 AND time < $3"
        f" ORDER BY time FETCH FIRST {limit:d} ROWS WITH TIES",
        source.id,
        start,
        end,
    )
    return [_part(source, row) for row in rows]


async def load(
    connection: Connection,
    source: StoredSource,
    start: Instant,
    end: Instant,
    received_through: Instant = FOREVER,
    *,
    with_states: bool = True,
) -> Readings:
    """The readings in [start, end), as they stood when `received_through` had arrived."""
    rows = await connection.fetch(
        "SELECT time, vals, statuses FROM readings"
        " WHERE source_id = $1 AND time >= $2 AND time < $3 AND received <= $4 ORDER BY time",
        source.id,
        start,
        end,
        received_through,
    )
    states = await _states(connection, source, start, end, received_through) if with_states else []
    return Readings(columns_of(source, rows), state_column(states))


async def next_time(connection: Connection, source: StoredSource, start: Instant) -> Instant:
    query = "SELECT time FROM readings WHERE source_id = $1 AND time >= $2 ORDER BY time LIMIT 1"
    return await connection.fetchval(query, source.id, start) or FOREVER


async def state_holds_until(
    connection: Connection, source: StoredSource, start: Instant, end: Instant
) -> Instant:
    """How far the states reported in [start, end) reach: to the next one that is reported."""
    query = (
        "SELECT time FROM readings WHERE source_id = $1 AND state IS NOT NULL AND time >= $2"
        " ORDER BY time LIMIT 1"
    )
    if (await connection.fetchval(query, source.id, start) or FOREVER) >= end:
        return end
    return await connection.fetchval(query, source.id, end) or FOREVER


async def _states(
    connection: Connection, source: StoredSource, start: Instant, end: Instant, through: Instant
) -> list[tuple[Instant, int]]:
    rows = await connection.fetch(
        """
        (SELECT time, state FROM readings
         WHERE source_id = $1 AND state IS NOT NULL AND time < $2 AND received <= $4
         ORDER BY time DESC LIMIT 1)
        UNION ALL
        (SELECT time, state FROM readings
         WHERE source_id = $1 AND state IS NOT NULL AND time >= $2 AND time < $3 AND received <= $4)
        ORDER BY time
        """,
        source.id,
        start,
        end,
        through,
    )
    return [(time, state) for time, state in rows]


def columns_of(source: StoredSource, rows: Sequence[Sequence[Any] | Row]) -> dict[str, Column]:
    if not rows:
        return {}
    width = len(source.channels)
    times = np.array([row[0] for row in rows], np.int64)
    values = np.array([_padded(row[1], width, math.nan) for row in rows]).T
    statuses = np.zeros((width, len(rows)), np.int8)
    for index, row in enumerate(rows):
        if row[2]:
            statuses[:, index] = _padded(list(row[2]), width, 0)
    return {
        channel: Column.of_present(times, values[position], statuses[position])
        for channel, position in source.positions.items()
    }


def _padded(values: list[float], width: int, filler: float) -> list[float]:
    """A row is as wide as its source was when it was written."""
    return values if len(values) == width else (values + [filler] * width)[:width]


def _part(source: StoredSource, row: Row) -> Part:
    flagged: Iterable[tuple[str, int]] = zip(source.channels, row["statuses"] or b"", strict=False)
    statuses = {channel: status for channel, status in flagged if status}
    values = {
        channel: value
        for channel, value in zip(source.channels, row["vals"], strict=False)
        if not math.isnan(value) or channel in statuses
    }
    sample = Sample(source.name, row["time"], values, statuses, row["state"])
    return Part(source, sample, row["part"], row["received"])
