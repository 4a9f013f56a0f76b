"""Reports, in every format."""

from typing import Annotated

import fastapi
from fastapi import APIRouter, Depends, Query, Response
from pydantic import PlainValidator, WithJsonSchema

from plant.times import FOREVER
from service.api.access import Reader
from service.api.headers import STANDALONE_PAGE
from service.api.parameters import AsOf, Service, visible_source
from service.reports.producing import FILE_TYPES, Press
from service.reports.request import (
    Bound,
    Format,
    Group,
    Language,
    Report,
    Request,
    listed,
    parse_bound,
)

router = APIRouter(tags=["reports"])

_GivenBound = Annotated[Bound, PlainValidator(parse_bound), WithJsonSchema({"type": "string"})]
_BOUND = "A time, or a date for the plant's midnight"
_Names = Annotated[list[str] | None, Query(description="Repeat it, or give a list with commas")]
_SUMMARIES: dict[Report, str] = {
    "emissions": "Emissions by period, day, month or year",
    "exceedances": "Exceedances and monitor downtime",
    "verdict": "The annual verdict, rule by rule",
    "inventory": "Peak g/s and tonnes by substance",
}


async def _press(request: fastapi.Request, context: Service) -> Press:
    state = request.app.state
    if not hasattr(state, "press"):
        state.press = Press(context.queries, context.plants)
    press: Press = state.press
    return press


async def _report(request: fastapi.Request) -> str:
    return request.url.path.rpartition("/")[2]


async def get_report(
    context: Service,
    principal: Reader,
    press: Annotated[Press, Depends(_press)],
    report: Annotated[Report, Depends(_report)],
    source: _Names = None,
    pollutant: _Names = None,
    start: Annotated[_GivenBound | None, Query(alias="from", description=_BOUND)] = None,
    end: Annotated[_GivenBound | None, Query(alias="to", description=_BOUND)] = None,
    year: Annotated[int | None, Query(description="In place of from and to")] = None,
    group: Annotated[Group, Query(description="Of the emissions report")] = "day",
    file_format: Annotated[Format, Query(alias="format")] = "json",
    lang: Language = "en",
    as_of: AsOf = None,
    table: Annotated[str | None, Query(description="One table alone, as plain CSV")] = None,
) -> Response:
    """Without `source`, it covers every source that the caller may see."""
    named = tuple(visible_source(context, principal, name) for name in listed(source))
    allowed = None
    if principal.sources is not None:
        allowed = tuple(filter(principal.sees, context.plants.current.history.sources))
    request = Request(
        report=report,
        format=file_format,
        sources=named or allowed,
        pollutants=listed(pollutant),
        start=start,
        end=end,
        year=year,
        group=group,
        language=lang,
        as_of=FOREVER if as_of is None else as_of,
        table=table,
    )
    file = await press.produce(request)
    manner = "attachment" if file_format in {"csv", "xlsx"} else "inline"
    headers = {"Content-Disposition": f'{manner}; filename="{file.name}"'}
    headers |= STANDALONE_PAGE if file_format == "html" else {}
    return Response(file.content, headers=headers, media_type=file.media_type)


for _name, _summary in _SUMMARIES.items():
    router.add_api_route(
        f"/reports/{_name}",
        get_report,
        summary=_summary,
        response_class=Response,
        responses={200: {"content": {each.media_type: {} for each in FILE_TYPES.values()}}},
    )
