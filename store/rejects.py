"""What arrived and was not taken into the record: rejects, and conflicting repeats."""

from collections.abc import Sequence

from ingest.readings import Conflict, Reject
from plant.times import Instant
from store.database import Connection, Row, storable
from store.paging import Span
from store.plants import StoredSource


async def insert(connection: Connection, rejects: Sequence[Reject], now: Instant) -> None:
    await connection.executemany(
        "INSERT INTO rejects (received, source, topic, reason, payload)"
        " VALUES ($1, $2, $3, $4, $5)",
        [(now, r.source, storable(r.topic), storable(r.reason), r.payload) for r in rejects],
    )


async def page(connection: Connection, span: Span, sources: list[str] | None) -> list[Row]:
    return await connection.fetch(
        "SELECT * FROM rejects WHERE ($5::text[] IS NULL OR source = ANY($5))"
        f" AND {span.sql('received')}",
        *span.arguments,
        sources,
    )


async def insert_conflicts(
    connection: Connection,
    sources: dict[str, StoredSource],
    conflicts: Sequence[Conflict],
    now: Instant,
) -> None:
    await connection.executemany(
        "INSERT INTO conflicts (received, source_id, time, channel, standing, offered)"
        " VALUES ($1, $2, $3, $4, $5, $6) ON CONFLICT DO NOTHING",
        [(now, sources[c.source].id, c.time, c.channel, c.standing, c.offered) for c in conflicts],
    )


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
