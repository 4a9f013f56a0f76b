"""The event stream."""

import asyncio
from collections.abc import AsyncIterator
from typing import Annotated

import msgspec
from fastapi import APIRouter, Header, Query, Request
from fastapi.responses import StreamingResponse

from plant.times import SECOND, now
from service.api.access import still_admitted
from service.api.parameters import Service, SourceFilter
from service.api.routes.overview import SharedBoard
from service.context import Context
from service.dashboard.board import Board, Tile
from store import events
from store.database import UnavailableError

router = APIRouter(tags=["events"])

_EVENTS_AT_ONCE = 200
_WAKE_EVERY_S = 1
_KEEP_ALIVE = 15 * SECOND
_LARGEST_ID = 2**63 - 1
_HEADERS = {"Cache-Control": "no-store", "X-Accel-Buffering": "no"}  # the second is for nginx


class _EventStream(StreamingResponse):
    media_type = "text/event-stream"


@router.get("/events", response_class=_EventStream)
async def stream_events(
    request: Request,
    context: Service,
    sources: SourceFilter,
    board: SharedBoard,
    last_event_id: Annotated[int | None, Header(ge=0, le=_LARGEST_ID)] = None,
    after: Annotated[
        int | None, Query(ge=0, le=_LARGEST_ID, description="For a client that can set no header")
    ] = None,
    overview: Annotated[
        bool, Query(description="Add an `overview` event each second, with the tiles that changed")
    ] = False,
) -> StreamingResponse:
    """CloudEvents as server-sent events: those after `Last-Event-ID`, or else from now on."""
    async with context.queries.connection() as connection:
        last = await events.last_number(connection)
    given = after if last_event_id is None else last_event_id
    # An id from before a restore may lie ahead, and waiting for it would skip events.
    stream = _Stream(context, sources, last if given is None else min(given, last))
    return _EventStream(stream.messages(request, board if overview else None), headers=_HEADERS)


class _Stream:
    """It reads on only once the client has taken the last batch, and holds no connection between.

    So the table of events is the only queue, and a slow client costs one batch of memory.
    """

    def __init__(self, context: Context, sources: list[str] | None, number: int) -> None:
        self._context, self._sources, self._number = context, sources, number
        self._sent: dict[str, Tile] = {}

    async def messages(self, request: Request, board: Board | None) -> AsyncIterator[bytes]:
        spoke = now()
        with self._context.signals.alarm("events") as alarm:
            yield b"retry: 1000\nid: %d\n\n" % self._number
            # A client that leaves must not cut a query short, nor the look that others wait for.
            while found := await asyncio.shield(self._next(request, board)):
                batch, more = found
                if batch or now() - spoke > _KEEP_ALIVE:
                    yield batch or b": nothing new\n\n"
                    spoke = now()
                if not more:
                    await alarm.wait(_WAKE_EVERY_S)

    async def _next(self, request: Request, board: Board | None) -> tuple[bytes, bool] | None:
        """A batch, and whether more is waiting. None ends the stream."""
        try:
            if self._context.stopping.is_set() or not await still_admitted(request):
                return None
            batch, more = await self._events()
            return batch + (await self._overview(board) if board and not more else b""), more
        except UnavailableError:
            return None  # so that the client knows that it is not up to date

    def _sees(self, source: str) -> bool:
        return self._sources is None or source in self._sources

    async def _events(self) -> tuple[bytes, bool]:
        async with self._context.queries.connection() as connection:
            found = await events.after(connection, self._number, _EVENTS_AT_ONCE)
        self._number = found[-1][0] if found else self._number
        batch = b"".join(
            b"id: %d\ndata: %b\n\n" % (number, msgspec.json.encode(event.cloud_event()))
            for number, event in found
            if self._sees(event.source)
        )
        return batch, len(found) == _EVENTS_AT_ONCE

    async def _overview(self, board: Board) -> bytes:
        overview, sent = await board.overview(self._sees), self._sent
        self._sent = {tile.source: tile for tile in overview.sources}
        overview.sources = [tile for tile in overview.sources if sent.get(tile.source) is not tile]
        return b"event: overview\ndata: %b\n\n" % overview.model_dump_json().encode()
