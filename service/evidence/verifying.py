"""Verifying a database: every row of every sealed table, against the chains."""

from collections.abc import Callable
from functools import partial

from ingest.inbox import Inbox
from methods.problems import InputError, unknown
from plant.loading import parse_plant
from plant.times import BEGINNING
from service.evidence.chains import Chain
from service.evidence.comparing import Comparison
from service.evidence.findings import Trust, Verdict
from service.evidence.statements import PLANT, spelt
from store import cross_checks, inboxes, ledgers, plants, seals
from store.database import Connection, Database
from store.ledgers import READINGS, Entry, Ledger
from store.plants import StoredSource
from store.seals import PLANT_CHAIN


async def verify_database(
    database: Database, trust: Trust, names: list[str] | None = None
) -> Verdict:
    """The plant's chain, and those of the named sources or of all. A service may be running."""
    verdict = Verdict(trust)
    async with database.snapshot() as connection:
        sources = await plants.sources(connection)
        for name in names or ():
            if name not in sources:
                raise InputError(unknown("source", name, sources))
        plant = Chain.checked(PLANT, await seals.chain(connection, PLANT_CHAIN), verdict)
        await _check_rows(connection, plant, PLANT_CHAIN, Inbox(BEGINNING), verdict)
        for name in names or sorted(sources):
            await _check_source(connection, sources[name], plant, verdict)
        for name, number, head in await seals.announced_but_gone(connection, names):
            verdict.add(name, "seal", f"seal {number} was announced as {head}, and is not there")
        for owner, label, time, change in await cross_checks.unaudited(connection):
            if not names or owner is None or owner in names:
                text = f"{label} at {spelt(time)} was {change}: the audit trail tells otherwise"
                verdict.add(owner, change, text, time)
        if not names:
            await _check_owners(connection, sources, verdict)
    return verdict.conclude()


async def _check_source(
    connection: Connection, stored: StoredSource, plant: Chain, verdict: Verdict
) -> None:
    name = stored.name
    chain = Chain.checked(name, await seals.chain(connection, stored.id), verdict, plant)
    for channels in dict.fromkeys(statement.channels for statement in chain.statements):
        if stored.channels[: len(channels)] != channels:
            text = f"its channels were sealed as {', '.join(channels)}, and have been renamed"
            verdict.add(name, "altered", text)
    inbox = (await inboxes.read(connection, [stored.id])).get(stored.id, Inbox(BEGINNING))
    await _check_rows(connection, chain, stored.id, inbox, verdict)
    for label, start, change in await cross_checks.episodes_astray(connection, stored.id):
        text = (
            f"{label} of {spelt(start)} was {change}: the episodes table and its revisions differ"
        )
        verdict.add(name, change, text, start)
    if chain.kept_from > BEGINNING:
        verdict.notes.append(
            f"{name}: retention has deleted the readings before {spelt(chain.kept_from)}."
        )


async def _check_rows(
    connection: Connection, chain: Chain, source_id: int, inbox: Inbox, verdict: Verdict
) -> None:
    reach = await ledgers.reach(connection, source_id, inbox.received)
    waiting = []
    for ledger in ledgers.OF_SOURCE if source_id else ledgers.OF_PLANT:
        required = set(chain.blocks(ledger))
        if ledger is READINGS:
            held = chain.state_window(chain.kept_from)
            required = {start for start in required if start >= chain.kept_from or start == held}
        prints = partial(seals.prints, connection, source_id, ledger.name)
        awaits_seal = _next_seal_takes(ledger, reach.get(ledger.name, BEGINNING), inbox)
        comparison = Comparison(chain, ledger, verdict, prints, awaits_seal)
        await comparison.run(ledgers.windows(connection, ledger, source_id), required)
        if comparison.unsealed:
            verdict.counts["unsealed"] += comparison.unsealed
            span = " to ".join(dict.fromkeys(map(spelt, comparison.unsealed_times)))
            waiting.append(f"{comparison.unsealed} of {ledger.name.replace('_', ' ')} ({span})")
    if waiting:
        verdict.notes.append(f"{chain.name}: rows not sealed yet: {'; '.join(waiting)}.")


def _next_seal_takes(ledger: Ledger, reach: int, inbox: Inbox) -> Callable[[Entry], bool]:
    """Any other row beyond the chain did not come in through the service."""
    spans = inbox.unsealed + inbox.sealing
    return lambda entry: (
        entry[1] <= reach
        and (ledger is not READINGS or any(start <= entry[0] < end for start, end in spans))
    )


async def _check_owners(
    connection: Connection, sources: dict[str, StoredSource], verdict: Verdict
) -> None:
    for table, owner, first, count in await cross_checks.ownerless(connection):
        text = f"{count} rows of {table} from {spelt(first)} on name {owner}, which is no source"
        verdict.add(None, "added", text, first)
    named: set[str] = set()
    for version in await plants.versions(connection):
        try:
            named |= parse_plant(version.content).sources.keys()
        except InputError:
            verdict.add(PLANT, "altered", f"plant file version {version.number} cannot be read")
    for name in sorted(named - sources.keys()):
        verdict.add(name, "removed", "the plant file names this source, and its record is gone")
