"""Trends."""

from typing import Annotated

from fastapi import APIRouter, Query

from methods.problems import InputError, unknown
from plant.times import BEGINNING, DAY, FOREVER, now
from plant.units import convert, parse_unit
from service.api.parameters import Range, Service, SourceName
from service.api.routes.averages import WantedSeries, check_pollutant
from service.trends.lines import Subject
from service.trends.trend import Trend, trend

router = APIRouter(tags=["averages"])

_LONGEST = 3660 * DAY


@router.get("/sources/{id}/trend")
async def show_trend(
    context: Service,
    source: SourceName,
    pollutant: str,
    series: WantedSeries,
    within: Range,
    measure: Annotated[
        str | None, Query(description="The pollutant's main one if left out")
    ] = None,
    unit: Annotated[str | None, Query(description="The measure's own if left out")] = None,
    raw: Annotated[str | None, Query(description="A channel to compare with")] = None,
    points: Annotated[int, Query(ge=2, le=4000)] = 600,
) -> Trend:
    """A measure as about `points` lowest and highest values. The default range is the last day."""
    history = context.plants.current.history.sources[source]
    check_pollutant(history, pollutant)
    sources = [term.source for term in history.terms]
    measures = {m: u for each in sources for m, u in each.measures.get(pollutant, {}).items()}
    measure = measure or next(iter(measures))
    if measure not in measures:
        raise InputError(unknown("measure", measure, measures))
    unit = parse_unit(unit or measures[measure])
    convert(0.0, measures[measure], unit)  # it refuses a unit of another dimension
    channels = dict.fromkeys(name for each in sources for name in each.measured_channels)
    if raw is not None and raw not in channels:
        raise InputError(unknown("channel", raw, channels))
    if series and not any(series in each.series for each in sources):
        kept = ", ".join(each.key for each in history.latest.series)
        raise InputError(f"a trend shows a stored series ({kept}); /averages computes any other")
    end = now() if within.end == FOREVER else within.end
    start = end - DAY if within.start == BEGINNING else within.start
    if not 0 < end - start <= _LONGEST:
        raise InputError("a trend must end after it starts, and span no more than ten years")
    subject = Subject(pollutant, measure, unit, series)
    async with context.queries.snapshot() as connection:
        catalogue = await context.plants.refresh(connection)
        return await trend(connection, catalogue, source, subject, (start, end), points, raw)
