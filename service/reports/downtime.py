"""Monitor outages: reportable periods without a valid value, and what the record says of them."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ingest.figures import Figure
from ingest.screening import Verdict
from ingest.slots import Slots
from plant.times import FOREVER, Instant
from rules.episodes import Episode
from service.evaluation.record import Record
from service.reports.ledger import SILENT
from store.handling import Handling

# The causes that a downtime summary tells apart (40 CFR 60.7(d), figure 1).
CATEGORIES = ("monitor_fault", "non_monitor_fault", "qa_calibration", "other_known", "unknown")

_CATEGORY_OF_FINDING = {
    "calibration": "qa_calibration",
    **dict.fromkeys(("fault", "sentinel", "impossible", "flat_line"), "monitor_fault"),
    **dict.fromkeys(("maintenance", "marked_invalid", "out_of_range"), "other_known"),
}
_CATEGORY_OF_NOTE = {
    **dict.fromkeys(("control_equipment", "process"), "non_monitor_fault"),
    **dict.fromkeys(("startup_shutdown", "other_known"), "other_known"),
}


@dataclass(frozen=True, slots=True)
class Outage:
    start: Instant
    end: Instant
    finding: str
    category: str = "unknown"
    cause: str | None = None
    action: str | None = None


async def lost_stretches(record: Record, periods: Iterable[Figure]) -> list[Outage]:
    """One for each lost period, or silence, among `periods`."""
    return [
        Outage(period.start, period.end, await _finding(record, period))
        for period in periods
        if period.lost_s
    ]


def outages(
    record: Record, lost: Iterable[Outage], alarms: Sequence[tuple[Episode, Handling]]
) -> Iterator[Outage]:
    """Adjoining stretches with one finding as one outage, with what people have said of it."""
    joined: list[Outage] = []
    for stretch in lost:
        if joined and (joined[-1].end, joined[-1].finding) == (stretch.start, stretch.finding):
            joined[-1] = replace(joined[-1], end=stretch.end)
        else:
            joined.append(stretch)
    noted = [(alarm, handling) for alarm, handling in alarms if handling.category]
    for outage in joined:
        notes = (
            handling
            for alarm, handling in noted
            if alarm.run.start < outage.end and (alarm.end or FOREVER) > outage.start
        )
        note = next(notes, Handling())
        marks = (
            decision.reason
            for decision in reversed(record.decisions)
            if decision.action == "invalid" and outage.finding == "marked_invalid"
            if decision.start < outage.end and decision.end > outage.start
        )
        by_note = _CATEGORY_OF_NOTE.get(note.category or "", "unknown")
        category = _CATEGORY_OF_FINDING.get(outage.finding, by_note)
        yield replace(outage, category=category, cause=next(marks, note.cause), action=note.action)


async def _finding(record: Record, period: Figure) -> str:
    """What emptied most slots of the channels that the period lacked."""
    if SILENT in period.flags:
        return "no_readings"
    source = record.history.at(period.end - 1).source
    if period.start - source.look_back < record.kept_from:
        return "readings_deleted"
    lacking = [name for name in source.measured_channels if f"{name} lacking" in period.flags]
    if not lacking and any(flag.endswith("near_air") for flag in period.flags):
        return "out_of_range"
    slots = await record.slots(source, period.start, period.end)
    emptied: Counter[str] = Counter()
    for channel in lacking or source.measured_channels:
        emptied += _emptied_slots(slots, channel, period.start)
    return emptied.most_common(1)[0][0] if emptied else "out_of_range"


def _emptied_slots(slots: Slots, channel: str, start: Instant) -> Counter[str]:
    empty = np.isnan(slots.channel(channel).values) & slots.reportable & (slots.starts >= start)
    readings = slots.screened(channel)
    positions = (readings.times - slots.start) // slots.source.slot
    verdicts = dict(zip(positions.tolist(), readings.verdicts.tolist(), strict=True))
    return Counter(
        Verdict(verdicts[slot]).name if verdicts.get(slot) else "no_readings"
        for slot in np.flatnonzero(empty).tolist()
    )
