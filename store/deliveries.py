"""The outbox: events that still have to reach a destination."""

import zlib
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import msgspec

from plant.times import Instant
from rules.events import Event
from store.database import Connection, Lock, Row, storable, try_claim
from store.paging import Span

State = Literal["pending", "refused"]

_PENDING = "destination = $1 AND state = 'pending'"
_WITH_EVENT = "SELECT id, attempts, content FROM deliveries JOIN events ON number = event_number"
_OLD_SUBJECTS = f"SELECT subject FROM deliveries WHERE {_PENDING} AND about < $2"
_SET_ASIDE = f"SELECT subject FROM deliveries WHERE {_PENDING} AND set_aside AND next_attempt > $3"
_AFRESH = "state = 'pending', attempts = 0, error = NULL, next_attempt = NULL, set_aside = false"


class Addition(NamedTuple):
    destination: str
    event_number: int
    subject: str
    about: Instant


@dataclass(frozen=True, slots=True)
class Delivery:
    id: int
    attempts: int
    event: Event


async def add(connection: Connection, additions: Sequence[Addition], now: Instant) -> None:
    if additions:
        await connection.execute(
            "INSERT INTO deliveries (destination, event_number, subject, about, added)"
            " SELECT *, $5 FROM unnest($1::text[], $2::int8[], $3::text[], $4::timestamptz[])",
            *map(list, zip(*additions, strict=True)),
            now,
        )


async def claim(connection: Connection, destination: str) -> bool:
    """One connection at a time serves a destination."""
    return await try_claim(connection, Lock.delivery, zlib.crc32(destination.encode()) >> 1)


async def due(
    connection: Connection, destination: str, now: Instant, limit: int, old: Instant | None
) -> list[Delivery]:
    """In order, without the subjects that are set aside or that have news from before `old`."""
    rows = await connection.fetch(
        f"""
        {_WITH_EVENT} WHERE {_PENDING}
          AND ($2::timestamptz IS NULL OR subject NOT IN ({_OLD_SUBJECTS}))
          AND subject NOT IN ({_SET_ASIDE})
        ORDER BY id LIMIT $4
        """,
        *(destination, old, now, limit),
    )
    return [_delivery(row) for row in rows]


async def backlog(
    connection: Connection,
    destination: str,
    now: Instant,
    old: Instant,
    last_by: Instant,
    first_by: Instant,
) -> list[Delivery]:
    """All that waits on subjects with news from before `old`, once it has gathered.

    It has when the last of that news was added by `last_by`, or the first by `first_by`. Subjects
    that are set aside wait their time.
    """
    rows = await connection.fetch(
        f"""
        {_WITH_EVENT} WHERE {_PENDING} AND subject IN ({_OLD_SUBJECTS})
          AND subject NOT IN ({_SET_ASIDE})
          AND (SELECT max(added) <= $4 OR min(added) <= $5 FROM deliveries
               WHERE {_PENDING} AND about < $2)
        ORDER BY id
        """,
        *(destination, old, now, last_by, first_by),
    )
    return [_delivery(row) for row in rows]


async def done(connection: Connection, ids: Sequence[int]) -> None:
    await connection.execute(
        """
        WITH kept AS (
            UPDATE deliveries d SET state = 'overtook' WHERE id = ANY($1) AND EXISTS (
                SELECT FROM deliveries r WHERE r.state = 'refused' AND r.id < d.id
                AND (r.destination, r.subject) = (d.destination, d.subject)
            ) RETURNING id
        )
        DELETE FROM deliveries WHERE id = ANY($1) AND id NOT IN (SELECT id FROM kept)
        """,
        ids,
    )


async def failed(
    connection: Connection,
    ids: Sequence[int],
    error: str,
    next_attempt: Instant | None,
    set_aside: bool = False,
) -> None:
    """With no next attempt, they are refused."""
    await connection.execute(
        "UPDATE deliveries SET attempts = attempts + 1, error = $2, next_attempt = $3,"
        " set_aside = $4, state = $5 WHERE id = ANY($1)",
        *(ids, storable(error), next_attempt, set_aside),
        "refused" if next_attempt is None else "pending",
    )


async def explain_wait(connection: Connection, destination: str, error: str) -> None:
    query = f"UPDATE deliveries SET error = $2 WHERE {_PENDING} AND error IS NULL"
    await connection.execute(query, destination, error)


async def refuse_all(connection: Connection, destination: str, error: str) -> None:
    await connection.execute(
        "UPDATE deliveries SET state = 'refused', error = $2, next_attempt = NULL"
        f" WHERE {_PENDING}",
        destination,
        error,
    )


async def replay(connection: Connection, destination: str, subject: str | None) -> int:
    """Queue again what was refused of one subject or of all, and what overtook it."""
    rows = await connection.fetch(
        f"UPDATE deliveries SET {_AFRESH} WHERE destination = $1 AND state <> 'pending'"
        " AND coalesce(subject = $2, true) RETURNING id",
        destination,
        subject,
    )
    return len(rows)


async def discard(connection: Connection, destination: str, subject: str) -> None:
    await connection.execute(
        "DELETE FROM deliveries WHERE destination = $1 AND subject = $2 AND state <> 'pending'",
        destination,
        subject,
    )


async def find(connection: Connection, delivery_id: int) -> Row | None:
    return await connection.fetchrow(
        "SELECT d.*, source FROM deliveries d JOIN events ON number = event_number WHERE id = $1",
        delivery_id,
    )


async def page(
    connection: Connection,
    span: Span,
    sources: list[str] | None,
    states: Sequence[State],
    destination: str | None,
) -> list[Row]:
    return await connection.fetch(
        "SELECT d.*, source, content FROM deliveries d JOIN events ON number = event_number"
        " WHERE ($5::text[] IS NULL OR source = ANY($5)) AND state = ANY($6)"
        f" AND coalesce(destination = $7, true) AND {span.sql('added')}",
        *span.arguments,
        *(sources, states, destination),
    )


async def counts(connection: Connection, states: Collection[State]) -> dict[tuple[str, str], int]:
    """By destination and state."""
    rows = await connection.fetch(
        "SELECT destination, state, count(*) FROM deliveries WHERE state = ANY($1) GROUP BY 1, 2",
        states,
    )
    return {(destination, state): count for destination, state, count in rows}


def _delivery(row: Row) -> Delivery:
    return Delivery(row["id"], row["attempts"], msgspec.convert(row["content"], Event))
