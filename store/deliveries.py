"""The outbox: events that still have to reach a destination."""

from collections.abc import Sequence

import msgspec

from rules.events import Event
from store.database import Connection


async def add(connection: Connection, deliveries: Sequence[tuple[str, int]]) -> None:
    await connection.executemany("INSERT INTO deliveries VALUES ($1, $2)", deliveries)


async def pending(connection: Connection, destination: str, limit: int) -> list[tuple[int, Event]]:
    rows = await connection.fetch(
        "SELECT number, content FROM deliveries JOIN events ON number = event_number"
        " WHERE destination = $1 ORDER BY number LIMIT $2",
        destination,
        limit,
    )
    return [(number, msgspec.convert(content, Event)) for number, content in rows]


async def done(connection: Connection, destination: str, event_number: int) -> None:
    await connection.execute(
        "DELETE FROM deliveries WHERE destination = $1 AND event_number = $2",
        destination,
        event_number,
    )
