"""The present state of all sources, computed once however many screens show it.

It holds nothing that matters: any tile can be computed again from the database.
"""

import asyncio
from collections.abc import Callable
from dataclasses import dataclass

from pydantic import BaseModel, Field

from ingest.inbox import Inbox
from plant.source import Source
from plant.times import MINUTE, SECOND, Instant, Micros, now, rfc3339
from rules.watches import Kind
from service.context import Context
from service.dashboard.sparks import Spark, sparks_of
from service.evaluation.live import Live, live
from service.plants import Catalogue
from store import activity, inboxes
from store.database import Connection

_LOOK_EVERY: Micros = SECOND // 2
_TILES_A_SECOND = 10  # new readings cost about this, whatever the number of sources
_OLDEST: Micros = MINUTE  # a forecast lapses, and a small trend moves, with the clock alone


class OpenEpisode(BaseModel):
    id: str
    kind: Kind
    revision: int


class Tile(Live):
    computed: str = Field(description="The ages are as at this time")
    stale_after_s: float = Field(description="The age at which its values stop being the present")
    open: list[OpenEpisode]
    sparks: list[Spark]


class Overview(BaseModel):
    time: str
    plant_version: int
    audit_through: int = Field(description="It grows with every acknowledgement, note and decision")
    sources: list[Tile]


@dataclass(frozen=True, slots=True)
class _Kept:
    tile: Tile
    computed: Instant
    sparks_computed: Instant
    standing: object  # a change in this is shown at once
    readings: object  # and one in this when the source's turn comes


class Board:
    def __init__(self, context: Context) -> None:
        self._context, self._lock = context, asyncio.Lock()
        self._kept: dict[str, _Kept] = {}
        self._looked: Instant = 0
        self._plant_version = self._audit_through = 0

    async def overview(self, sees: Callable[[str], bool], since: Instant = 0) -> Overview:
        """No older than `since`. A tile that has not changed is the same object as before."""
        async with self._lock:
            moment = now()
            if self._looked < since or not 0 <= moment - self._looked < _LOOK_EVERY:
                async with self._context.queries.snapshot() as connection:
                    await self._refresh(connection, moment)
                self._looked = moment
        return Overview(
            time=rfc3339(now()),
            plant_version=self._plant_version,
            audit_through=self._audit_through,
            sources=[kept.tile for name, kept in self._kept.items() if sees(name)],
        )

    async def _refresh(self, connection: Connection, moment: Instant) -> None:
        catalogue = await self._context.plants.refresh(connection)
        ids = {name: catalogue.sources[name].id for name in catalogue.plant.sources}
        found = await inboxes.read(connection, ids.values())
        open_episodes = await activity.open_episodes(connection)
        self._kept = {
            name: await self._current(
                connection,
                catalogue,
                name,
                found[id_],
                [OpenEpisode(id=str(e[1]), kind=e[2], revision=e[3]) for e in open_episodes[id_]],
                moment,
            )
            for name, id_ in ids.items()
        }
        self._plant_version = catalogue.history.number
        self._audit_through = await activity.last_audit_entry(connection)

    async def _current(
        self,
        connection: Connection,
        catalogue: Catalogue,
        name: str,
        inbox: Inbox,
        open_: list[OpenEpisode],
        moment: Instant,
    ) -> _Kept:
        standing = catalogue.history.number, inbox.has_readings, [each.id for each in open_]
        readings = inbox.received, inbox.closed_until, inbox.changes, inbox.taken, open_
        kept = self._kept.get(name)
        if kept and (kept.standing != standing or not 0 <= moment - kept.computed < _OLDEST):
            kept = None
        turn = len(catalogue.plant.sources) // _TILES_A_SECOND * SECOND
        if kept and (kept.readings == readings or moment - kept.computed < turn):
            return kept
        source = catalogue.plant.sources[name]
        drawn = kept and any(spark.points for spark in kept.tile.sparks)
        if kept and drawn and moment - kept.sparks_computed < min(source.period, _OLDEST):
            sparks, sparks_computed = kept.tile.sparks, kept.sparks_computed
        else:
            sparks, sparks_computed = await sparks_of(connection, catalogue, name, moment), moment
        tile = Tile(
            **dict(await live(connection, catalogue, name)),
            computed=rfc3339(moment),
            stale_after_s=_stale_after(source) / SECOND,
            open=open_,
            sparks=sparks,
        )
        return _Kept(tile, moment, sparks_computed, standing, readings)


def _stale_after(source: Source) -> Micros:
    return min(map(source.silence_allowed, source.measured_channels))
