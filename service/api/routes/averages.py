"""Averages of any period, block or rolling."""

from contextlib import aclosing
from typing import Annotated, Any

from fastapi import APIRouter, Depends, Query
from pydantic import BaseModel, Field

from ingest.figures import Validity
from methods.problems import InputError, unknown
from plant.history import SourceHistory
from plant.periods import Period, Series
from plant.times import FOREVER, rfc3339
from service import presenting
from service.api.parameters import AsOf, Page, Paged, Range, Service, SourceName
from service.archive.selection import check_series, last_end
from service.evaluation.record import Record
from store.figures import Revision

router = APIRouter(tags=["averages"])


class Average(BaseModel):
    start: str
    end: str
    pollutant: str
    period: str
    rolling: bool
    concentration: float | None = Field(description="mg/m3, dry, at the source's reference state")
    rate: float | None = Field(description="g/s")
    mass: float | None = Field(description="kg, measured")
    estimated_mass: float | None = Field(description="kg in the gaps of a day or longer")
    measures: dict[str, float] = Field(description="The others; /sources gives their units")
    coverage: float = Field(description="The share of its slots, or of its periods, that is valid")
    availability: float | None = Field(description="The share of reportable periods that is valid")
    operating_s: float
    valid: bool
    validity: Validity
    flags: dict[str, float] = Field(description="For how many seconds each applied")
    closed: bool = Field(description="False for a day, month or year so far")
    revision: int = Field(description="0 for a figure that was computed for this answer")
    recorded: str | None
    cause: str | None


async def _series(
    context: Service,
    source: SourceName,
    period: Annotated[str | None, Query(description="Such as 20min, 1h, 1d, 1mo or 1y")] = None,
    rolling: bool = False,
    operating_days: bool = False,
) -> Series | None:
    """None stands for the source's own period, whatever it was at the time."""
    if period is None and not (rolling or operating_days):
        return None
    history = context.plants.current.history.sources[source]
    length = history.latest.base.period if period is None else Period.parse(period)
    series = Series.of(length, rolling, operating_days)
    check_series(history, series)
    return series


WantedSeries = Annotated[Series | None, Depends(_series)]


def check_pollutant(history: SourceHistory, pollutant: str | None) -> None:
    known = dict.fromkeys(name for term in history.terms for name in term.source.measures)
    if pollutant is not None and pollutant not in known:
        raise InputError(unknown("pollutant", pollutant, known))


@router.get("/sources/{id}/averages", response_model=Page[Average])
async def list_averages(
    context: Service,
    source: SourceName,
    series: WantedSeries,
    within: Range,
    paging: Paged,
    pollutant: str | None = None,
    as_of: AsOf = None,
) -> Any:
    """Blocks that overlap the range, or rolling windows that end in it.

    A period in which a running source said nothing at all has no item.
    """
    history = context.plants.current.history.sources[source]
    check_pollutant(history, pollutant)
    after, through = within.start, last_end(history, series, within.end)
    known_at = FOREVER if as_of is None else as_of
    seen = paging.after(tuple[int, str])
    found: list[Revision] = []
    async with context.queries.snapshot() as connection:
        catalogue = await context.plants.refresh(connection)
        if record := await Record.open(connection, catalogue, source, known_at):
            after = max(after, seen[0] - 1) if seen else after
            pages = record.pages(series, after, through, pollutant, paging.limit + 1)
            async with aclosing(pages):
                async for page in pages:
                    found += [r for r in page if not seen or _key(r) > seen]
                    if len(found) > paging.limit:
                        break
    return paging.page(found, _key, shown)


def _key(revision: Revision) -> tuple[int, str]:
    return revision.figure.end, revision.figure.pollutant


def shown(revision: Revision) -> dict[str, Any]:
    recorded = None if revision.recorded is None else rfc3339(revision.recorded)
    own = {"recorded": recorded, "cause": revision.cause}
    return presenting.average(revision.figure, revision.number) | own
