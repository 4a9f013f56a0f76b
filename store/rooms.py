"""The room that rejects and conflicts may take, so that a flood cannot fill the disk."""

import logging
from dataclasses import dataclass

from plant.times import Instant
from store import audit
from store.database import Connection

logger = logging.getLogger(__name__)

ROW_BYTES = 200  # what a row and its index entries take, beside its texts
_SHARE_FREED = 16  # making room reads the whole table, so it frees this part of the room at once


@dataclass
class Room:
    table: str
    most_bytes: int
    owner: str  # the column that says whose a row is
    size: str  # a row's bytes, in SQL

    async def take(self, connection: Connection, added_bytes: int, now: Instant) -> None:
        """Count rows that were just added, in their transaction. It is the last lock to take."""
        used = await connection.fetchval(
            "INSERT INTO rooms VALUES ($1, $2)"
            " ON CONFLICT (name) DO UPDATE SET used = rooms.used + $2 RETURNING used",
            self.table,
            added_bytes,
        )
        if used > self.most_bytes:
            await self._make_room(connection, now)

    async def _make_room(self, connection: Connection, now: Instant) -> None:
        """The oldest rows of the source that has most go first, so a flood displaces itself."""
        query = f"SELECT {self.owner}, sum({self.size})::int8 FROM {self.table} GROUP BY 1"
        shares = {row[0]: row[1] for row in await connection.fetch(query)}
        used, dropped = sum(shares.values()), 0
        while shares and (excess := used - self.most_bytes + self.most_bytes // _SHARE_FREED) > 0:
            owner = max(shares, key=shares.__getitem__)
            count, freed = await self._drop(connection, owner, min(excess, shares[owner] // 2 + 1))
            used, dropped, shares[owner] = used - freed, dropped + count, shares[owner] - freed
            if not count:
                del shares[owner]
        await connection.execute("UPDATE rooms SET used = $2 WHERE name = $1", self.table, used)
        if dropped:
            reason = f"the room for {self.table}, {self.most_bytes / 2**20:g} MiB, was full"
            logger.warning("%s; dropped the oldest %d of the busiest source", reason, dropped)
            await audit.add(
                connection,
                time=now,
                actor=audit.SYSTEM,
                action=f"{self.table}.dropped",
                source=None,
                reason=reason,
                detail={"count": dropped},
            )

    async def _drop(self, connection: Connection, owner: object, wanted: int) -> tuple[int, int]:
        """Rows that a replay holds are skipped: it may be waiting for this transaction."""
        whose = f"{self.owner} IS NULL" if owner is None else f"{self.owner} = $3"
        row = await connection.fetchrow(
            f"""
            WITH oldest AS (
                SELECT id, size, sum(size) OVER (ORDER BY id) AS through
                FROM (SELECT id, {self.size} AS size FROM {self.table}
                      WHERE {whose} ORDER BY id LIMIT $2) AS sized
            ), gone AS (
                DELETE FROM {self.table} WHERE id = ANY(ARRAY(
                    SELECT id FROM {self.table}
                    WHERE id = ANY(ARRAY(SELECT id FROM oldest WHERE through - size < $1))
                    FOR UPDATE SKIP LOCKED))
                RETURNING {self.size} AS size
            )
            SELECT count(*), coalesce(sum(size), 0)::int8 FROM gone
            """,
            wanted,
            wanted // ROW_BYTES + 1,
            *([] if owner is None else [owner]),
        )
        assert row
        return row[0], row[1]
