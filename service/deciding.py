"""Recording and revoking decisions, and having what they touch recomputed."""

from typing import Any

import msgspec

from ingest.decisions import Decision
from ingest.inbox import Change, Inbox
from methods.problems import InputError, unknown
from plant.times import FOREVER, Instant, now, rfc3339
from service.plants import Catalogue, check_revisable
from store import audit, decisions, inboxes, signals
from store.database import Connection


async def decide(
    connection: Connection, catalogue: Catalogue, name: str, decision: Decision, actor: str
) -> Decision:
    """Within the caller's transaction. Returns the decision as it was recorded."""
    stored, source = (
        catalogue.sources[name],
        catalogue.history.sources[name].at(decision.start).source,
    )
    if decision.channel is not None and decision.channel not in stored.positions:
        raise InputError(unknown("channel", decision.channel, stored.channels))
    if decision.action == "calibration":  # a period is converted with one line
        start = source.calendar.ceil(decision.start, source.base.period)
        decision = msgspec.structs.replace(decision, start=start)
    if decision.start >= decision.end:
        raise InputError("end must be later than start")
    inbox, moment = (await inboxes.lock(connection, [stored.id]))[stored.id], now()
    number = await decisions.add(connection, stored.id, decision, actor, moment)
    decision = msgspec.structs.replace(decision, id=number)
    cause = f"decision {number} by {actor}: {decision.reason}"
    await _outdate(connection, catalogue, name, inbox, decision, cause, moment)
    await audit.add(
        connection,
        time=moment,
        actor=actor,
        action=f"decision.{decision.action}",
        source=name,
        reason=decision.reason,
        detail=described(decision),
    )
    return decision


async def revoke(
    connection: Connection, catalogue: Catalogue, name: str, number: int, actor: str, reason: str
) -> None:
    """Within the caller's transaction."""
    stored = catalogue.sources[name]
    inbox, moment = (await inboxes.lock(connection, [stored.id]))[stored.id], now()
    standing = {d.id: d for d in decisions.standing(await decisions.entries(connection, stored.id))}
    if number not in standing:
        raise InputError(f"{name} has no standing decision {number}")
    await decisions.revoke(connection, stored.id, number, actor, reason, moment)
    cause = f"decision {number} revoked by {actor}: {reason}"
    await _outdate(connection, catalogue, name, inbox, standing[number], cause, moment)
    await audit.add(
        connection,
        time=moment,
        actor=actor,
        action="decision.revoked",
        source=name,
        reason=reason,
        detail=described(standing[number]),
    )


def described(decision: Decision) -> dict[str, Any]:
    line = ("intercept", "slope", "range_top") if decision.action == "calibration" else ()
    return {
        "id": decision.id,
        "action": decision.action,
        "start": rfc3339(decision.start),
        "end": None if decision.end == FOREVER else rfc3339(decision.end),
        "channel": decision.channel,
        "state": decision.state,
        **{key: getattr(decision, key) for key in line},
    }


async def _outdate(
    connection: Connection,
    catalogue: Catalogue,
    name: str,
    inbox: Inbox,
    decision: Decision,
    cause: str,
    moment: Instant,
) -> None:
    source, start, end = catalogue.history.sources[name].latest, decision.start, decision.end
    check_revisable(name, catalogue.history.sources[name], inbox, start)
    if decision.state and end > inbox.last:  # it moves the end of the record
        start, end = min(start, inbox.last), FOREVER
    inbox.outdate(Change(start - source.slot, end, cause))
    await inboxes.save(connection, {catalogue.sources[name].id: (inbox, moment)})
    await signals.send(connection, "work")
