"""The overview's small trends: one for each limit, and one for a pollutant that has none."""

from collections.abc import Iterator

from pydantic import BaseModel, Field

from plant.source import Source
from plant.times import SECOND, Instant, rfc3339
from plant.units import dimension_of
from service.evaluation.record import Record
from service.plants import Catalogue
from service.trends.lines import Subject, average_pieces
from service.trends.thinning import by_bucket, grid_of
from store.database import Connection

_PERIODS, _POINTS = 24, 48
_AMOUNTS = {"mass", "volume", "energy"}  # a period's share of one says nothing beside its limit


class Spark(BaseModel):
    pollutant: str
    limit: str | None = Field(description="Values are in its unit, or else in the main measure's")
    start: str
    span_s: float
    points: list[tuple[float, float, float, float]] = Field(
        description="From and to in seconds after the start, the lowest value and the highest"
    )


async def sparks_of(
    connection: Connection, catalogue: Catalogue, name: str, end: Instant
) -> list[Spark]:
    source, record = catalogue.plant.sources[name], await Record.open(connection, catalogue, name)
    start, sparks = end - _PERIODS * source.period, []
    for limit, subject in _subjects(source):
        step = source.step_of(subject.series_in(source)).count
        grid = grid_of(source.calendar, start, end, step, _POINTS)
        pieces = await average_pieces(record, subject, grid) if record else []
        points = [
            ((piece.start - start) / SECOND, (piece.end - start) / SECOND, piece.low, piece.high)
            for piece in by_bucket((piece for piece in pieces if piece.low is not None), grid)
            if piece.low is not None and piece.high is not None
        ]
        sparks.append(
            Spark(
                pollutant=subject.pollutant,
                limit=limit,
                start=rfc3339(start),
                span_s=(end - start) / SECOND,
                points=points,
            )
        )
    return sparks


def _subjects(source: Source) -> Iterator[tuple[str | None, Subject]]:
    """A limit longer than an hour is shown by the periods that it is made of."""
    for name, rule in source.rules.items():
        if dimension_of(rule.unit) not in _AMOUNTS:
            series = rule.series if rule.series.built_from == "slots" else None
            yield name, Subject(rule.pollutant, source.judged_measure(rule), rule.unit, series)
    for pollutant, measures in source.measures.items():
        if not any(rule.pollutant == pollutant for rule in source.rules.values()):
            yield None, Subject(pollutant, *next(iter(measures.items())), None)
