"""Evaluating sources: taking their work, and committing all that comes of it at once."""

from collections.abc import Collection, Sequence

from ingest.inbox import Inbox
from plant.times import SECOND, Instant, now
from service.alerts.outbox import publish
from service.evaluation.passes import Pass
from service.plants import Catalogue, Plants
from store import broker_sessions, decisions, episodes, evaluations, figures, inboxes
from store.database import Connection, Lock, claim_free

_MOST_SLOTS_IN_COMPANY = 360


async def evaluate(connection: Connection, plants: Plants, source_ids: Collection[int]) -> set[int]:
    """Returns the sources that were evaluated.

    One is left out if another evaluator has it, or if its work is so long that it would hold up
    the others. Taking the work is a short transaction of its own, so that intake never waits for
    arithmetic. What was taken stays in the inbox until its results commit, so a crash between
    loses nothing.
    """
    if not (claimed := await claim_free(connection, Lock.evaluation, source_ids)):
        return set()
    async with connection.transaction():
        catalogue, taken = await _take(connection, plants, claimed)
    passes = [Pass(connection, catalogue, source_id, inbox) for source_id, inbox in taken.items()]
    if len(source_ids) > 1:
        passes = [each for each in passes if each.slots_due <= _MOST_SLOTS_IN_COMPANY]
    if passes:
        async with connection.transaction():
            await _run(connection, passes)
            await _store(connection, catalogue, passes)
    return {each.stored.id for each in passes}


async def _take(
    connection: Connection, plants: Plants, source_ids: Collection[int]
) -> tuple[Catalogue, dict[int, Inbox]]:
    locked = await inboxes.lock(connection, source_ids)
    catalogue, moment = await plants.refresh(connection), now()
    listening_since = await inboxes.listening_since(connection, moment)
    stored_through = await broker_sessions.stored_through(connection)
    for source_id, inbox in locked.items():
        source = catalogue.history.sources[catalogue.by_id[source_id].name].latest
        inbox.take(source, moment, listening_since, stored_through)
    await inboxes.save(connection, {id_: (inbox, moment) for id_, inbox in locked.items()})
    return catalogue, locked


async def _run(connection: Connection, passes: Sequence[Pass]) -> None:
    since = {each.stored.id: each.touches_from for each in passes}
    standing = await episodes.standing_by_source(connection, since)
    changed = [each.stored.id for each in passes if each.inbox.taken]
    entries = await decisions.entries_by_source(connection, changed)
    last = await evaluations.latest_by_source(connection, changed)
    for each in passes:
        source_id = each.stored.id
        await each.run(standing[source_id], entries[source_id], last.get(source_id))


async def _store(connection: Connection, catalogue: Catalogue, passes: Sequence[Pass]) -> None:
    await figures.insert(connection, [(p.stored.id, new) for p in passes for new in p.figures])
    await episodes.save(connection, [entry for each in passes for entry in each.episodes])
    if made := {each.stored.id: each.evaluation for each in passes if each.evaluation}:
        await evaluations.add(connection, made)
    locked, moment = await inboxes.lock(connection, [each.stored.id for each in passes]), now()
    await inboxes.save(
        connection,
        {p.stored.id: _finished(catalogue, p, locked[p.stored.id], moment) for p in passes},
    )
    await publish(connection, catalogue.plant, [event for each in passes for event in each.events])


def _finished(
    catalogue: Catalogue, done: Pass, inbox: Inbox, moment: Instant
) -> tuple[Inbox, Instant]:
    """`inbox` is as intake has left it meanwhile. Returns it with when it is next due."""
    inbox.taken, inbox.silent, inbox.calm = [], done.silent, done.inbox.calm
    inbox.pressing |= done.inbox.pressing
    due = catalogue.due(done.stored.name, inbox, moment)
    if not done.inbox.taken and inbox.received == done.inbox.received:
        due = max(due, moment + SECOND // 4)  # it may be waiting for an intake to listen
    return inbox, due
