"""Alerts for the v2 API of Prometheus Alertmanager."""

from collections.abc import Sequence
from typing import Any

import msgspec

from plant.alerts import Destination
from plant.times import MINUTE, Instant, now, parse_instant, rfc3339
from rules.events import Event, event_of
from service.alerts.outbox import parts_of
from service.alerts.senders.posting import Poster
from service.alerts.senders.sender import Standing, Surroundings
from service.alerts.wording import Wording

_PATH = "/api/v2/alerts"
_RESENDS_MISSED = 4  # before Alertmanager takes an alert as over; Prometheus allows as many
_BRIEFEST_FIRING = 2 * MINUTE  # well beyond the default group_wait


class Alertmanager(Poster):
    events_at_once = 2000
    mirrors = True

    def __init__(self, destination: Destination, surroundings: Surroundings) -> None:
        super().__init__(destination, surroundings)
        base = self.address.path.rstrip("/").removesuffix(_PATH)
        self.address = self.address._replace(path=base + _PATH)
        self._wording = Wording(destination, surroundings)

    async def send(self, events: Sequence[Event]) -> None:
        moment = now()
        started = {event.subject for event in events if parts_of(event)[1] == "started"}
        alerts = []
        for event in {event.subject: event for event in events}.values():
            if event.data.get("state") == "open":
                ends = self._expiry(moment)
            elif event.subject in started and event.data.get("state") != "withdrawn":
                ends = moment + _BRIEFEST_FIRING  # no one is told of an alert that arrives resolved
            else:
                ends = moment
            alerts.append(self._alert(event, moment, ends))
        await self._post(alerts)

    async def restate(self, standing: Standing, in_full: bool) -> None:
        if not in_full:
            return
        moment, wanted = now(), self.destination
        events = [
            event_of(episode, "started", episode.id, moment, "", quiet=False)
            for episode in standing.open
            if wanted.quiet or episode.id in standing.announced
        ]
        firing = [
            self._alert(event, moment, self._expiry(moment))
            for event in events
            if wanted.covers(event.source, event.pollutant)
            and wanted.takes(event.type, event.severity)
        ]
        if firing:
            await self._post(firing)

    def _expiry(self, moment: Instant) -> Instant:
        return moment + _RESENDS_MISSED * self.destination.resend

    def _alert(self, event: Event, moment: Instant, ends: Instant) -> dict[str, Any]:
        kind, (title, body) = parts_of(event)[0], self._wording.message(event)
        labels = {
            "alertname": f"Fluewatch{kind.title().replace('_', '')}",
            "plant": self.surroundings.plant().name,
            "source": event.source,
            "limit": event.data.get("limit"),
            "pollutant": event.pollutant,
            "severity": event.severity,
            "episode": event.subject,
        }
        start = parse_instant(event.data["start"]) if "start" in event.data else moment
        return {
            "labels": {name: value for name, value in labels.items() if value},
            "annotations": {"summary": title, "description": body},
            "startsAt": rfc3339(min(start, moment)),
            "endsAt": rfc3339(ends),
            "generatorURL": self._wording.link([event]),
        }

    async def _post(self, alerts: list[dict[str, Any]]) -> None:
        await self.post(msgspec.json.encode(alerts), {"content-type": "application/json"})
