"""The sources' inboxes. Whoever changes a source's record locks its inbox first."""

from collections.abc import Iterable
from typing import NamedTuple

import msgspec

from ingest.inbox import Inbox
from plant.times import BEGINNING, SECOND, Instant
from store.database import Connection

_decode = msgspec.json.Decoder(Inbox).decode
_HEARTBEAT_LAPSE = 5 * SECOND


class Due(NamedTuple):
    source_id: int
    at: Instant
    pressing: bool


async def create(connection: Connection, source_id: int, inbox: Inbox) -> None:
    await connection.execute(
        "INSERT INTO inboxes VALUES ($1, $2, $3)", source_id, inbox.created, _encode(inbox)
    )


async def read(connection: Connection, source_ids: Iterable[int]) -> dict[int, Inbox]:
    query = "SELECT source_id, state FROM inboxes WHERE source_id = ANY($1)"
    return {id_: _decode(state) for id_, state in await connection.fetch(query, list(source_ids))}


async def lock(connection: Connection, source_ids: Iterable[int]) -> dict[int, Inbox]:
    """In order of id, so that two writers never wait for each other."""
    rows = await connection.fetch(
        "SELECT source_id, state FROM inboxes WHERE source_id = ANY($1)"
        " ORDER BY source_id FOR NO KEY UPDATE",
        list(source_ids),
    )
    return {id_: _decode(state) for id_, state in rows}


async def save(
    connection: Connection, inboxes: dict[int, tuple[Inbox, Instant]], waiting: Instant = BEGINNING
) -> None:
    """Each with the time when it is next due. One that is due by `waiting` keeps its place."""
    await connection.execute(
        "UPDATE inboxes SET state = new.state, pressing = new.pressing,"
        " due = CASE WHEN new.due <= $5 THEN least(inboxes.due, new.due) ELSE new.due END"
        " FROM unnest($1::int[], $2::text[], $3::timestamptz[], $4::bool[])"
        " AS new (source_id, state, due, pressing) WHERE inboxes.source_id = new.source_id",
        list(inboxes),
        [_encode(inbox) for inbox, _ in inboxes.values()],
        [due for _, due in inboxes.values()],
        [inbox.pressing for inbox, _ in inboxes.values()],
        waiting,
    )


async def due(connection: Connection, by: Instant, limit: int) -> list[Due]:
    """The sources that are due by that time, the longest overdue first.

    A pressing one has a minute's start. That is bounded, so that it can starve no other.
    """
    rows = await connection.fetch(
        "SELECT source_id, due, pressing FROM inboxes WHERE due <= $1"
        " ORDER BY due - pressing::int * interval '1 minute' LIMIT $2",
        by,
        limit,
    )
    return [Due(*row) for row in rows]


async def note_listening(connection: Connection, subscribed_since: Instant, now: Instant) -> None:
    await connection.execute(
        "UPDATE installation SET listening_seen = $2, listening_since = CASE"
        " WHEN listening_seen > $3 THEN greatest(listening_since, $1) ELSE $2 END",
        subscribed_since,
        now,
        now - _HEARTBEAT_LAPSE,
    )


async def listening_since(connection: Connection, now: Instant) -> Instant | None:
    """Since when readings have had a way in; None if they have none now."""
    query = "SELECT listening_since FROM installation WHERE listening_seen > $1"
    since: Instant | None = await connection.fetchval(query, now - _HEARTBEAT_LAPSE)
    return since


def _encode(inbox: Inbox) -> str:
    return msgspec.json.encode(inbox).decode()
