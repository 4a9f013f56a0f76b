"""The MQTT client behind intake: QoS 1, a persistent session, and acknowledgement by hand."""

import asyncio
import logging
import threading
import time
from collections import deque
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any, Self

from paho.mqtt import client as paho
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.reasoncodes import ReasonCode

from ingest.broker_address import BrokerAddress
from ingest.payloads.message import Message
from plant.times import SECOND, now

logger = logging.getLogger(__name__)

_MOST_MESSAGES = 2000
_MOST_BYTES = 4 * 1024 * 1024
_KEEP_ALIVE_S = 10  # a silent link is found out in twice this, which is within the usual grace
_FIRST_PAUSE_S, _LONGEST_PAUSE_S = 1, 5
# MQTT 3.1.1 gives no reason for a disconnection. A takeover shows as one brief connection after
# another, each as long as the rival's pause, to a broker that never stops answering.
_TAKEOVERS_TOLERATED = 2
_LONGEST_TAKEOVER_PAUSE_S = 30
_BRIEF_S = 2 * _LONGEST_TAKEOVER_PAUSE_S


@dataclass(frozen=True, slots=True)
class Batch:
    messages: list[Message]
    receipts: list[tuple[int, int, int]]  # connection, packet id and QoS


class Subscriber:
    """When its buffer is full it stops reading, so a backlog waits in the broker, not in memory."""

    def __init__(
        self,
        address: BrokerAddress,
        client_id: str,
        topics: Sequence[str],
        former_topics: Collection[str] = (),
    ) -> None:
        """`former_topics` are those that the session may still be subscribed to."""
        self.subscribed = False
        self._address, self._client_id = address, client_id
        self._topics, self._former = list(topics), set(former_topics)
        self._connected_at: float | None = None
        self._brief_connections = 0
        self._received = 0
        self._waiting: deque[tuple[Message, tuple[int, int, int]]] = deque()
        self._waiting_bytes = 0
        self.connection = 0  # it changes at every loss of the link
        self._closing = False
        self._room = threading.Condition()
        self._arrived = asyncio.Event()
        self._loop = asyncio.get_running_loop()
        self._client = paho.Client(
            CallbackAPIVersion.VERSION2, client_id, clean_session=False, manual_ack=True
        )
        self._client.on_connect = self._on_connect
        self._client.on_connect_fail = self._on_connect_fail
        self._client.on_subscribe = self._on_subscribe
        self._client.on_disconnect = self._on_disconnect
        self._client.on_message = self._on_message
        self._client.reconnect_delay_set(_FIRST_PAUSE_S, _LONGEST_PAUSE_S)
        if address.username is not None:
            self._client.username_pw_set(address.username, address.password)
        if address.tls:
            self._client.tls_set_context(address.tls)

    async def __aenter__(self) -> Self:
        self._client.connect_async(self._address.host, self._address.port, _KEEP_ALIVE_S)
        self._client.loop_start()
        return self

    async def __aexit__(self, *_: object) -> None:
        with self._room:
            self._closing = True
            self._room.notify_all()
        self._client.disconnect()
        await asyncio.to_thread(self._client.loop_stop)

    async def batch(self) -> Batch:
        """Whatever has arrived, as soon as anything has."""
        while not self._waiting:
            self._arrived.clear()
            await self._arrived.wait()
        with self._room:
            taken, self._waiting, self._waiting_bytes = self._waiting, deque(), 0
            self._room.notify_all()
        return Batch([message for message, _ in taken], [receipt for _, receipt in taken])

    def acknowledge(self, batch: Batch) -> None:
        """Packet ids mean nothing on a later connection, which brings those messages again."""
        with self._room:
            for connection, packet_id, qos in batch.receipts:
                if connection == self.connection:
                    self._client.ack(packet_id, qos)

    def listen_to(self, topics: Sequence[str]) -> None:
        if list(topics) != self._topics:
            self._former = self._former | set(self._topics)
            self._topics = list(topics)
            self._subscribe()

    def send(self, topic: str, payload: bytes, qos: int = 0) -> None:
        self._client.publish(topic, payload, qos)

    @property
    def takeovers(self) -> int:
        """How often in a row the broker has dropped a new connection; 0 once one has lasted."""
        since = self._connected_at
        return 0 if since and time.monotonic() - since > _BRIEF_S else self._brief_connections

    def _subscribe(self) -> None:
        """The new before the old go, so that nothing falls between them."""
        topics = self._topics
        self._client.subscribe([(topic, 1) for topic in topics])
        if dropped := sorted(self._former - set(topics)):
            self._client.unsubscribe(dropped)

    def _on_connect(self, _c: Any, _u: Any, _flags: Any, reason: ReasonCode, _p: Any) -> None:
        if reason.is_failure:
            logger.error("the broker at %s refused the connection: %s", self._address, reason)
        else:
            self._connected_at = time.monotonic()
            self._subscribe()

    def _on_connect_fail(self, *_: Any) -> None:
        if self._brief_connections:
            self._brief_connections = 0
            self._client.reconnect_delay_set(_FIRST_PAUSE_S, _LONGEST_PAUSE_S)
        logger.warning("cannot reach the broker at %s; trying again", self._address)

    def _on_subscribe(self, _c: Any, _u: Any, _id: int, granted: list[ReasonCode], _p: Any) -> None:
        self.subscribed = all(reason.value == 1 for reason in granted)
        if self.subscribed:
            logger.info("listening to %s on %s", ", ".join(self._topics), self._address)
        else:
            logger.error("the broker did not grant QoS 1 on all of %s", ", ".join(self._topics))

    def _on_disconnect(self, *_: Any) -> None:
        with self._room:
            self.connection += 1
        since, self._connected_at, self.subscribed = self._connected_at, None, False
        if since is None or self._closing:
            return
        brief = time.monotonic() - since <= _BRIEF_S
        self._brief_connections = self._brief_connections + 1 if brief else 0
        if (beyond := self._brief_connections - _TAKEOVERS_TOLERATED) > 0:
            pause_s = min(2**beyond, _LONGEST_TAKEOVER_PAUSE_S)
            self._client.reconnect_delay_set(pause_s, pause_s)
            logger.error(
                "the broker at %s has dropped %d connections in a row; another client may be "
                "using the id %r. Give each its own --client-id. Waiting %d s",
                *(self._address, self._brief_connections, self._client_id, pause_s),
            )
        else:
            self._client.reconnect_delay_set(_FIRST_PAUSE_S, _LONGEST_PAUSE_S)
            logger.warning("lost the broker at %s; trying again", self._address)

    def _on_message(self, _c: Any, _u: Any, message: paho.MQTTMessage) -> None:
        # No two share a time of receipt, which may become their readings' identity.
        received = now()
        if 0 <= self._received - received < SECOND:  # further back, the clock has been set
            received = self._received + 1
        self._received = received
        with self._room:
            while len(self._waiting) >= _MOST_MESSAGES or self._waiting_bytes >= _MOST_BYTES:
                if self._closing:
                    return
                self._room.wait()
            receipt = self.connection, message.mid, message.qos
            self._waiting.append(
                (Message(message.topic, bytes(message.payload), message.retain, received), receipt)
            )
            self._waiting_bytes += len(message.payload)
            if len(self._waiting) == 1:
                self._loop.call_soon_threadsafe(self._arrived.set)
