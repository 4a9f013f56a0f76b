"""Events over MQTT, and a retained state of each limit for SCADA."""

import asyncio
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import aiomqtt
import msgspec

from ingest.broker_address import BrokerAddress
from ingest.publisher import publisher
from methods.problems import InputError
from plant.alerts import Destination
from plant.limits import Limit
from plant.times import rfc3339
from rules.episodes import Episode
from rules.events import Event
from rules.watches import Kind
from service.alerts.senders.sender import DeliveryError, Sender, Standing, Surroundings

# The first kind that is open names a limit's state. Missing data is never "ok".
_STATES: dict[Kind, str] = {
    "limit": "exceeded",
    "exceedance": "exceeded",
    "no_data": "no_data",
    "warning": "warning",
    "forecast": "forecast",
}
_IN_FLIGHT = 200


class Mqtt(Sender):
    events_at_once = 500
    mirrors = True

    def __init__(self, destination: Destination, surroundings: Surroundings) -> None:
        super().__init__(destination, surroundings)
        url = self.url()
        try:
            broker = BrokerAddress.parse(url) if url else surroundings.broker
        except InputError as error:
            why = "it must read mqtt://user:password@host:port, or mqtts:// with readable files"
            raise self.unusable("url_env", why if destination.url_env else error) from None
        if not broker:
            raise InputError("it uses the service's broker; start the service, or give --mqtt-url")
        self._broker = broker
        self._retained: dict[str, bytes] = {}

    async def send(self, events: Sequence[Event]) -> None:
        topic = f"{self.destination.topic}/events"
        messages = [(f"{topic}/{e.source}", msgspec.json.encode(e.cloud_event())) for e in events]
        await self._publish(messages, retain=False)

    async def restate(self, standing: Standing, in_full: bool) -> None:
        """From the record, not from events, so that it is right whatever was quiet or filtered."""
        open_: dict[tuple[str, str], dict[Kind, Episode]] = defaultdict(dict)
        for episode in standing.open:
            open_[episode.source, episode.name][episode.kind] = episode
        sources = self.surroundings.plant().sources
        states = {  # an empty message clears the topic of a limit that is gone
            (source_id, name): b""
            for source_id, name in standing.known_limits
            if source_id not in sources or name not in sources[source_id].rules
        }
        for source_id, source in sources.items():
            for name, limit in source.rules.items():
                if self.destination.covers(source_id, limit.pollutant):
                    episodes = open_[source_id, ""] | open_[source_id, name]
                    state = _state(source_id, name, limit, episodes)
                    states[source_id, name] = msgspec.json.encode(state)
        wanted = {f"{self.destination.topic}/state/{s}/{n}": v for (s, n), v in states.items()}
        changed = [(t, v) for t, v in wanted.items() if in_full or self._retained.get(t) != v]
        if changed:
            self._retained = {}  # if this fails half way, any of them may be stale
            await self._publish(changed, retain=True)
        self._retained = wanted

    async def _publish(self, messages: Sequence[tuple[str, bytes]], retain: bool) -> None:
        client = publisher(self._broker)
        client.timeout, client.pending_calls_threshold = self.timeout_s, _IN_FLIGHT
        try:
            async with client:
                for first in range(0, len(messages), _IN_FLIGHT):
                    some = messages[first : first + _IN_FLIGHT]
                    sent = [client.publish(topic, payload, 1, retain) for topic, payload in some]
                    for outcome in await asyncio.gather(*sent, return_exceptions=True):
                        if outcome:
                            raise outcome
        except aiomqtt.MqttError as error:
            raise DeliveryError(f"the broker cannot be used: {error}") from None


class EventTopic(Mqtt):
    """`fluewatch/events/<source>` on the service's own broker."""

    mirrors = False

    def __init__(self, surroundings: Surroundings) -> None:
        settings = {"topic": "fluewatch", "quiet": True}
        super().__init__(Destination(type="mqtt").model_copy(update=settings), surroundings)


def _state(source: str, name: str, limit: Limit, open_: Mapping[Kind, Episode]) -> dict[str, Any]:
    episode = next((open_[kind] for kind in _STATES if kind in open_), None)
    state = _STATES[episode.kind] if episode else "ok"
    return {
        "source": source,
        "limit": name,
        "pollutant": limit.pollutant,
        "state": state,
        "exceeded": state == "exceeded",
        "no_data": "no_data" in open_,
        "since": episode and rfc3339(episode.run.start),
        "id": episode and str(episode.id),
        "max": limit.max,
        "min": limit.min,
        "unit": limit.unit,
    }
