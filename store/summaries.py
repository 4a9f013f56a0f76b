"""What reports ask of many rows at once."""

from collections.abc import Sequence

import msgspec

from ingest.figures import Validity, Value
from plant.times import BEGINNING, Instant
from store.database import Connection

_decode_value = msgspec.json.Decoder(Value).decode


class Brief(msgspec.Struct, frozen=True, gc=False):
    """As much of a figure as a limit on one of its measures looks at."""

    end: Instant
    validity: Validity
    measured: Value | None


async def briefs(
    connection: Connection,
    source_id: int,
    series: str,
    pollutant: str,
    measure: str,
    span: tuple[Instant, Instant],
    as_of: Instant,
) -> list[Brief]:
    """Of the standing figures that end in (span[0], span[1]], in order."""
    rows = await connection.fetch(
        """
        SELECT "end", validity, measures -> $4 FROM (
            SELECT DISTINCT ON ("end") "end", validity, measures, withdrawn FROM figures
            WHERE source_id = $1 AND series = $2 AND pollutant = $3
              AND "end" > $5 AND "end" <= $6 AND recorded <= $7
            ORDER BY "end", revision DESC
        ) latest
        WHERE NOT withdrawn ORDER BY "end"
        """,
        *(source_id, series, pollutant, measure, *span, as_of),
    )
    return [Brief(end, validity, text and _decode_value(text)) for end, validity, text in rows]


async def peaks(
    connection: Connection,
    source_id: int,
    series: str,
    measure: str,
    span: tuple[Instant, Instant],
    as_of: Instant,
) -> dict[str, float]:
    """Each pollutant's highest judged value among the figures that end in (span[0], span[1]]."""
    rows = await connection.fetch(
        """
        SELECT pollutant, max((measure ->> 0)::float8) FROM (
            SELECT DISTINCT ON ("end", pollutant) pollutant, withdrawn, measures -> $3 AS measure
            FROM figures
            WHERE source_id = $1 AND series = $2 AND "end" > $4 AND "end" <= $5 AND recorded <= $6
            ORDER BY "end" DESC, pollutant DESC, revision DESC
        ) latest
        WHERE NOT withdrawn AND (measure ->> 3)::bool GROUP BY pollutant
        """,
        *(source_id, series, measure, *span, as_of),
    )
    return {row[0]: row[1] for row in rows}


async def last_audited(
    connection: Connection, action_like: str, sources: Sequence[str] | None, as_of: Instant
) -> Instant:
    """When such an action was last recorded for any of `sources`; None stands for the plant."""
    time: Instant | None = await connection.fetchval(
        "SELECT max(time) FROM audit"
        " WHERE action LIKE $1 AND ($2::text[] IS NULL OR source = ANY($2)) AND time <= $3",
        action_like,
        sources,
        as_of,
    )
    return BEGINNING if time is None else time
