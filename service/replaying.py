"""Reading stored rejects again, under the plant file that is in force now."""

import asyncio
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace

from ingest.messages import RejectedMessage, decode_again
from ingest.readings import Sample
from ingest.routing import Router
from methods.problems import InputError
from plant.times import BEGINNING, FOREVER, Instant, now, rfc3339
from service.halving import failure_of, in_halves
from service.plants import Catalogue
from service.recording import record
from store import audit, rejects
from store.database import Connection, Database
from store.paging import Span

_MOST_REJECTS_AT_ONCE = 1000
_MOST_BYTES_AT_ONCE = 4 * 2**20


@dataclass
class Replayed:
    examined: int = 0
    mended: int = 0  # they are no longer listed
    remaining: int = 0
    readings: int = 0  # newly stored
    conflicts: int = 0

    def add(self, other: "Replayed") -> None:
        for name, count in asdict(other).items():
            setattr(self, name, getattr(self, name) + count)


@dataclass(frozen=True, kw_only=True)
class Replay:
    """Of the rejects received in [start, end). It can be cut short, and run again."""

    catalogue: Catalogue
    actor: str
    reason: str
    source: str | None = None
    start: Instant = BEGINNING
    end: Instant = FOREVER

    async def run(self, database: Database) -> Replayed:
        if self.start > self.end:
            raise InputError(f"the range is reversed: {rfc3339(self.start)} is after its end")
        total, router, audited = Replayed(), Router(self.catalogue.plant), False

        async def take(ids: Sequence[int]) -> None:
            nonlocal audited
            async with database.transaction() as connection:
                done = await self._take(connection, router, ids)
                if changed := bool(done.mended or done.readings or done.conflicts):
                    await self._audit(connection, done)
            total.add(done)
            audited |= changed

        async def leave(_id: int, _reason: str) -> None:
            total.add(Replayed(examined=1, remaining=1))

        async with database.connection() as connection:
            through_id = await rejects.last_id(connection)
        span = Span(self.start, self.end, _MOST_REJECTS_AT_ONCE)
        while ids := await self._next(database, span, through_id):
            await in_halves(ids, lambda some: failure_of(take(some)), leave)
            span = replace(span, after_id=ids[-1])
        if not audited:
            async with database.transaction() as connection:
                await self._audit(connection, total)
        return total

    async def _next(self, database: Database, span: Span, through_id: int) -> list[int]:
        async with database.connection() as connection:
            found = await rejects.replayable(connection, span, self.source, through_id)
        ids, room = [], _MOST_BYTES_AT_ONCE
        for id_, size in found:
            if (room := room - size) < 0:
                break
            ids.append(id_)
        return ids

    async def _take(self, connection: Connection, router: Router, ids: Sequence[int]) -> Replayed:
        found = await rejects.lock(connection, ids)
        if self.source is not None:
            found = {i: r for i, r in found.items() if self.source in router.route(r.topic).sources}
        samples, changed = await asyncio.to_thread(_decoded, router, found)
        receipt = await record(connection, self.catalogue, samples)
        await rejects.note_replay(connection, changed, now())
        mended = sum(reason is None for _, reason in changed.values())
        remaining = len(found) - mended
        return Replayed(len(found), mended, remaining, receipt.values, len(receipt.conflicts))

    async def _audit(self, connection: Connection, done: Replayed) -> None:
        ends = {"from": self.start, "to": self.end}
        await audit.add(
            connection,
            time=now(),
            actor=self.actor,
            action="rejects.replayed",
            source=self.source,
            reason=self.reason,
            detail={
                "plant_version": self.catalogue.history.number,
                **{name: rfc3339(at) for name, at in ends.items() if BEGINNING < at < FOREVER},
                **asdict(done),
            },
        )


def _decoded(
    router: Router, found: dict[int, RejectedMessage]
) -> tuple[list[Sample], dict[int, tuple[RejectedMessage, str | None]]]:
    samples, changed = [], {}
    for id_, reject in found.items():
        fresh, reason = decode_again(router, reject)
        samples += fresh
        if fresh or reason != reject.reason:
            changed[id_] = reject, reason
    return samples, changed
