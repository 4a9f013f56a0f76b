"""How a figure came about."""

from typing import Annotated

from fastapi import APIRouter, HTTPException, Query

from plant.times import FOREVER
from service.api.parameters import MOST_ITEMS, AsOf, GivenTime, Service, SourceName
from service.api.routes.averages import WantedSeries, check_pollutant
from service.explaining.answer import Explanation
from service.explaining.explanation import explain
from service.explaining.finding import NoFigureError, Question

router = APIRouter(tags=["averages"])


@router.get("/sources/{id}/explain")
async def explain_figure(
    context: Service,
    source: SourceName,
    series: WantedSeries,
    pollutant: str,
    start: Annotated[GivenTime | None, Query(description="Of the figure")] = None,
    end: Annotated[GivenTime | None, Query(description="It can stand in for start")] = None,
    measure: Annotated[str | None, Query(description="By default the pollutant's first")] = None,
    as_of: AsOf = None,
    revision: Annotated[int | None, Query(ge=0, description="By default the latest")] = None,
    limit: Annotated[
        int, Query(ge=0, le=MOST_ITEMS, description="Of parts, and of each channel's readings")
    ] = 1000,
) -> Explanation:
    """Each formula with its inputs, the readings used and left out, and all that was in force.

    The last step's value is the stored value.
    """
    check_pollutant(context.plants.current.history.sources[source], pollutant)
    asked = Question(
        source=source,
        pollutant=pollutant,
        series=series,
        start=start,
        end=end,
        measure=measure,
        as_of=FOREVER if as_of is None else as_of,
        revision=revision,
        limit=limit,
    )
    async with context.queries.snapshot() as connection:
        try:
            return await explain(connection, await context.plants.refresh(connection), asked)
        except NoFigureError as error:
            raise HTTPException(404, str(error)) from None
