"""Acknowledging, noting and shelving, each with its entry in the audit trail."""

from dataclasses import replace
from typing import Any

from methods.problems import InputError, unknown
from plant.source import Source
from plant.times import DAY, now, rfc3339
from rules.episodes import Episode
from rules.watches import watches_of
from store import audit, handling
from store.database import Connection
from store.handling import Category, Handling, Shelf

LONGEST_SHELF_DAYS = 31


async def acknowledge(connection: Connection, episode: Episode, actor: str) -> None:
    if await handling.acknowledge(connection, episode.id, moment := now(), actor):
        await audit.add(
            connection,
            time=moment,
            actor=actor,
            action=f"{_noun(episode)}.acknowledged",
            source=episode.source,
            reason="",
            detail=_named(episode),
        )


async def add_note(
    connection: Connection,
    episode: Episode,
    actor: str,
    category: Category,
    cause: str,
    action: str,
) -> None:
    moment = now()
    await handling.add_note(
        connection, episode.id, moment, actor, category=category, cause=cause, action=action
    )
    await audit.add(
        connection,
        time=moment,
        actor=actor,
        action=f"{_noun(episode)}.noted",
        source=episode.source,
        reason=cause,
        detail=_named(episode) | {"category": category, "cause": cause, "action": action},
    )


async def shelve(connection: Connection, source: Source, shelf: Shelf) -> Shelf:
    if not shelf.time < shelf.until <= shelf.time + LONGEST_SHELF_DAYS * DAY:
        raise InputError(
            f"until: {rfc3339(shelf.until)} must lie within the next {LONGEST_SHELF_DAYS} days"
        )
    _check_limit(source, shelf)
    shelf = replace(shelf, id=await handling.add_shelf(connection, shelf))
    await audit.add(
        connection,
        time=shelf.time,
        actor=shelf.actor,
        action="shelf.added",
        source=shelf.source,
        reason=shelf.reason,
        detail=shown(shelf),
    )
    return shelf


async def unshelve(connection: Connection, shelf: Shelf, actor: str) -> None:
    if await handling.remove_shelf(connection, shelf.id, moment := now(), actor):
        await audit.add(
            connection,
            time=moment,
            actor=actor,
            action="shelf.removed",
            source=shelf.source,
            reason="",
            detail=shown(shelf),
        )


def shown(shelf: Shelf) -> dict[str, Any]:
    return {
        "id": shelf.id,
        "source": shelf.source,
        "kind": shelf.kind,
        "limit": shelf.limit,
        "until": rfc3339(shelf.until),
        "reason": shelf.reason,
        "by": shelf.actor,
        "time": rfc3339(shelf.time),
    }


def handled(done: Handling) -> dict[str, Any]:
    """What the API adds to an exceedance or an alarm."""
    at, until = done.acknowledged_at, done.shelved_until
    return {
        "acknowledged": None if at is None else {"by": done.acknowledged_by, "time": rfc3339(at)},
        "category": done.category,
        "cause": done.cause,
        "action": done.action,
        "shelved_until": None if until is None else rfc3339(until),
    }


def _check_limit(source: Source, shelf: Shelf) -> None:
    """A shelf that could never match would leave its owner wondering why the alarm goes on."""
    if shelf.limit is None or shelf.kind == "qa":
        return
    if shelf.kind == "no_data":
        raise InputError("limit: loss of data belongs to the whole source; leave the limit out")
    watched = "exceedance" if shelf.kind == "forecast" else shelf.kind
    names = [name for kind, name in watches_of(source) if kind == watched]
    if shelf.limit not in names:
        raise InputError(
            f"limit: for the kind {shelf.kind}, {unknown('limit', shelf.limit, names)}"
        )


def _noun(episode: Episode) -> str:
    return "exceedance" if episode.kind == "exceedance" else "alarm"


def _named(episode: Episode) -> dict[str, Any]:
    return {"id": str(episode.id), "kind": episode.kind, "limit": episode.name or None}
