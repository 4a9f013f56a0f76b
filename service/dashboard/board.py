"""The present state of all sources, computed once however many screens show it.

It holds nothing that matters: any tile can be computed again from the database.
"""

import asyncio
import math
from collections.abc import Callable
from dataclasses import dataclass

from pydantic import BaseModel, Field

from ingest.inbox import Inbox
from plant.times import MINUTE, SECOND, Instant, Micros, now, rfc3339
from rules.watches import Kind
from service.context import Context
from service.dashboard.sparks import Spark, sparks_of
from service.evaluation.live import Live, live
from service.plants import Catalogue
from store import activity, inboxes
from store.database import Connection

_LOOK_EVERY: Micros = SECOND // 2
_TILES_A_SECOND = 10  # new readings cost no more than this, whatever the number of sources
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
class _Basis:
    """What a tile was computed from."""

    plant_version: int
    inbox: Inbox
    open: list[OpenEpisode]

    @property
    def standing(self) -> object:
        """A change in this is shown at once. Any other waits for the source's turn."""
        return self.plant_version, self.inbox.has_readings, [each.id for each in self.open]


@dataclass(frozen=True, slots=True)
class _Kept:
    tile: Tile
    basis: _Basis
    computed: Instant
    sparks_computed: Instant


class Board:
    def __init__(self, context: Context) -> None:
        self._context, self._lock = context, asyncio.Lock()
        self._kept: dict[str, _Kept] = {}
        self._began: Instant = 0  # of the last look at the database
        self._finished: Instant = 0
        self._plant_version = self._audit_through = 0

    async def overview(self, sees: Callable[[str], bool], since: Instant = 0) -> Overview:
        """From a look no older than `since`. An unchanged tile is the same object as before."""
        async with self._lock:
            moment = now()
            if self._began < since or not 0 <= moment - self._finished < _LOOK_EVERY:
                async with self._context.queries.snapshot() as connection:
                    await self._look(connection, moment)
                self._began, self._finished = moment, now()
        return Overview(
            time=rfc3339(now()),
            plant_version=self._plant_version,
            audit_through=self._audit_through,
            sources=[kept.tile for name, kept in self._kept.items() if sees(name)],
        )

    async def _look(self, connection: Connection, moment: Instant) -> None:
        catalogue = await self._context.plants.refresh(connection)
        ids = {name: catalogue.sources[name].id for name in catalogue.plant.sources}
        found = await inboxes.read(connection, ids.values())
        standing = await activity.open_episodes(connection)
        bases = {
            name: _Basis(
                catalogue.history.number,
                found[id_],
                [OpenEpisode(id=str(e[1]), kind=e[2], revision=e[3]) for e in standing[id_]],
            )
            for name, id_ in ids.items()
        }
        kept = {
            name: old
            for name, old in self._kept.items()
            if name in bases and old.basis.standing == bases[name].standing
        }
        waiting = [
            name
            for name, old in sorted(kept.items(), key=lambda item: item[1].computed)
            if old.basis != bases[name] or not 0 <= moment - old.computed < _OLDEST
        ]
        turns = math.ceil(abs(moment - self._finished) * _TILES_A_SECOND / SECOND)
        for name in [*(bases.keys() - kept.keys()), *waiting[:turns]]:
            old = kept.get(name)
            kept[name] = await _computed(connection, catalogue, name, bases[name], old, moment)
        self._audit_through = await activity.last_audit_entry(connection)
        self._kept = {name: kept[name] for name in bases}
        self._plant_version = catalogue.history.number


async def _computed(
    connection: Connection,
    catalogue: Catalogue,
    name: str,
    basis: _Basis,
    old: _Kept | None,
    moment: Instant,
) -> _Kept:
    source = catalogue.plant.sources[name]
    drawn = old and any(spark.points for spark in old.tile.sparks)
    if old and drawn and 0 <= moment - old.sparks_computed < min(source.period, _OLDEST):
        sparks, sparks_computed = old.tile.sparks, old.sparks_computed
    else:
        sparks, sparks_computed = await sparks_of(connection, catalogue, name, moment), moment
    tile = Tile(
        **dict(await live(connection, catalogue, name)),
        computed=rfc3339(moment),
        stale_after_s=min(source.silence_allowed.values()) / SECOND,
        open=basis.open,
        sparks=sparks,
    )
    return _Kept(tile, basis, moment, sparks_computed)
