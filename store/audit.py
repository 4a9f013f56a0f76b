"""The audit trail: who did what, when and why."""

from typing import Any

from plant.times import Instant
from store.database import Connection, Row, storable
from store.paging import Span

SYSTEM = "fluewatch"  # the actor of what the service does by itself


async def add(
    connection: Connection,
    *,
    time: Instant,
    actor: str,
    action: str,
    source: str | None,
    reason: str,
    detail: dict[str, Any],
) -> None:
    await connection.execute(
        "INSERT INTO audit (time, actor, action, source, reason, detail)"
        " VALUES ($1, $2, $3, $4, $5, $6)",
        time,
        actor,
        action,
        source,
        storable(reason),
        detail,
    )


async def page(connection: Connection, span: Span, sources: list[str] | None) -> list[Row]:
    return await connection.fetch(
        "SELECT * FROM audit WHERE ($5::text[] IS NULL OR source = ANY($5))"
        f" AND {span.sql('time')}",
        *span.arguments,
        sources,
    )
