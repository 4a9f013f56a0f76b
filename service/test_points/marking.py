"""Marking a range, and withdrawing one. Both work within the caller's transaction."""

from ingest.timestamps import MOST_AHEAD
from methods.problems import InputError
from plant.times import DAY, Instant, format_duration, now, rfc3339
from service.plants import Catalogue
from store import audit, ranges
from store.calculations import Withdrawal
from store.database import Connection
from store.ranges import MarkedRange

_LONGEST = DAY


async def mark(
    connection: Connection,
    catalogue: Catalogue,
    name: str,
    *,
    label: str,
    start: Instant,
    end: Instant,
    actor: str,
) -> MarkedRange:
    slot, moment = catalogue.history.sources[name].at(start).source.slot, now()
    if not slot <= end - start <= _LONGEST:
        raise InputError(
            f"end must lie between one slot, {format_duration(slot)}, and "
            f"{format_duration(_LONGEST)} after start"
        )
    if end > moment + MOST_AHEAD:
        raise InputError(f"end, {rfc3339(end)}, is still to come; mark a range once it is over")
    new = MarkedRange(recorded=moment, actor=actor, label=label, start=start, end=end)
    marked = await ranges.add(connection, catalogue.sources[name].id, new)
    await _audit(connection, name, marked, "marked", moment, actor, label)
    return marked


async def withdraw(
    connection: Connection, name: str, marked: MarkedRange, actor: str, reason: str
) -> None:
    moment = now()
    if not await ranges.withdraw(connection, marked.id, Withdrawal(moment, actor, reason)):
        raise InputError(f"{marked} has been withdrawn already")
    await _audit(connection, name, marked, "withdrawn", moment, actor, reason)


async def _audit(
    connection: Connection,
    name: str,
    marked: MarkedRange,
    verb: str,
    at: Instant,
    actor: str,
    reason: str,
) -> None:
    times = {"start": rfc3339(marked.start), "end": rfc3339(marked.end)}
    await audit.add(
        connection,
        time=at,
        actor=actor,
        action=f"range.{verb}",
        source=name,
        reason=reason,
        detail={"id": marked.id, "label": marked.label} | times,
    )
