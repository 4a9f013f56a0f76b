"""Seals: the signed links of each source's hash chain."""

from collections.abc import Sequence
from dataclasses import dataclass

import msgspec

from ingest.inbox import Inbox
from plant.times import FOREVER, Instant
from store.database import Connection
from store.paging import Span

PLANT_CHAIN = 0  # stands in place of a source's id
EVENT_TYPE = "fluewatch.seal.added"

_COLUMNS = "number, sealed, hash, key, signature, statement"


@dataclass(frozen=True, slots=True)
class Head:
    """Whoever holds it can later tell whether anything sealed up to it has changed."""

    number: int
    hash: str
    sealed: Instant
    key: str  # the signing key's fingerprint


class Seal(msgspec.Struct, frozen=True):
    number: int
    sealed: Instant
    hash: str
    key: str
    signature: bytes
    statement: str

    @property
    def head(self) -> Head:
        return Head(self.number, self.hash, self.sealed, self.key)


async def latest_head(
    connection: Connection, source_id: int, as_of: Instant = FOREVER
) -> Head | None:
    row = await connection.fetchrow(
        "SELECT number, hash, sealed, key FROM seals WHERE source_id = $1 AND sealed <= $2"
        " ORDER BY number DESC LIMIT 1",
        source_id,
        as_of,
    )
    return Head(*row) if row else None


async def latest(connection: Connection, source_id: int) -> Seal | None:
    query = f"SELECT {_COLUMNS} FROM seals WHERE source_id = $1 ORDER BY number DESC LIMIT 1"
    return Seal(*row) if (row := await connection.fetchrow(query, source_id)) else None


async def chain(connection: Connection, source_id: int) -> list[Seal]:
    query = f"SELECT {_COLUMNS} FROM seals WHERE source_id = $1 ORDER BY number"
    return [Seal(*row) for row in await connection.fetch(query, source_id)]


async def page(connection: Connection, source_id: int, span: Span) -> list[Head]:
    rows = await connection.fetch(
        "SELECT id, hash, sealed, key FROM (SELECT number::bigint AS id, * FROM seals) AS numbered"
        f" WHERE source_id = $5 AND {span.sql('sealed')}",
        *span.arguments,
        source_id,
    )
    return [Head(*row) for row in rows]


async def covering(
    connection: Connection, source_id: int, ledger: str, before: Instant
) -> list[Seal]:
    """The seals of the blocks that begin before a time and have not been deleted."""
    rows = await connection.fetch(
        f"SELECT {_COLUMNS} FROM seals WHERE source_id = $1 AND number IN (SELECT seal"
        " FROM row_prints WHERE source_id = $1 AND ledger = $2 AND start < $3) ORDER BY number",
        source_id,
        ledger,
        before,
    )
    return [Seal(*row) for row in rows]


async def claim(connection: Connection, source_id: int) -> None:
    """Wait to be a chain's only sealer, until the connection goes back to its pool."""
    await connection.execute("SELECT pg_advisory_lock('seals'::regclass::int, $1)", source_id)


async def save_inbox(connection: Connection, source_id: int, inbox: Inbox) -> None:
    """One that is locked, and without changing when it is due."""
    state = msgspec.json.encode(inbox).decode()
    await connection.execute("UPDATE inboxes SET state = $2 WHERE source_id = $1", source_id, state)


async def add(connection: Connection, source_id: int, seal: Seal) -> None:
    await connection.execute(
        f"INSERT INTO seals (source_id, {_COLUMNS}) VALUES ($1, $2, $3, $4, $5, $6, $7)",
        source_id,
        *msgspec.structs.astuple(seal),
    )


async def add_prints(
    connection: Connection, source_id: int, seal: int, ledger: str, start: Instant, prints: bytes
) -> None:
    await connection.execute(
        "INSERT INTO row_prints VALUES ($1, $2, $3, $4, $5)"
        " ON CONFLICT (source_id, ledger, start, seal) DO UPDATE SET prints = $5",
        *(start, source_id, seal, ledger, prints),
    )


async def prints(
    connection: Connection, source_id: int, ledger: str, start: Instant
) -> dict[int, bytes]:
    """Those of one window, by the number of their seal."""
    query = (
        "SELECT seal, prints FROM row_prints WHERE source_id = $1 AND ledger = $2 AND start = $3"
    )
    return {row[0]: row[1] for row in await connection.fetch(query, source_id, ledger, start)}


async def announced_but_gone(
    connection: Connection, names: Sequence[str] | None
) -> list[tuple[str, str, str]]:
    """Heads that were sent as events and are in no chain: source, number and hash."""
    rows = await connection.fetch(
        "SELECT source, content #>> '{data,number}', content #>> '{data,hash}' FROM events"
        " WHERE content ->> 'type' = $1 AND ($2::text[] IS NULL OR source = ANY($2))"
        " AND NOT EXISTS (SELECT FROM seals WHERE hash = content #>> '{data,hash}')"
        " ORDER BY number",
        EVENT_TYPE,
        names,
    )
    return [(source, number, hash_) for source, number, hash_ in rows]
