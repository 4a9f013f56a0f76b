"""All sources at once."""

from typing import Annotated, Any

from fastapi import APIRouter, Depends, Request
from pydantic import BaseModel, Field

from ingest.figures import Figure, Validity
from plant.periods import DAYS, MONTHS, ONE_DAY, YEARS, Series
from plant.times import Instant, now, rfc3339
from service.api.access import Reader
from service.api.parameters import Page, Service, SourceFilter
from service.dashboard.board import Board, Overview
from service.evaluation.record import Record

router = APIRouter(tags=["sources"])

_DAYS_SHOWN = 30


class Day(BaseModel):
    start: str
    availability: float | None
    validity: Validity | None = Field(description="Null for a day that the record does not reach")


class Availability(BaseModel):
    """Each share is that of the reportable periods which were valid, so far."""

    source: str
    pollutant: str
    days: list[Day] = Field(description="The last 30; the last of them is today")
    month: float | None
    year: float | None


async def _board(request: Request, context: Service) -> Board:
    if not hasattr(request.app.state, "board"):
        request.app.state.board = Board(context)
    board: Board = request.app.state.board
    return board


SharedBoard = Annotated[Board, Depends(_board)]


@router.get("/overview")
async def show_overview(board: SharedBoard, principal: Reader) -> Overview:
    """Every source's live view and small trends. A tile may be a few seconds old."""
    return await board.overview(principal.sees, since=now())


@router.get("/availability", response_model=Page[Availability])
async def list_availability(context: Service, sources: SourceFilter) -> Any:
    """For each pollutant: by day, this month and this year."""
    items, moment = [], now()
    async with context.queries.snapshot() as connection:
        catalogue = await context.plants.refresh(connection)
        for name, source in catalogue.plant.sources.items():
            if sources is not None and name not in sources:
                continue
            record, calendar = await Record.open(connection, catalogue, name), source.calendar
            today = calendar.floor(moment, ONE_DAY)
            starts = [calendar.shift(today, ONE_DAY, -n) for n in reversed(range(_DAYS_SHOWN))]
            days = await _figures(record, DAYS, starts[0], moment)
            months = await _figures(record, MONTHS, moment, moment)
            years = await _figures(record, YEARS, moment, moment)
            items += [
                Availability(
                    source=name,
                    pollutant=pollutant,
                    days=[_day(start, days.get(pollutant, [])) for start in starts],
                    month=next((f.availability for f in months.get(pollutant, [])), None),
                    year=next((f.availability for f in years.get(pollutant, [])), None),
                )
                for pollutant in source.measures
            ]
    return {"items": items}


async def _figures(
    record: Record | None, series: Series, start: Instant, end: Instant
) -> dict[str, list[Figure]]:
    """By pollutant, the blocks that hold any instant from `start` to `end`."""
    by_pollutant: dict[str, list[Figure]] = {}
    if record:
        through = record.history.latest.calendar.ceil(end + 1, series.period)
        for figure in await record.figures(series, start, through):
            by_pollutant.setdefault(figure.pollutant, []).append(figure)
    return by_pollutant


def _day(start: Instant, days: list[Figure]) -> Day:
    day = next((figure for figure in days if figure.start == start), None)
    return Day(
        start=rfc3339(start),
        availability=day.availability if day else None,
        validity=day.validity if day else None,
    )
