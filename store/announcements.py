"""Whether each open episode has been announced, and the escalations that wait."""

from collections.abc import Collection, Sequence
from dataclasses import astuple, dataclass
from uuid import UUID

import msgspec

from plant.times import Instant, Micros
from rules.events import Event
from store.database import Connection


@dataclass(frozen=True, slots=True)
class Opening:
    """The event with which an episode opened. It is kept until the episode closes."""

    episode_id: UUID
    event_number: int
    announced: bool
    imported_until: Instant | None  # up to here, the episode is imported history


@dataclass(frozen=True, slots=True)
class Subject:
    """What routing needs to know of an episode."""

    id: UUID
    last_at: Instant
    judged_at: Instant  # the end of the last period that bears on it
    silent: bool  # another episode does its alerting
    shelved: bool


async def subjects(
    connection: Connection, ids: Collection[UUID], at: Instant
) -> dict[str, Subject]:
    rows = await connection.fetch(
        "SELECT id, last_at, coalesce(cleared_at, last_at), run @> '{\"quiet\": true}',"
        " shelved_until(e, $2) IS NOT NULL FROM episodes e WHERE id = ANY($1)",
        ids,
        at,
    )
    return {str(row["id"]): Subject(*row) for row in rows}


async def take_openings(connection: Connection, ids: Collection[UUID]) -> dict[UUID, Opening]:
    query = "DELETE FROM openings WHERE episode_id = ANY($1) RETURNING *"
    return {row["episode_id"]: Opening(*row) for row in await connection.fetch(query, ids)}


async def add_openings(connection: Connection, openings: Collection[Opening]) -> None:
    await connection.executemany(
        "INSERT INTO openings VALUES ($1, $2, $3, $4)", map(astuple, openings)
    )


async def announced(connection: Connection) -> set[UUID]:
    rows = await connection.fetch("SELECT episode_id FROM openings WHERE announced")
    return {row[0] for row in rows}


async def release(connection: Connection, at: Instant, fresh: Micros) -> list[tuple[int, Event]]:
    """Mark as announced the withheld openings whose reason has passed, and return their events.

    An imported episode is history no longer once it has grown by a period that is `fresh`.
    """
    rows = await connection.fetch(
        """
        UPDATE openings o SET announced = true FROM episodes e, events v
        WHERE NOT announced AND e.id = o.episode_id AND v.number = o.event_number
          AND shelved_until(e, $1) IS NULL AND (imported_until IS NULL OR (
              e.last_at > imported_until AND e.recorded < e.last_at + $2 * interval '1 microsecond'
          ))
        RETURNING v.number, v.content
        """,
        at,
        fresh,
    )
    return [
        (number, msgspec.convert(content, Event)) for number, content in sorted(map(tuple, rows))
    ]


async def schedule(connection: Connection, escalations: Sequence[tuple[str, str, Instant]]) -> None:
    """Each is an episode's id, a destination and when it falls due."""
    await connection.executemany(
        "INSERT INTO escalations VALUES ($1, $2, $3) ON CONFLICT DO NOTHING", escalations
    )


async def take_escalations(
    connection: Connection, at: Instant, limit: int
) -> list[tuple[UUID, str]]:
    """Remove those that are due, and return the ones that no one has acknowledged.

    A limit alarm stands for the exceedances within it, so acknowledging one of those counts too.
    """
    rows = await connection.fetch(
        """
        WITH taken AS (
            DELETE FROM escalations WHERE (episode_id, destination) IN (
                SELECT episode_id, destination FROM escalations JOIN episodes e ON id = episode_id
                WHERE due <= $1 AND shelved_until(e, $1) IS NULL ORDER BY due LIMIT $2
            ) RETURNING *
        )
        SELECT e.id, destination FROM taken JOIN episodes e ON e.id = episode_id
        WHERE state <> 'withdrawn'
          AND NOT EXISTS (SELECT FROM acknowledgements WHERE episode_id = e.id)
          AND NOT (e.kind = 'limit' AND EXISTS (
              SELECT FROM episodes x JOIN acknowledgements a ON a.episode_id = x.id
              WHERE (x.source_id, x.kind, x.name) = (e.source_id, 'exceedance', e.name)
                AND x.start >= e.start AND x.last_at <= e.last_at
          ))
        ORDER BY due, e.start
        """,
        at,
        limit,
    )
    return [(episode_id, destination) for episode_id, destination in rows]
