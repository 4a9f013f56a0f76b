"""Extending a chain over what has been committed since its last seal, and over nothing else."""

import asyncio
from dataclasses import dataclass
from uuid import uuid4

import msgspec

from ingest.inbox import FIRST_EVALUATION, Inbox
from methods.problems import InputError
from plant.times import BEGINNING, FOREVER, HOUR, Instant, now
from rules.events import Event
from service.alerts.outbox import publish
from service.evidence.blocks import Block, block_of
from service.evidence.keys import SigningKey
from service.evidence.statements import PLANT, Statement, described, statement_of
from service.plants import Plants
from store import inboxes, ledgers, seals
from store.database import Connection, Database
from store.ledgers import Ledger
from store.seals import PLANT_CHAIN, Head, Seal

_CLOCK_SKEW = HOUR  # between the hosts of one installation


@dataclass(frozen=True)
class Sealer:
    database: Database
    plants: Plants
    key: SigningKey

    async def seal(self, source_id: int, kept_from: Instant = BEGINNING) -> Head | None:
        """The new head; None if nothing was new.

        `kept_from` comes from retention itself. It is never read from the database, or whoever
        can write there could have their own deletions signed.
        """
        async with self.database.connection() as connection:
            await seals.claim(connection, source_id)
            last = await seals.latest(connection, source_id)
            before = _read(last)
            settled = min(await ledgers.oldest_transaction(connection), now()) - _CLOCK_SKEW
            inbox, reach = await self._take(connection, source_id)
            old_reach = before.reach if before else {}
            grown = [
                ledger
                for ledger in (ledgers.OF_SOURCE if source_id else ledgers.OF_PLANT)
                if reach.get(ledger.name, BEGINNING) > old_reach.get(ledger.name, BEGINNING)
            ]
            kept_before = before.kept_from if before else BEGINNING
            if not grown and kept_from <= kept_before:
                return None
            for ledger in grown:
                if ledger.contended:
                    await ledgers.await_writers(connection, ledger.table)
            catalogue = await self.plants.refresh(connection)
            stored = catalogue.by_id[source_id] if source_id else None
            revising = (c for c in inbox.changes + inbox.taken if c.cause != FIRST_EVALUATION)
            statement = Statement(
                source=stored.name if stored else PLANT,
                number=last.number + 1 if last else 1,
                previous=last.hash if last else None,
                plant_head=await self._plant_head(connection) if stored else None,
                sealed=now(),
                public_key=self.key.public,
                channels=stored.channels if stored else (),
                reach=old_reach | {ledger.name: reach[ledger.name] for ledger in grown},
                settled=settled,
                kept_from=max(kept_from, kept_before),
                revising_from=min((c.start for c in revising), default=FOREVER),
                blocks=[],
            )
            async with connection.transaction():
                for ledger in grown:
                    orders = old_reach.get(ledger.name, BEGINNING), reach[ledger.name]
                    statement.blocks.extend(
                        await _blocks(
                            connection, source_id, statement.number, ledger, orders, inbox
                        )
                    )
                return await self._add(connection, source_id, statement)

    async def seal_all(self, names: list[str] | None = None) -> dict[str, Head]:
        """The plant's chain, and those of the named sources or of all. Returns their heads."""
        async with self.database.connection() as connection:
            sources = (await self.plants.refresh(connection)).sources
        heads = {}
        for name, id_ in [(PLANT, PLANT_CHAIN), *((n, sources[n].id) for n in names or sources)]:
            await self.seal(id_)
            async with self.database.connection() as connection:
                if head := await seals.latest_head(connection, id_):
                    heads[name] = head
        return heads

    async def _take(self, connection: Connection, source_id: int) -> tuple[Inbox, dict[str, int]]:
        """A short transaction of its own, so that intake never waits for hashing."""
        if source_id == PLANT_CHAIN:
            return Inbox(BEGINNING), await ledgers.reach(connection, source_id, BEGINNING)
        async with connection.transaction():
            inbox = (await inboxes.lock(connection, [source_id]))[source_id]
            if inbox.unsealed:
                inbox.take_unsealed()
                await seals.save_inbox(connection, source_id, inbox)
            return inbox, await ledgers.reach(connection, source_id, inbox.received)

    async def _plant_head(self, connection: Connection) -> str | None:
        """One that covers every version that the source's evaluations can have used."""
        last = await seals.latest(connection, PLANT_CHAIN)
        statement = _read(last)
        covered = statement.reach.get(ledgers.PLANT_VERSIONS.name, 0) if statement else 0
        if covered < self.plants.current.history.number:
            await self.seal(PLANT_CHAIN)
            last = await seals.latest(connection, PLANT_CHAIN)
        return last.hash if last else None

    async def _add(self, connection: Connection, source_id: int, statement: Statement) -> Head:
        seal = statement.signed(self.key)
        await seals.add(connection, source_id, seal)
        for inbox in (await inboxes.lock(connection, [source_id])).values():
            inbox.sealing = []
            await seals.save_inbox(connection, source_id, inbox)
        event = Event(
            id=uuid4(),
            type=seals.EVENT_TYPE,
            source=statement.source,
            time=seal.sealed,
            quiet=True,
            data=described(statement.source, seal.head),
        )
        await publish(connection, self.plants.current.plant, [event])
        return seal.head


async def _blocks(
    connection: Connection,
    source_id: int,
    number: int,
    ledger: Ledger,
    orders: tuple[int, int],
    inbox: Inbox,
) -> list[Block]:
    """Readings have no index on their order, so the inbox says where in time to look."""
    blocks = []
    for times in inbox.sealing if ledger is ledgers.READINGS else [None]:
        found = ledgers.windows(connection, ledger, source_id, times=times, orders=orders)
        async for start, entries in found:
            block, prints = await asyncio.to_thread(block_of, ledger, start, entries)
            await seals.add_prints(connection, source_id, number, ledger.name, start, prints)
            blocks.append(block)
    return blocks


def _read(seal: Seal | None) -> Statement | None:
    try:
        return statement_of(seal.statement) if seal else None
    except msgspec.DecodeError:
        raise InputError("the last seal of a chain is damaged; run `fluewatch verify`") from None
