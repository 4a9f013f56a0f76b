"""What many routes take: the service, a source, a time range and a page."""

import base64
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, Generic, Literal, TypeVar

import msgspec
from fastapi import Depends, HTTPException, Path, Query, Request
from pydantic import BaseModel, PlainValidator, WithJsonSchema

from methods.problems import InputError, unknown
from plant.times import BEGINNING, FOREVER, Instant, parse_instant, rfc3339
from service.api.access import Principal, Reader
from service.context import Context
from store.paging import Span

MOST_ITEMS = 100_000
_Item = TypeVar("_Item")
_Key = TypeVar("_Key")
_Stored = TypeVar("_Stored")

_DATE_TIME = WithJsonSchema({"type": "string", "format": "date-time"})
GivenTime = Annotated[Instant, PlainValidator(parse_instant), _DATE_TIME]
AsOf = Annotated[GivenTime | None, Query(description="Answer as at this moment")]


class Page(BaseModel, Generic[_Item]):
    items: list[_Item]
    next: str | None = None


async def _context(request: Request) -> Context:
    context: Context = request.app.state.context
    return context


Service = Annotated[Context, Depends(_context)]


def visible_source(context: Context, principal: Principal, name: str) -> str:
    """A source that the caller may not see is answered like one that does not exist."""
    if name not in context.plants.current.sources or not principal.sees(name):
        visible = filter(principal.sees, context.plants.current.sources)
        raise HTTPException(404, unknown("source", name, visible))
    return name


async def _source(
    context: Service, principal: Reader, name: Annotated[str, Path(alias="id")]
) -> str:
    return visible_source(context, principal, name)


async def _sources(
    context: Service, principal: Reader, source: str | None = None
) -> list[str] | None:
    if source is not None:
        return [visible_source(context, principal, source)]
    return None if principal.sources is None else sorted(principal.sources)


SourceName = Annotated[str, Depends(_source)]
SourceFilter = Annotated[list[str] | None, Depends(_sources)]  # None is all sources


@dataclass(frozen=True)
class TimeRange:
    start: Instant
    end: Instant


async def _range(
    start: Annotated[GivenTime | None, Query(alias="from")] = None,
    end: Annotated[GivenTime | None, Query(alias="to")] = None,
) -> TimeRange:
    if start is not None and end is not None and start > end:
        raise InputError(f"the range is reversed: from {rfc3339(start)} is after to {rfc3339(end)}")
    return TimeRange(BEGINNING if start is None else start, FOREVER if end is None else end)


Range = Annotated[TimeRange, Depends(_range)]


@dataclass(frozen=True)
class Paging:
    limit: int
    cursor: str | None

    def after(self, shape: type[_Key]) -> _Key | None:
        """The key of the last item of the page before."""
        if self.cursor is None:
            return None
        try:
            key = msgspec.json.decode(base64.urlsafe_b64decode(self.cursor), type=shape)
        except (ValueError, msgspec.DecodeError):
            key = None
        members = key if isinstance(key, tuple) else (key,)
        if key is None or any(
            isinstance(m, int) and not BEGINNING <= m <= FOREVER for m in members
        ):
            raise InputError("the cursor is broken; pass the last page's `next` unchanged")
        return key

    def page(
        self,
        found: Sequence[_Stored],
        key: Callable[[_Stored], Any],
        show: Callable[[_Stored], Any],
    ) -> dict[str, Any]:
        """`found` holds more than `limit` items if there are more."""
        shown, cursor = found[: self.limit], None
        if len(found) > self.limit:
            cursor = base64.urlsafe_b64encode(msgspec.json.encode(key(shown[-1]))).decode()
        return {"items": [show(item) for item in shown], "next": cursor}


async def _paging(
    limit: Annotated[int, Query(ge=1, le=MOST_ITEMS)] = 1000, cursor: str | None = None
) -> Paging:
    return Paging(limit, cursor)


Paged = Annotated[Paging, Depends(_paging)]
Order = Literal["asc", "desc"]


async def _span(within: Range, paging: Paged, order: Order = "asc") -> Span:
    return Span(within.start, within.end, paging.limit + 1, paging.after(int), order == "desc")


ById = Annotated[Span, Depends(_span)]
