"""Readings and averages as files of any length."""

from typing import Annotated, Literal

from fastapi import APIRouter, Depends, Query
from fastapi.responses import StreamingResponse

from methods.problems import InputError
from plant.periods import Period, Series
from plant.times import FOREVER
from service.api.access import Reader
from service.api.parameters import AsOf, Range, Service, visible_source
from service.archive.selection import Selection

router = APIRouter(tags=["exports"])

_MEDIA_TYPES = {"csv": "text/csv; charset=utf-8", "parquet": "application/vnd.apache.parquet"}
_A_FILE: dict[int | str, dict[str, object]] = {
    200: {"content": {media_type: {} for media_type in _MEDIA_TYPES.values()}}
}
_Format = Annotated[Literal["csv", "parquet"], Query(alias="format")]


async def _sources(
    context: Service,
    principal: Reader,
    source: Annotated[list[str] | None, Query(description="Repeatable; else all")] = None,
) -> list[str]:
    names = source or filter(principal.sees, context.plants.current.sources)
    return sorted({visible_source(context, principal, name) for name in names})


_Sources = Annotated[list[str], Depends(_sources)]


@router.get("/exports/readings", response_class=StreamingResponse, responses=_A_FILE)
async def export_readings(
    context: Service,
    sources: _Sources,
    within: Range,
    channel: str | None = None,
    as_of: AsOf = None,
    form: _Format = "csv",
) -> StreamingResponse:
    """A line for each value, by source and time."""
    known_at = FOREVER if as_of is None else as_of
    wanted = Selection("readings", sources, within.start, within.end, channel, None, known_at)
    return await _streamed(context, wanted, form)


@router.get("/exports/averages", response_class=StreamingResponse, responses=_A_FILE)
async def export_averages(
    context: Service,
    sources: _Sources,
    within: Range,
    pollutant: str | None = None,
    period: Annotated[str | None, Query(description="Else each source's own")] = None,
    rolling: bool = False,
    operating_days: bool = False,
    as_of: AsOf = None,
    form: _Format = "csv",
) -> StreamingResponse:
    """The items of `/sources/{id}/averages`, by source, end and pollutant."""
    if period is None and (rolling or operating_days):
        raise InputError("rolling and operating_days need a period")
    series = None if period is None else Series.of(Period.parse(period), rolling, operating_days)
    known_at = FOREVER if as_of is None else as_of
    wanted = Selection("averages", sources, within.start, within.end, pollutant, series, known_at)
    return await _streamed(context, wanted, form)


async def _streamed(context: Service, wanted: Selection, form: _Format) -> StreamingResponse:
    from service.archive.exports import Export  # a service that exports nothing needs no Arrow

    async with context.queries.connection() as connection:
        export = Export(context.queries, await context.plants.refresh(connection), wanted)
    await export.check()
    headers = {"Content-Disposition": f'attachment; filename="{wanted.content}.{form}"'}
    return StreamingResponse(export.chunks(form), 200, headers, _MEDIA_TYPES[form])
