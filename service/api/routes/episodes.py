"""Exceedances and alarms, and what operators do about them."""

from typing import Annotated, Any, get_args
from uuid import UUID

from fastapi import APIRouter, Depends, HTTPException
from pydantic import BaseModel, ConfigDict, Field, StringConstraints

from plant.times import Instant, rfc3339
from rules import episodes as rules
from rules.checks import Ending
from rules.episodes import EpisodeState
from rules.events import described
from rules.watches import Kind
from service.alerts.handling import acknowledge, add_note, handled
from service.api.access import Operator, Principal, Reader
from service.api.parameters import AsOf, Order, Page, Paged, Range, Service, SourceFilter
from store import episodes, handling
from store.database import Connection
from store.handling import Category, Handling

router = APIRouter(tags=["exceedances"])

_ALARM_KINDS: tuple[Kind, ...] = tuple(kind for kind in get_args(Kind) if kind != "exceedance")
_SIFTED_AT_ONCE = 1000

Text = Annotated[str, StringConstraints(strip_whitespace=True, max_length=2000)]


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


class Acknowledgement(BaseModel):
    by: str
    time: str


class HandledEpisode(Episode):
    acknowledged: Acknowledgement | None
    category: Category | None
    cause: str | None = Field(description="As the latest note gives it")
    action: str | None
    shelved_until: str | None


class NewNote(BaseModel):
    model_config = ConfigDict(extra="forbid")

    category: Category
    cause: Text = ""
    action: Text = ""


class Note(BaseModel):
    category: Category
    cause: str
    action: str
    by: str
    time: str


class _Listing:
    def __init__(
        self,
        context: Service,
        sources: SourceFilter,
        within: Range,
        paging: Paged,
        state: EpisodeState | None = None,
        pollutant: str | None = None,
        acknowledged: bool | None = None,
        order: Order = "asc",
        as_of: AsOf = None,
    ) -> None:
        self._context, self._paging, self._newest_first = context, paging, order == "desc"
        self._acknowledged = acknowledged
        self._filter = (
            sources,
            [state] if state else None,
            pollutant,
            within.start,
            within.end,
            as_of,
        )

    async def of(self, kinds: tuple[Kind, ...]) -> dict[str, Any]:
        async with self._context.queries.snapshot() as connection:
            found = await self._sifted(connection, episodes.Filter(kinds, *self._filter))
        return self._paging.page(found, lambda pair: _key(pair[0]), lambda pair: _shown(*pair))

    async def _sifted(
        self, connection: Connection, wanted: episodes.Filter
    ) -> list[tuple[rules.Episode, Handling]]:
        after, size = self._paging.after(tuple[int, UUID]), self._paging.limit + 1
        if self._acknowledged is not None:
            size = max(size, _SIFTED_AT_ONCE)
        found: list[tuple[rules.Episode, Handling]] = []
        while True:
            page = await episodes.page(connection, wanted, size, after, self._newest_first)
            done = await handling.of(connection, [each.id for each in page], wanted.as_of)
            found += [
                (each, done[each.id])
                for each in page
                if self._acknowledged in {None, done[each.id].acknowledged_at is not None}
            ]
            if len(page) < size or len(found) > self._paging.limit:
                return found
            after = _key(page[-1])


@router.get("/exceedances", response_model=Page[HandledEpisode])
async def list_exceedances(listing: Annotated[_Listing, Depends()]) -> Any:
    """One for each unbroken run of periods outside a limit; those that overlap the range."""
    return await listing.of(("exceedance",))


@router.get("/alarms", response_model=Page[HandledEpisode])
async def list_alarms(listing: Annotated[_Listing, Depends()], kind: Kind | None = None) -> Any:
    """Warnings, forecasts, loss of data and QA findings."""
    return await listing.of(tuple(each for each in _ALARM_KINDS if kind in {None, each}))


@router.get("/exceedances/{episode}/revisions", response_model=Page[EpisodeRevision])
async def list_revisions(context: Service, principal: Reader, episode: UUID) -> Any:
    """Every revision of an exceedance or an alarm, with its cause."""
    async with context.queries.connection() as connection:
        history = await _history(connection, principal, episode)
    items = [described(e) | {"recorded": rfc3339(at), "cause": why} for e, at, why in history]
    return {"items": items}


@router.post("/exceedances/{episode}/acknowledgement", response_model=HandledEpisode)
async def acknowledge_episode(context: Service, principal: Operator, episode: UUID) -> Any:
    """Of an exceedance or an alarm. It stops escalation. The first acknowledgement stands."""
    async with context.queries.transaction() as connection:
        latest, *_ = (await _history(connection, principal, episode))[-1]
        await acknowledge(connection, latest, principal.name)
        return _shown(latest, (await handling.of(connection, [episode]))[episode])


@router.post("/exceedances/{episode}/notes", status_code=201, response_model=HandledEpisode)
async def note_cause_and_action(
    context: Service, principal: Operator, episode: UUID, given: NewNote
) -> Any:
    """Of an exceedance or an alarm. The latest note stands, and the earlier ones stay readable."""
    async with context.queries.transaction() as connection:
        latest, *_ = (await _history(connection, principal, episode))[-1]
        await add_note(
            connection, latest, principal.name, given.category, given.cause, given.action
        )
        return _shown(latest, (await handling.of(connection, [episode]))[episode])


@router.get("/exceedances/{episode}/notes", response_model=Page[Note])
async def list_notes(context: Service, principal: Reader, episode: UUID) -> Any:
    """Every note of an exceedance or an alarm, the oldest first."""
    async with context.queries.connection() as connection:
        await _history(connection, principal, episode)
        rows = await handling.notes(connection, episode)
    return {"items": [dict(row) | {"time": rfc3339(row["time"])} for row in rows]}


async def _history(
    connection: Connection, principal: Principal, episode: UUID
) -> list[tuple[rules.Episode, Instant, str]]:
    history = await episodes.history(connection, episode)
    if not history or not principal.sees(history[0][0].source):
        raise HTTPException(404, f"there is no exceedance {episode}")
    return history


def _key(episode: rules.Episode) -> tuple[Instant, UUID]:
    return episode.run.start, episode.id


def _shown(episode: rules.Episode, done: Handling) -> dict[str, Any]:
    return described(episode) | handled(done)
