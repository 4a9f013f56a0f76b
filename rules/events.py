"""Events: what the outside is told, as CloudEvents."""

from typing import Any, Literal
from uuid import UUID

import msgspec

from plant.times import SECOND, Instant, rfc3339
from rules.episodes import Episode, Happening
from rules.watches import Kind

Severity = Literal["info", "warning", "critical"]

SEVERITIES: dict[Kind, Severity] = {
    "exceedance": "critical",
    "limit": "critical",
    "warning": "warning",
    "forecast": "warning",
    "no_data": "warning",
    "qa": "warning",
}


class Event(msgspec.Struct, frozen=True, kw_only=True):
    id: UUID
    type: str
    source: str
    subject: str | None = None  # events with one subject are delivered in order
    time: Instant
    severity: Severity = "info"
    pollutant: str | None = None
    quiet: bool = False  # it is for the record, and is to page no one
    data: dict[str, Any]

    def cloud_event(self) -> dict[str, Any]:
        """As CloudEvents 1.0 structures it in JSON."""
        subject = {"subject": self.subject} if self.subject else {}
        return {
            "specversion": "1.0",
            "id": str(self.id),
            "type": self.type,
            "source": f"/sources/{self.source}",
            **subject,
            "time": rfc3339(self.time),
            "severity": self.severity,
            "quiet": self.quiet,
            "datacontenttype": "application/json",
            "data": self.data,
        }


def described(episode: Episode) -> dict[str, Any]:
    """An episode as the API and events show it."""
    run = episode.run
    return {
        "id": str(episode.id),
        "source": episode.source,
        "kind": episode.kind,
        "limit": episode.name or None,
        "pollutant": run.pollutant,
        "measure": run.measure,
        "period": run.series,
        "start": rfc3339(run.start),
        "end": None if episode.end is None else rfc3339(episode.end),
        "duration_s": run.duration / SECOND,
        "peak": run.peak,
        "max": run.max,
        "min": run.min,
        "unit": run.unit,
        "state": episode.state,
        "ending": None if episode.withdrawn else run.ending,
        "detail": run.detail,
        "revision": episode.revision,
    }


def event_of(
    episode: Episode, happening: Happening, event_id: UUID, now: Instant, cause: str, quiet: bool
) -> Event:
    data = described(episode) | {"cause": cause}
    if happening == "started":  # it may have ended already, but that is the next event's news
        data |= {"state": "open", "end": None, "ending": None}
    return Event(
        id=event_id,
        type=f"fluewatch.{episode.kind}.{happening}",
        source=episode.source,
        subject=str(episode.id),
        time=now,
        severity=SEVERITIES[episode.kind],
        pollutant=episode.run.pollutant,
        quiet=quiet or episode.run.quiet,
        data=data,
    )
