"""What is known of Sparkplug edge nodes. Lock them before any inbox."""

from collections.abc import AsyncIterator, Collection
from contextlib import asynccontextmanager

import msgspec

from ingest.payloads.sparkplug_nodes import Birth, Node, Progress
from store.database import Connection


@asynccontextmanager
async def locked(connection: Connection, names: Collection[str]) -> AsyncIterator[dict[str, Node]]:
    """Within a transaction. The nodes are saved as the block leaves them."""
    if not names:
        yield {}
        return
    rows = await connection.fetch(
        "INSERT INTO sparkplug_nodes (name) SELECT unnest($1::text[])"
        " ON CONFLICT (name) DO UPDATE SET name = excluded.name RETURNING name, births, progress",
        sorted(names),
    )
    nodes = {
        name: Node(
            msgspec.json.decode(births, type=dict[str, Birth]),
            msgspec.json.decode(progress, type=Progress),
        )
        for name, births, progress in rows
    }
    yield nodes
    await connection.executemany(
        "UPDATE sparkplug_nodes SET births = coalesce($2, births), progress = $3 WHERE name = $1",
        [
            (name, None if births == before else births, _encode(nodes[name].progress))
            for name, before, _ in rows
            for births in [_encode(nodes[name].births)]
        ],
    )


def _encode(value: object) -> str:
    return msgspec.json.encode(value).decode()
