"""Bringing a source's decisions and QA alarms into line with the tests of its analysers."""

from dataclasses import dataclass
from uuid import uuid4

from msgspec.structs import replace

from ingest.decisions import Decision
from plant.times import FOREVER, Instant, now
from rules.episodes import Update
from rules.events import event_of
from rules.runs import Run
from service import deciding
from service.alerts.outbox import publish
from service.evaluation import alarms
from service.plants import Catalogue
from service.qa.status import Status, status_of
from store import episodes, inboxes, qa
from store.database import Connection


@dataclass(frozen=True, slots=True)
class Arrears:
    revoke: list[Decision]
    decide: list[Decision]
    alarms: list[Update]

    def __bool__(self) -> bool:
        return bool(self.revoke or self.decide or self.alarms)


async def arrears_of(connection: Connection, catalogue: Catalogue, name: str) -> Arrears:
    """What a review would do. It takes no lock, so asking never holds up intake."""
    moment = now()
    status = await status_of(connection, catalogue, name, moment)
    wanted = {_effect(d): d for own in status.channels.values() for d in own.lines + own.invalid}
    made = {_effect(decision): decision for decision in status.decided}
    return Arrears(
        [decision for effect, decision in made.items() if effect not in wanted],
        [decision for effect, decision in wanted.items() if effect not in made],
        await _alarms(connection, catalogue.sources[name].id, name, status, moment),
    )


async def review(
    connection: Connection, catalogue: Catalogue, name: str, actor: str, cause: str
) -> None:
    """Call it last in a transaction: it ends by publishing events."""
    source_id = catalogue.sources[name].id
    await inboxes.lock(connection, [source_id])
    arrears = await arrears_of(connection, catalogue, name)
    for decision in arrears.revoke:
        await deciding.revoke(connection, catalogue, name, decision.id, actor, cause)
    for decision in arrears.decide:
        made = await deciding.decide(connection, catalogue, name, decision, actor)
        await qa.claim(connection, made.id)
    moment = now()
    entries = [episodes.Entry(source_id, u.episode, moment, cause) for u in arrears.alarms]
    await episodes.save(connection, entries)
    events = [
        event_of(update.episode, happening, uuid4(), moment, cause, quiet=False)
        for update in arrears.alarms
        for happening in update.happenings
    ]
    await publish(connection, catalogue.plant, events)


def _effect(decision: Decision) -> Decision:
    return replace(decision, id=0, reason="")


async def _alarms(
    connection: Connection, source_id: int, name: str, status: Status, moment: Instant
) -> list[Update]:
    standing = await episodes.standing(connection, source_id, FOREVER)
    open_ = {episode.key: episode for episode in standing if episode.kind == "qa"}
    updates: list[Update] = []
    for channel, own in status.channels.items():
        for finding, cause in own.findings.items():
            detail = {"finding": finding, "cause": cause}
            run = Run(
                pollutant=channel, start=moment, first_at=moment, last_at=moment, detail=detail
            )
            label = f"{channel}:{finding}"  # which no limit can be named
            updates += alarms.raised(name, ("qa", label), open_.pop(("qa", label), None), run)
    return updates + [alarms.cleared(episode, moment, "complied") for episode in open_.values()]
