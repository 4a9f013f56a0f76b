"""What each evaluation could see. With it, any stored figure can be computed again exactly."""

from collections.abc import Mapping, Sequence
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


async def add(connection: Connection, by_source: Mapping[int, Evaluation]) -> None:
    await connection.executemany(
        "INSERT INTO evaluations VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9)",
        [
            (
                *(source_id, e.recorded, e.received_through, e.decisions_through, e.plant_version),
                *(e.extent.start, e.extent.end, e.extent.closed_until, e.extent.stopped_at_end),
            )
            for source_id, e in by_source.items()
        ],
    )


async def latest(
    connection: Connection, source_id: int, as_of: Instant = FOREVER
) -> Evaluation | None:
    return (await latest_by_source(connection, [source_id], as_of)).get(source_id)


async def latest_by_source(
    connection: Connection, source_ids: Sequence[int], as_of: Instant = FOREVER
) -> dict[int, Evaluation]:
    rows = await connection.fetch(
        """
        SELECT id, recorded, received_through, decisions_through, plant_version,
               record_start, record_end, closed_until, stopped_at_end
        FROM unnest($1::int[]) AS id, LATERAL (
            SELECT * FROM evaluations WHERE source_id = id AND recorded <= $2
            ORDER BY recorded DESC LIMIT 1) AS last
        """,
        source_ids,
        as_of,
    )
    return {row[0]: Evaluation(row[1], row[2], row[3], row[4], Extent(*row[5:])) for row in rows}
