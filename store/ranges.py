"""Marked ranges of a source's stream. A wrong one is withdrawn, and stays readable."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from plant.times import Instant
from store.calculations import Withdrawal
from store.database import Connection, Row, storable
from store.paging import Span

_SELECT = """
    SELECT id, r.recorded, r.actor, label, start, "end",
           w.recorded AS withdrawn, w.actor AS withdrawn_by, w.reason
    FROM ranges r LEFT JOIN range_withdrawals w ON w.range_id = id
"""


@dataclass(frozen=True, slots=True, kw_only=True)
class MarkedRange:
    id: int = 0
    recorded: Instant
    actor: str
    label: str
    start: Instant
    end: Instant
    withdrawal: Withdrawal | None = None

    def __str__(self) -> str:
        return f"range {self.id} ({self.label})"


async def add(connection: Connection, source_id: int, new: MarkedRange) -> MarkedRange:
    number = await connection.fetchval(
        'INSERT INTO ranges (source_id, recorded, actor, label, start, "end")'
        " VALUES ($1, $2, $3, $4, $5, $6) RETURNING id",
        *(source_id, new.recorded, new.actor, storable(new.label), new.start, new.end),
    )
    return replace(new, id=number)


async def withdraw(connection: Connection, number: int, withdrawal: Withdrawal) -> bool:
    """Returns False if it had been withdrawn before."""
    added = await connection.fetchval(
        "INSERT INTO range_withdrawals VALUES ($1, $2, $3, $4)"
        " ON CONFLICT DO NOTHING RETURNING true",
        *(number, withdrawal.recorded, withdrawal.actor, storable(withdrawal.reason)),
    )
    return bool(added)


async def numbered(
    connection: Connection, source_id: int, numbers: Sequence[int]
) -> dict[int, MarkedRange]:
    query = f"{_SELECT} WHERE source_id = $1 AND id = ANY($2)"
    return {row["id"]: _range(row) for row in await connection.fetch(query, source_id, numbers)}


async def page(
    connection: Connection, source_id: int, span: Span, withdrawn: bool | None
) -> list[MarkedRange]:
    """Those that start in the span."""
    rows = await connection.fetch(
        f"{_SELECT} WHERE source_id = $5 AND ($6::bool IS NULL OR (w.recorded IS NOT NULL) = $6)"
        f" AND {span.sql('start')}",
        *(*span.arguments, source_id, withdrawn),
    )
    return [_range(row) for row in rows]


def _range(row: Row) -> MarkedRange:
    fields: dict[str, Any] = dict(row)
    withdrawal = Withdrawal(*map(fields.pop, ("withdrawn", "withdrawn_by", "reason")))
    return MarkedRange(**fields, withdrawal=None if row["withdrawn"] is None else withdrawal)
