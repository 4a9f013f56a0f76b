"""Which decisions follow from tests of analysers, and which sources have such tests."""

from plant.times import Instant
from store.database import Connection


async def claim(connection: Connection, decision_id: int) -> None:
    await connection.execute("INSERT INTO qa_decisions VALUES ($1)", decision_id)


async def claimed(connection: Connection, source_id: int) -> set[int]:
    query = "SELECT id FROM decisions JOIN qa_decisions ON decision_id = id WHERE source_id = $1"
    return {row[0] for row in await connection.fetch(query, source_id)}


async def progress(connection: Connection) -> dict[str, tuple[int | None, Instant | None]]:
    """For each source with a test or a decision: its last audit entry and its last closed hour."""
    rows = await connection.fetch(
        """
        SELECT name, (SELECT max(id) FROM audit WHERE source = name),
               (SELECT date_trunc('hour', closed_until) FROM evaluations
                WHERE source_id = s.id ORDER BY recorded DESC LIMIT 1)
        FROM sources s
        WHERE EXISTS (SELECT FROM decisions WHERE source_id = s.id)
           OR EXISTS (SELECT FROM calculations WHERE source = s.name AND channel IS NOT NULL)
        """
    )
    return {name: (entry, closed_hour) for name, entry, closed_hour in rows}
