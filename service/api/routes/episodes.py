"""Exceedances and alarms."""

from typing import Annotated, Any, get_args
from uuid import UUID

from fastapi import APIRouter, Depends, HTTPException
from pydantic import BaseModel, Field

from plant.times import rfc3339
from rules.checks import Ending
from rules.episodes import EpisodeState
from rules.events import described
from rules.watches import Kind
from service.api.access import Reader
from service.api.parameters import AsOf, Order, Page, Paged, Range, Service, SourceFilter
from store import episodes

router = APIRouter(tags=["exceedances"])

_ALARM_KINDS: tuple[Kind, ...] = tuple(kind for kind in get_args(Kind) if kind != "exceedance")


class Episode(BaseModel):
    id: str
    source: str
    kind: Kind
    limit: str | None
    pollutant: str | None
    measure: str | None
    period: str | None
    start: str
    end: str | None = Field(description="Of its last period outside the limit; null while open")
    duration_s: float = Field(description="Of its periods outside the limit, without gaps")
    peak: float | None = Field(description="The value farthest outside the limit")
    max: float | None
    min: float | None
    unit: str | None
    state: EpisodeState
    ending: Ending | None
    detail: dict[str, Any]
    revision: int


class EpisodeRevision(Episode):
    recorded: str
    cause: str


class _Listing:
    def __init__(
        self,
        context: Service,
        sources: SourceFilter,
        within: Range,
        paging: Paged,
        state: EpisodeState | None = None,
        pollutant: str | None = None,
        order: Order = "asc",
        as_of: AsOf = None,
    ) -> None:
        self._context, self._paging, self._newest_first = context, paging, order == "desc"
        self._filter = (
            sources,
            [state] if state else None,
            pollutant,
            within.start,
            within.end,
            as_of,
        )

    async def of(self, kinds: tuple[Kind, ...]) -> dict[str, Any]:
        wanted, after = episodes.Filter(kinds, *self._filter), self._paging.after(tuple[int, UUID])
        async with self._context.queries.connection() as connection:
            limit = self._paging.limit + 1
            found = await episodes.page(connection, wanted, limit, after, self._newest_first)
        return self._paging.page(found, lambda episode: (episode.run.start, episode.id), described)


@router.get("/exceedances", response_model=Page[Episode])
async def list_exceedances(listing: Annotated[_Listing, Depends()]) -> Any:
    """One for each unbroken run of periods outside a limit; those that overlap the range."""
    return await listing.of(("exceedance",))


@router.get("/alarms", response_model=Page[Episode])
async def list_alarms(listing: Annotated[_Listing, Depends()], kind: Kind | None = None) -> Any:
    """Warnings, forecasts, loss of data and QA findings."""
    return await listing.of(tuple(each for each in _ALARM_KINDS if kind in {None, each}))


@router.get("/exceedances/{episode}/revisions", response_model=Page[EpisodeRevision])
async def list_revisions(context: Service, principal: Reader, episode: UUID) -> Any:
    """Every revision of an exceedance or an alarm, with its cause."""
    async with context.queries.connection() as connection:
        history = await episodes.history(connection, episode)
    if not history or not principal.sees(history[0][0].source):
        raise HTTPException(404, f"there is no exceedance {episode}")
    items = [described(e) | {"recorded": rfc3339(at), "cause": why} for e, at, why in history]
    return {"items": items}
