"""Who attends to each session at the broker, and how far its queue has been stored."""

from uuid import UUID

from plant.times import BEGINNING, FOREVER, Instant, now
from store.database import Connection

LEASE_S = 10
_LAPSED = f"broker_sessions.seen < clock_timestamp() - interval '{LEASE_S} s'"


async def hold(
    connection: Connection,
    client_id: str,
    holder: UUID,
    stored_through: Instant = BEGINNING,
    by_right: bool = False,
) -> bool:
    """Take a session's lease or renew it. One that another holds is taken only `by_right`."""
    held = await connection.fetchval(
        "INSERT INTO broker_sessions VALUES ($1, $2, clock_timestamp(), $3)"
        " ON CONFLICT (client_id) DO UPDATE SET holder = $2, seen = excluded.seen,"
        " stored_through = greatest(broker_sessions.stored_through, $4)"
        f" WHERE $5 OR broker_sessions.holder = $2 OR {_LAPSED} RETURNING true",
        *(client_id, holder, now(), stored_through, by_right),
    )
    return bool(held)


async def let_go(connection: Connection, client_id: str, holder: UUID) -> None:
    query = "UPDATE broker_sessions SET seen = 'epoch' WHERE client_id = $1 AND holder = $2"
    await connection.execute(query, client_id, holder)


async def forget(connection: Connection, client_id: str, holder: UUID) -> None:
    """One that is empty and subscribed to nothing, unless its owner has come back for it."""
    query = "DELETE FROM broker_sessions WHERE client_id = $1 AND holder = $2"
    await connection.execute(query, client_id, holder)


async def lapsed(connection: Connection) -> list[str]:
    rows = await connection.fetch(f"SELECT client_id FROM broker_sessions WHERE {_LAPSED}")
    return [row[0] for row in rows]


async def stored_through(connection: Connection) -> Instant:
    """Nothing that the broker had by then can still be overtaken. One session overtakes nothing."""
    query = "SELECT min(stored_through) FROM broker_sessions HAVING count(*) > 1"
    through: Instant | None = await connection.fetchval(query)
    return FOREVER if through is None else through
