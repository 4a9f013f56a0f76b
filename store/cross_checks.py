"""Rows that no seal covers, held against the sealed rows that they follow from."""

from typing import Literal

from plant.times import Instant
from store.database import Connection
from store.ledgers import AUDIT, CALCULATIONS, NOTES, OF_SOURCE, RANGES

Change = Literal["altered", "added", "removed"]

# Each writes an audit row with its own id, time, actor and reason: its rows, and those actions.
_AUDITED = {
    "the withdrawal of calculation": (
        "SELECT calculation_id::text, recorded, actor, reason FROM calculation_withdrawals",
        ["calculation.withdrawn", "qa.withdrawn"],
    ),
    "the withdrawal of marked range": (
        "SELECT range_id::text, recorded, actor, reason FROM range_withdrawals",
        ["range.withdrawn"],
    ),
    "the acknowledgement of": (
        "SELECT episode_id::text, time, actor, '' FROM acknowledgements",
        ["exceedance.acknowledged", "alarm.acknowledged"],
    ),
}


async def unaudited(connection: Connection) -> list[tuple[str | None, str, Instant, Change]]:
    """Withdrawals and acknowledgements that the audit trail tells otherwise, with their source."""
    found: list[tuple[str | None, str, Instant, Change]] = []
    for label, (query, actions) in _AUDITED.items():
        rows = await connection.fetch(
            f"""
            SELECT source, id, coalesce(told.time, shown.time),
                   CASE WHEN shown.time IS NULL THEN 'removed' WHEN told.time IS NULL THEN 'added'
                        ELSE 'altered' END
            FROM ({query}) AS shown (id, time, actor, reason)
            FULL JOIN (SELECT detail ->> 'id' AS id, time, actor, reason, source FROM audit
                       WHERE action = ANY($1)) AS told USING (id)
            WHERE (shown.time, shown.actor, shown.reason)
                  IS DISTINCT FROM (told.time, told.actor, told.reason)
            """,
            actions,
        )
        found += [(source, f"{label} {id_}", time, change) for source, id_, time, change in rows]
    return found


async def episodes_astray(
    connection: Connection, source_id: int
) -> list[tuple[str, Instant, Change]]:
    """The episodes whose row is not their last revision: id, start and what happened to it."""
    shown = "kind, name, revision, recorded, cause, state, pollutant, start, last_at, cleared_at"
    rows = await connection.fetch(
        f"""
        SELECT coalesce(last.kind, shown.kind) || ' ' || id, coalesce(last.start, shown.start),
               CASE WHEN shown IS NULL THEN 'removed' WHEN last IS NULL THEN 'added'
                    ELSE 'altered' END
        FROM (SELECT id, {shown}, run FROM episodes WHERE source_id = $1) AS shown
        FULL JOIN (SELECT DISTINCT ON (id) id, {shown}, run FROM episode_revisions
                   WHERE source_id = $1 ORDER BY id, revision DESC) AS last USING (id)
        WHERE shown IS DISTINCT FROM last ORDER BY 2
        """,
        source_id,
    )
    return [(label, start, change) for label, start, change in rows]


async def ownerless(connection: Connection) -> list[tuple[str, str, Instant, int]]:
    """Rows of no known source, which no chain covers: table, owner, first time and count."""
    found: list[tuple[str, str, Instant, int]] = []
    by_key = CALCULATIONS, NOTES, RANGES  # a foreign key ties these to their source
    times = {ledger.table: ledger.time for ledger in OF_SOURCE if ledger not in by_key} | {
        "episodes": "start"
    }
    for table, time in times.items():
        owner, known = ("source", "name") if table == AUDIT.table else ("source_id", "id")
        rows = await connection.fetch(
            f"SELECT {owner}::text, min({time}), count(*) FROM {table}"
            f" WHERE {owner} IS NOT NULL AND {owner} NOT IN (SELECT {known} FROM sources)"
            f" GROUP BY {owner}"
        )
        found += [(table, name, first, count) for name, first, count in rows]
    return found
