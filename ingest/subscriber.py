"""A subscription that outlasts its connections, and hands its messages over in batches."""

import asyncio
import logging
import socket
import sys
import time
from collections import defaultdict
from collections.abc import AsyncIterator, Collection, Sequence
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass, field
from itertools import starmap
from typing import Self

from ingest.broker_address import BrokerAddress
from ingest.mqtt import frames
from ingest.payloads.message import Message

logger = logging.getLogger(__name__)

MOST_MESSAGES = 2000
_MOST_BYTES = 4 * 1024 * 1024
_LEAVING_S = 5
_FIRST_PAUSE_S, _LONGEST_PAUSE_S = 1, 5
# MQTT 3.1.1 gives no reason for a disconnection. A takeover shows as one brief connection after
# another, each as long as the rival's pause, to a broker that never stops answering.
_TAKEOVERS_TOLERATED = 2
_LONGEST_TAKEOVER_PAUSE_S = 30
_BRIEF_S = 2 * _LONGEST_TAKEOVER_PAUSE_S


@dataclass(slots=True)
class Batch:
    messages: list[Message] = field(default_factory=list)
    deliveries: dict[int, list[int]] = field(default_factory=lambda: defaultdict(list))  # by link
    size_bytes: int = 0


class Subscriber:
    """When its buffer is full it stops reading, so a backlog waits in the broker, not in memory.

    Each connection is a process, which keeps the link alive however busy the service is.
    """

    def __init__(
        self,
        address: BrokerAddress,
        client_id: str,
        topics: Sequence[str],
        former_topics: Collection[str] = (),
    ) -> None:
        """`former_topics` are those that the session may still be subscribed to."""
        self.subscribed = False
        self.connection = 0  # it changes at every loss of the link
        self._address, self._client_id = address, client_id
        self._topics, self._former = list(topics), set(former_topics)
        self._channel: frames.Channel | None = None
        self._connected_at: float | None = None
        self._brief_connections = 0
        self._waiting, self._arrived = Batch(), asyncio.Event()

    async def __aenter__(self) -> Self:
        self._task = asyncio.create_task(self._stay_connected())
        return self

    async def __aexit__(self, *_: object) -> None:
        self._task.cancel()
        await asyncio.wait([self._task])

    async def batch(self) -> Batch:
        """Whatever has arrived, as soon as anything has."""
        while not self._waiting.messages:
            self._arrived.clear()
            await self._arrived.wait()
        taken, self._waiting = self._waiting, Batch()
        self._request(frames.Room(len(taken.messages), taken.size_bytes))
        return taken

    def acknowledge(self, batch: Batch) -> None:
        """That means nothing on a later connection, which brings those messages again."""
        if deliveries := batch.deliveries.get(self.connection):
            self._request(frames.Acknowledge(deliveries))

    def listen_to(self, topics: Sequence[str]) -> None:
        if list(topics) != self._topics:
            self._former |= set(self._topics)
            self._topics = list(topics)
            self._subscribe()

    def send(self, topic: str, payload: bytes, qos: int = 0) -> None:
        """At most once."""
        self._request(frames.Publish(topic, payload, qos))

    @property
    def takeovers(self) -> int:
        """How often in a row the broker has dropped a new connection; 0 once one has lasted."""
        since = self._connected_at
        return 0 if since and time.monotonic() - since > _BRIEF_S else self._brief_connections

    def _request(self, request: frames.Request) -> None:
        if self._channel:
            self._channel.send(request)

    def _subscribe(self) -> None:
        self._request(frames.Subscribe(self._topics, sorted(self._former - set(self._topics))))

    async def _stay_connected(self) -> None:
        pause_s = 0
        while True:
            pause_s = min(max(2 * pause_s, _FIRST_PAUSE_S), _LONGEST_PAUSE_S)
            try:
                async with _client_process() as channel:
                    if (lasted_s := await self._attend(channel)) is not None:
                        pause_s = self._pause_after(lasted_s)
            except Exception:
                logger.exception("could not run the MQTT client")
                if self._task.cancelling():  # an error while leaving takes a cancellation's place
                    return
            await asyncio.sleep(pause_s)

    async def _attend(self, channel: frames.Channel) -> float | None:
        """Until the link is lost. Returns for how many seconds it lasted, if it was made."""
        to, waiting, self._channel = self._address, self._waiting, channel
        login = to.host, to.port, to.username, to.password, to.tls_files
        channel.send(frames.Connect(self._client_id, *login))
        self._subscribe()
        channel.send(
            frames.Room(MOST_MESSAGES - len(waiting.messages), _MOST_BYTES - waiting.size_bytes)
        )
        try:
            async for report in channel.frames():
                self._note(report)
            return self._connected_at and time.monotonic() - self._connected_at
        finally:
            self.connection += 1
            self._channel, self._connected_at, self.subscribed = None, None, False

    def _note(self, report: frames.Request | frames.Report) -> None:
        address = self._address
        match report:
            case frames.Delivery(number, messages, size_bytes):
                self._waiting.messages += starmap(Message, messages)
                self._waiting.deliveries[self.connection].append(number)
                self._waiting.size_bytes += size_bytes
                self._arrived.set()
            case frames.Connected():
                self._connected_at = time.monotonic()
            case frames.Subscribed(topics, granted=True):
                self.subscribed = True
                logger.info("listening to %s on %s", ", ".join(topics), address)
            case frames.Subscribed(topics):
                self.subscribed = False
                logger.error("the broker did not grant QoS 1 on all of %s", ", ".join(topics))
            case frames.Failed("refused", cause):
                logger.error("the broker at %s refused the connection: %s", address, cause)
            case frames.Failed("unreachable", cause):
                self._brief_connections = 0
                logger.warning("cannot reach the broker at %s; trying again (%s)", address, cause)
            case frames.Failed("lost", cause):
                logger.debug("the link to %s failed: %s", address, cause)
            case frames.Failed(_, cause):
                logger.error("the MQTT client failed; connecting anew\n%s", cause)

    def _pause_after(self, lasted_s: float) -> int:
        self._brief_connections = self._brief_connections + 1 if lasted_s <= _BRIEF_S else 0
        if (beyond := self._brief_connections - _TAKEOVERS_TOLERATED) <= 0:
            logger.warning("lost the broker at %s; trying again", self._address)
            return _FIRST_PAUSE_S
        pause_s: int = min(2**beyond, _LONGEST_TAKEOVER_PAUSE_S)
        logger.error(
            "the broker at %s has dropped %d connections in a row; another client may be "
            "using the id %r. Give each its own --client-id. Waiting %d s",
            *(self._address, self._brief_connections, self._client_id, pause_s),
        )
        return pause_s


@asynccontextmanager
async def _client_process() -> AsyncIterator[frames.Channel]:
    """On leaving, it gets time to send the last acknowledgements."""
    ours, theirs = socket.socketpair()
    channel = await frames.Channel.over(ours)
    try:
        with theirs:
            process = await asyncio.create_subprocess_exec(
                *(sys.executable, "-P", "-m", "ingest.mqtt.client"),
                stdin=theirs.fileno(),
                start_new_session=True,  # Ctrl-C is for the service
            )
        try:
            yield channel
        finally:
            channel.finish()
            try:
                async with asyncio.timeout(_LEAVING_S):
                    await process.wait()
            except TimeoutError:
                logger.warning("the MQTT client did not end by itself")
            finally:
                with suppress(ProcessLookupError):
                    process.kill()
    finally:
        await channel.close()
