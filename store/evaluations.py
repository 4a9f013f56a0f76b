"""What each evaluation could see. With it, any stored figure can be computed again exactly."""

from dataclasses import dataclass

from ingest.figures import Extent
from plant.times import FOREVER, Instant
from store.database import Connection


@dataclass(frozen=True, slots=True)
class Evaluation:
    recorded: Instant
    received_through: Instant
    decisions_through: int
    plant_version: int
    extent: Extent


async def add(connection: Connection, source_id: int, evaluation: Evaluation) -> None:
    extent = evaluation.extent
    await connection.execute(
        "INSERT INTO evaluations VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9)",
        source_id,
        evaluation.recorded,
        evaluation.received_through,
        evaluation.decisions_through,
        evaluation.plant_version,
        extent.start,
        extent.end,
        extent.closed_until,
        extent.stopped_at_end,
    )


async def latest(
    connection: Connection, source_id: int, as_of: Instant = FOREVER
) -> Evaluation | None:
    row = await connection.fetchrow(
        "SELECT recorded, received_through, decisions_through, plant_version,"
        " record_start, record_end, closed_until, stopped_at_end FROM evaluations"
        " WHERE source_id = $1 AND recorded <= $2 ORDER BY recorded DESC LIMIT 1",
        source_id,
        as_of,
    )
    return Evaluation(row[0], row[1], row[2], row[3], Extent(*row[4:])) if row else None
