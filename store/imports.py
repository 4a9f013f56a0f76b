"""What earlier imports of a file have left in the record."""

from collections.abc import Sequence

from ingest.readings import Reject
from store.database import Connection, storable


async def unrecorded(connection: Connection, rejects: Sequence[Reject]) -> list[Reject]:
    """Those of a file's rejects that are not stored yet, so that a repeated import adds none."""
    rows = await connection.fetch(
        "SELECT source, topic, payload FROM rejects WHERE topic = ANY($1)",
        [storable(reject.topic) for reject in rejects],
    )
    stored = {tuple(row) for row in rows}
    return [r for r in rejects if (r.source, storable(r.topic), r.payload) not in stored]
