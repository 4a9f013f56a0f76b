"""Seals: the signed links of each source's hash chain."""

from dataclasses import dataclass

from plant.times import FOREVER, Instant
from store.database import Connection


@dataclass(frozen=True, slots=True)
class Head:
    """Whoever holds it can later tell whether anything sealed up to it has changed."""

    number: int
    hash: str
    sealed: Instant
    key: str  # the signing key's fingerprint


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
