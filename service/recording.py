"""Adding samples to the record. Live intake and imports both come through here."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field

import msgspec

from ingest.inbox import Inbox
from ingest.readings import Conflict, Reject, Sample, merge
from plant.times import SECOND, Instant, now, rfc3339
from service.plants import Catalogue
from store import inboxes, readings, rejects, signals
from store.database import Connection
from store.plants import StoredSource
from store.readings import Part

LOOK_AHEAD = SECOND  # evaluators find by themselves the work that is farther off than this

_Identity = tuple[str, Instant]


@dataclass(slots=True)
class Receipt:
    """What became of a batch. Every sample is counted once."""

    stored: int = 0
    repeated: int = 0
    conflicting: int = 0
    values: int = 0
    conflicts: list[Conflict] = field(default_factory=list)
    rejects: list[Reject] = field(default_factory=list)


async def record(
    connection: Connection,
    catalogue: Catalogue,
    samples: Sequence[Sample],
    refused: Sequence[Reject] = (),
    imported: str | None = None,
    crowded: bool = False,
) -> Receipt:
    """Store what is new, within the caller's transaction.

    `imported` names the samples' file. `crowded` says that more messages wait behind these.
    """
    receipt = Receipt(rejects=list(refused))
    by_source: dict[str, list[Sample]] = defaultdict(list)
    for sample in samples:
        by_source[sample.source].append(sample)
    sources = [catalogue.sources[name] for name in by_source]
    locked = await inboxes.lock(connection, [source.id for source in sources]) if sources else {}
    moment = now()
    known, part_counts = await _already_stored(connection, sources, by_source, locked)

    parts: list[Part] = []
    dues: dict[int, tuple[Inbox, Instant]] = {}
    for stored in sources:
        inbox, history = locked[stored.id], catalogue.history.sources[stored.name]
        timely = _revisable(by_source[stored.name], inbox.revisable_from(history), receipt)
        if additions := _additions(timely, known, part_counts, receipt):
            inbox.note(history.latest, [sample for sample, _ in additions], moment, imported)
            inbox.crowded = crowded
            parts += [Part(stored, sample, number, inbox.received) for sample, number in additions]
            dues[stored.id] = inbox, catalogue.due(stored.name, inbox, moment)

    if parts:
        await readings.insert(connection, parts)
        await inboxes.save(connection, dues, waiting=moment)
        if any(due <= moment + LOOK_AHEAD for _, due in dues.values()):
            await signals.send(connection, "work")
    if receipt.conflicts:
        await rejects.insert_conflicts(connection, catalogue.sources, receipt.conflicts, moment)
    if receipt.rejects:
        await rejects.insert(connection, receipt.rejects, moment)
    return receipt


async def declare_complete(connection: Connection, source: StoredSource) -> None:
    """Say that no more is on its way, so that evaluation need not wait out the grace time."""
    async with connection.transaction():
        inbox = (await inboxes.lock(connection, [source.id]))[source.id]
        inbox.complete = inbox.has_readings
        await inboxes.save(connection, {source.id: (inbox, now())})
        await signals.send(connection, "work")


async def _already_stored(
    connection: Connection,
    sources: list[StoredSource],
    by_source: dict[str, list[Sample]],
    locked: dict[int, Inbox],
) -> tuple[dict[_Identity, Sample], dict[_Identity, int]]:
    """A sample outside the span of its source's record is new, which spares most look-ups."""
    suspects = [
        (source, time)
        for source in sources
        for inbox in [locked[source.id]]
        for time in {s.time for s in by_source[source.name] if inbox.first <= s.time <= inbox.last}
    ]
    known: dict[_Identity, Sample] = {}
    part_counts: dict[_Identity, int] = {}
    for part in await readings.parts_at(connection, suspects) if suspects else ():
        identity = part.sample.source, part.sample.time
        merge(known.setdefault(identity, part.sample), part.sample)
        part_counts[identity] = part_counts.get(identity, 0) + 1
    return known, part_counts


def _revisable(samples: list[Sample], earliest: Instant, receipt: Receipt) -> list[Sample]:
    for sample in samples:
        if sample.time < earliest:
            reason = f"its time is before {rfc3339(earliest)}, the limit that retention has set"
            payload = msgspec.json.encode({"time": rfc3339(sample.time), **sample.values})
            receipt.rejects.append(Reject(sample.source, reason, payload, sample.source))
    return [sample for sample in samples if sample.time >= earliest]


def _additions(
    samples: list[Sample],
    known: dict[_Identity, Sample],
    part_counts: dict[_Identity, int],
    receipt: Receipt,
) -> list[tuple[Sample, int]]:
    """What the samples say anew, each with the number of its row among those of its instant."""
    additions = []
    for sample in samples:
        identity = sample.source, sample.time
        addition: Sample | None = sample
        conflicts: list[Conflict] = []
        if identity in known:
            addition, conflicts = merge(known[identity], sample)
        else:
            known[identity] = msgspec.structs.replace(sample)
        if addition:
            additions.append((addition, part_counts.get(identity, 0)))
            part_counts[identity] = additions[-1][1] + 1
            receipt.values += len(addition.values)
        if conflicts:
            receipt.conflicts += conflicts
            receipt.conflicting += 1
        elif addition:
            receipt.stored += 1
        else:
            receipt.repeated += 1
    return additions
