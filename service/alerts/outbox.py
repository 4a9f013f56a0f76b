"""Putting events into the outbox, in the transaction of the result that caused them.

A quiet or shelved event is withheld from destinations, but no receiver is left with half a story:
the end of what was announced always follows, and a withheld start is announced late if the episode
outlasts its shelf or runs on from imported history into the present.
"""

from collections.abc import Sequence
from contextlib import suppress
from uuid import UUID, uuid4

from msgspec.structs import replace

from plant.plant import Plant
from plant.times import MINUTE, Instant, now
from rules.episodes import Episode
from rules.events import Event, event_of
from store import announcements, deliveries, episodes, events, signals
from store.announcements import Opening, Subject
from store.database import Connection, Lock, hold_lock
from store.deliveries import Addition

EVENT_TOPIC = "@events"  # the destination that every event goes to; no plant file can name it

_OPENINGS, _CLOSINGS = {"started", "reopened"}, {"ended", "withdrawn"}
_ESCALATING_KINDS = {"exceedance", "limit"}
_KINDS_OF_THE_CLOCK = {"no_data", "forecast"}  # they tell of the present, however old their start
_STILL_FRESH = 15 * MINUTE
_ESCALATIONS_AT_ONCE = 200


async def publish(connection: Connection, plant: Plant, new: Sequence[Event]) -> None:
    """Call it last in the transaction."""
    if not new:
        return
    numbers, post = await events.add(connection, new), _Post(plant)
    subjects = await announcements.subjects(connection, _episode_ids(new), post.now)
    openings = await announcements.take_openings(connection, [s.id for s in subjects.values()])
    for number, event in zip(numbers, new, strict=True):
        subject = subjects.get(event.subject or "")
        about = event.time
        if subject and parts_of(event)[0] not in _KINDS_OF_THE_CLOCK:
            about = subject.judged_at
        announced = not event.quiet
        if subject and not subject.silent:
            announced, late = _decide(number, event, subject, openings)
            if late:
                [(_, start)] = await events.after(connection, late.event_number - 1, 1)
                post.announce(late.event_number, start, about)
        post.record(number, event, about)
        if announced:
            post.announce(number, event, about)
    await announcements.add_openings(connection, openings.values())
    await post.send(connection)


async def follow_up(connection: Connection, plant: Plant) -> None:
    """What time alone brings: late announcements and escalations. It needs a transaction."""
    await hold_lock(connection, Lock.events)
    post = _Post(plant)
    for number, event in await announcements.release(connection, post.now, _STILL_FRESH):
        post.announce(number, event, post.now)
    due = await announcements.take_escalations(connection, post.now, _ESCALATIONS_AT_ONCE)
    for episode_id, destination in due:
        if destination in plant.alerts and plant.alerts[destination].escalate_after is not None:
            episode, *_ = (await episodes.history(connection, episode_id))[-1]
            event = _escalation(episode, destination, post.now)
            [number] = await events.add(connection, [event])
            post.add(EVENT_TOPIC, number, event, post.now)
            post.add(destination, number, event, episode.run.cleared_at or post.now)
    if post.additions:
        await post.send(connection)
        await signals.send(connection, "events")


def parts_of(event: Event) -> tuple[str, str]:
    """Its kind, and what happened."""
    kind, _, happening = event.type.removeprefix("fluewatch.").partition(".")
    return kind, happening


def _decide(
    number: int, event: Event, subject: Subject, openings: dict[UUID, Opening]
) -> tuple[bool, Opening | None]:
    """Whether to announce the event, and a withheld start that has to go before it."""
    free, happening = not (event.quiet or subject.shelved), parts_of(event)[1]
    if happening in _OPENINGS:
        imported_until = max(subject.last_at, event.time) if event.quiet else None
        openings[subject.id] = Opening(subject.id, number, free, imported_until)
        return free, None
    if not (opening := openings.get(subject.id)):
        return free, None
    if happening not in _CLOSINGS:
        return free and opening.announced, None
    del openings[subject.id]
    if opening.announced:
        return True, None
    is_news = opening.imported_until is None or subject.last_at > opening.imported_until
    return (True, opening) if free and is_news and happening == "ended" else (False, None)


class _Post:
    """The deliveries and escalations that one transaction adds."""

    def __init__(self, plant: Plant) -> None:
        self.now, self._destinations = now(), plant.alerts
        self.additions: list[Addition] = []
        self._escalations: list[tuple[str, str, Instant]] = []

    def add(self, destination: str, number: int, event: Event, about: Instant) -> None:
        self.additions.append(Addition(destination, number, event.subject or str(event.id), about))

    def record(self, number: int, event: Event, about: Instant) -> None:
        """For those that take every event, quiet or not."""
        self.add(EVENT_TOPIC, number, event, about)
        self._route(number, event, about, quiet=True)

    def announce(self, number: int, event: Event, about: Instant) -> None:
        self._route(number, event, about, quiet=False)
        kind, happening = parts_of(event)
        if event.subject and kind in _ESCALATING_KINDS and happening in _OPENINGS:
            self._escalations += [
                (event.subject, name, self.now + each.escalate_after)
                for name, each in self._destinations.items()
                if each.escalate_after is not None and each.covers(event.source, event.pollutant)
            ]

    def _route(self, number: int, event: Event, about: Instant, quiet: bool) -> None:
        for name, each in self._destinations.items():
            if (
                each.quiet == quiet
                and each.covers(event.source, event.pollutant)
                and each.takes(event.type, event.severity)
            ):
                self.add(name, number, event, about)

    async def send(self, connection: Connection) -> None:
        await deliveries.add(connection, self.additions, self.now)
        if self._escalations:
            await announcements.schedule(connection, self._escalations)


def _episode_ids(new: Sequence[Event]) -> set[UUID]:
    ids = set()
    for event in new:
        with suppress(ValueError):
            ids.add(UUID(event.subject or ""))
    return ids


def _escalation(episode: Episode, destination: str, at: Instant) -> Event:
    event = event_of(episode, "revised", uuid4(), at, "not acknowledged", quiet=False)
    data = event.data | {"destination": destination}
    return replace(event, type=f"fluewatch.{episode.kind}.escalated", data=data)
