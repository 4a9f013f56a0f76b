"""What arrived and was not taken into the record: rejects, and conflicting repeats."""

from collections.abc import Sequence

import msgspec

from ingest.messages import Circumstances, RejectedMessage
from ingest.readings import Conflict, Reject
from plant.times import Instant
from store.database import Connection, Row, storable
from store.paging import Span
from store.plants import StoredSource
from store.rooms import ROW_BYTES, Room

REJECTS = Room(
    "rejects",
    256 * 2**20,
    "source",
    f"{ROW_BYTES} + octet_length(topic) + octet_length(reason) + octet_length(payload)"
    " + coalesce(octet_length(circumstances), 0)",
)
CONFLICTS = Room("conflicts", 128 * 2**20, "source_id", str(ROW_BYTES))


async def insert(connection: Connection, rejects: Sequence[Reject], now: Instant) -> None:
    messages = [each if isinstance(each, RejectedMessage) else None for each in rejects]
    added_bytes = await connection.fetchval(
        f"""
        WITH added AS (
            INSERT INTO rejects (received, source, topic, reason, payload, circumstances)
            SELECT * FROM unnest($1::timestamptz[], $2::text[], $3::text[], $4::text[],
                                 $5::bytea[], $6::text[])
            RETURNING {REJECTS.size} AS size
        )
        SELECT coalesce(sum(size), 0)::int8 FROM added
        """,
        [message.received if message else now for message in messages],
        [reject.source for reject in rejects],
        [storable(reject.topic) for reject in rejects],
        [storable(reject.reason) for reject in rejects],
        [reject.payload for reject in rejects],
        [_circumstances(message) if message else None for message in messages],
    )
    await REJECTS.take(connection, added_bytes, now)


async def page(connection: Connection, span: Span, sources: list[str] | None) -> list[Row]:
    """Without those that a replay has mended."""
    return await connection.fetch(
        "SELECT * FROM rejects WHERE replayed IS NULL AND ($5::text[] IS NULL OR source = ANY($5))"
        f" AND {span.sql('received')}",
        *span.arguments,
        sources,
    )


async def last_id(connection: Connection) -> int:
    return await connection.fetchval("SELECT max(id) FROM rejects") or 0


async def replayable(
    connection: Connection, span: Span, source: str | None, through_id: int
) -> list[tuple[int, int]]:
    """Ids, each with its payload's size. A reject of no one source may hold something for any."""
    rows = await connection.fetch(
        "SELECT id, octet_length(payload) FROM rejects"
        " WHERE circumstances IS NOT NULL AND replayed IS NULL AND id <= $6"
        f" AND ($5::text IS NULL OR source IS NULL OR source = $5) AND {span.sql('received')}",
        *span.arguments,
        source,
        through_id,
    )
    return [(id_, size) for id_, size in rows]


async def lock(connection: Connection, ids: Sequence[int]) -> dict[int, RejectedMessage]:
    """Those of them that no other replay has mended meanwhile."""
    rows = await connection.fetch(
        "SELECT * FROM rejects WHERE id = ANY($1) AND replayed IS NULL ORDER BY id FOR UPDATE", ids
    )
    return {
        row["id"]: RejectedMessage(
            row["topic"],
            row["reason"],
            row["payload"],
            row["source"],
            received=row["received"],
            circumstances=msgspec.json.decode(row["circumstances"], type=Circumstances),
        )
        for row in rows
    }


async def note_replay(
    connection: Connection, changed: dict[int, tuple[RejectedMessage, str | None]], now: Instant
) -> None:
    """Each with what is still wrong with it."""
    await connection.execute(
        "UPDATE rejects SET circumstances = new.circumstances,"
        " reason = coalesce(new.reason, rejects.reason),"
        " replayed = CASE WHEN new.reason IS NULL THEN $4::timestamptz END"
        " FROM unnest($1::int8[], $2::text[], $3::text[]) AS new (id, circumstances, reason)"
        " WHERE rejects.id = new.id",
        list(changed),
        [_circumstances(reject) for reject, _ in changed.values()],
        [reason and storable(reason) for _, reason in changed.values()],
        now,
    )


async def insert_conflicts(
    connection: Connection,
    sources: dict[str, StoredSource],
    conflicts: Sequence[Conflict],
    now: Instant,
) -> None:
    added = await connection.fetchval(
        """
        WITH added AS (
            INSERT INTO conflicts (received, source_id, time, channel, standing, offered)
            SELECT $1, * FROM unnest($2::int4[], $3::timestamptz[], $4::text[], $5::text[],
                                     $6::text[])
            ON CONFLICT DO NOTHING RETURNING id
        )
        SELECT count(*) FROM added
        """,
        now,
        [sources[conflict.source].id for conflict in conflicts],
        [conflict.time for conflict in conflicts],
        [conflict.channel for conflict in conflicts],
        [conflict.standing for conflict in conflicts],
        [conflict.offered for conflict in conflicts],
    )
    await CONFLICTS.take(connection, added * ROW_BYTES, now)


async def conflicts_page(
    connection: Connection, span: Span, sources: list[str] | None
) -> list[Row]:
    return await connection.fetch(
        "SELECT * FROM (SELECT conflicts.*, name AS source FROM conflicts"
        " JOIN sources ON sources.id = source_id) AS named"
        f" WHERE ($5::text[] IS NULL OR source = ANY($5)) AND {span.sql('time')}",
        *span.arguments,
        sources,
    )


def _circumstances(reject: RejectedMessage) -> str:
    return msgspec.json.encode(reject.circumstances).decode()
