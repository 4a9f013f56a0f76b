"""The MQTT client behind intake: QoS 1, a persistent session, and acknowledgement by hand."""

import asyncio
import logging
import threading
import time
from collections.abc import Awaitable, Callable, Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Self

import mqttium.api as mqtt
from mqttium.errors import ConnectRefusedError, MQTTError, SubscribeError

from ingest.broker_address import BrokerAddress
from ingest.payloads.message import Message
from plant.times import SECOND, now

logger = logging.getLogger(__name__)

_MOST_MESSAGES = 2000
_MOST_BYTES = 4 * 1024 * 1024
_READ_AHEAD = 64  # messages of any size; the client would drop the link over a bound in bytes
_KEEP_ALIVE_S = 10  # a silent link is found out in twice this, which is within the usual grace
_CONNECTING_S, _LEAVING_S = 5, 2
_SUBSCRIBING_S = 24 * 3600  # the answer queues behind messages, which wait for the database
_FIRST_PAUSE_S, _LONGEST_PAUSE_S = 1, 5
# MQTT 3.1.1 gives no reason for a disconnection. A takeover shows as one brief connection after
# another, each as long as the rival's pause, to a broker that never stops answering.
_TAKEOVERS_TOLERATED = 2
_LONGEST_TAKEOVER_PAUSE_S = 30
_BRIEF_S = 2 * _LONGEST_TAKEOVER_PAUSE_S

_Errand = Callable[[mqtt.AsyncClient], Awaitable[object]]


@dataclass(slots=True)
class Batch:
    messages: list[Message] = field(default_factory=list)
    receipts: list[tuple[int, mqtt.Message]] = field(default_factory=list)  # with its connection
    size_bytes: int = 0


class Subscriber:
    """When its buffer is full it stops reading, so a backlog waits in the broker, not in memory.

    The client has a thread and an event loop of its own. So the link stays alive however busy the
    service is, and the service can use uvloop, on which the client does not run.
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
        self._connected_at: float | None = None
        self._brief_connections = 0
        self._received = 0
        self._waiting, self._handing_over = Batch(), threading.Lock()
        self._loop, self._arrived = asyncio.get_running_loop(), asyncio.Event()
        # These belong to the client's thread.
        self._room, self._new_topics = asyncio.Event(), asyncio.Event()
        self._errands: asyncio.Queue[_Errand] = asyncio.Queue()
        self._closing = asyncio.Event()

    async def __aenter__(self) -> Self:
        self._network = asyncio.SelectorEventLoop()
        self._thread = threading.Thread(target=self._run, name="mqtt", daemon=True)
        self._thread.start()
        return self

    async def __aexit__(self, *_: object) -> None:
        self._in_thread(self._closing.set)
        await asyncio.to_thread(self._thread.join)

    async def batch(self) -> Batch:
        """Whatever has arrived, as soon as anything has."""
        while not self._waiting.messages:
            self._arrived.clear()
            await self._arrived.wait()
        with self._handing_over:
            taken, self._waiting = self._waiting, Batch()
        self._in_thread(self._room.set)
        return taken

    def acknowledge(self, batch: Batch) -> None:
        """A receipt means nothing on a later connection, which brings those messages again."""

        async def errand(client: mqtt.AsyncClient) -> None:
            for connection, message in batch.receipts:
                if connection == self.connection:
                    await client.ack(message)

        self._in_thread(lambda: self._errands.put_nowait(errand))

    def listen_to(self, topics: Sequence[str]) -> None:
        if list(topics) != self._topics:
            self._former = self._former | set(self._topics)
            self._topics = list(topics)
            self._in_thread(self._new_topics.set)

    def send(self, topic: str, payload: bytes, qos: int = 0) -> None:
        """At most once. It never waits for room, as the acknowledgements behind it would too."""

        async def errand(client: mqtt.AsyncClient) -> None:
            with suppress(MQTTError):
                client.publish_nowait(topic, payload, qos=qos)

        self._in_thread(lambda: self._errands.put_nowait(errand))

    @property
    def takeovers(self) -> int:
        """How often in a row the broker has dropped a new connection; 0 once one has lasted."""
        since = self._connected_at
        return 0 if since and time.monotonic() - since > _BRIEF_S else self._brief_connections

    def _in_thread(self, action: Callable[[], None]) -> None:
        with suppress(RuntimeError):  # it has closed
            self._network.call_soon_threadsafe(action)

    def _run(self) -> None:
        with asyncio.Runner(loop_factory=lambda: self._network) as runner:
            runner.run(_first_of(self._stay_connected(), self._until_closed()))

    async def _until_closed(self) -> None:
        """The last batch's acknowledgements go out first."""
        await self._closing.wait()
        with suppress(TimeoutError):
            await asyncio.wait_for(self._errands.join(), _LEAVING_S if self._connected_at else 0)

    async def _stay_connected(self) -> None:
        address, pause_s = self._address, 0
        while True:
            client = mqtt.AsyncClient(
                self._client_id,
                clean_start=False,
                keepalive=_KEEP_ALIVE_S,
                ping_timeout=_KEEP_ALIVE_S,
                username=address.username,
                password=address.password,
                manual_ack=True,
                max_iterator_messages=_READ_AHEAD,
                max_iterator_bytes=None,
                connect_timeout=_CONNECTING_S,
                subscribe_timeout=_SUBSCRIBING_S,
            )
            pause_s = min(max(2 * pause_s, _FIRST_PAUSE_S), _LONGEST_PAUSE_S)
            try:
                await client.connect(address.host, address.port, ssl=address.tls)
            except ConnectRefusedError as error:
                logger.error("the broker at %s refused the connection: %s", address, error)
            except (MQTTError, OSError) as error:
                self._brief_connections = 0
                logger.warning("cannot reach the broker at %s; trying again (%s)", address, error)
            else:
                pause_s = self._pause_after(await self._attend(client))
            await asyncio.sleep(pause_s)

    async def _attend(self, client: mqtt.AsyncClient) -> float:
        """Until the link is lost. Returns for how many seconds it lasted."""
        self._connected_at = began = time.monotonic()
        lost = asyncio.Event()
        client.on_disconnect = lambda _: lost.set()
        try:
            await _first_of(self._receive(client), self._ask(client), lost.wait())
        except (MQTTError, OSError) as error:
            logger.debug("the link to %s failed: %r", self._address, error)
        except Exception:
            logger.exception("the MQTT client failed; connecting anew")
        finally:
            self.connection += 1
            self._connected_at, self.subscribed = None, False
            with suppress(MQTTError, OSError):
                await client.disconnect()
        return time.monotonic() - began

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

    async def _ask(self, client: mqtt.AsyncClient) -> None:
        """Subscribe before acknowledging, which may bring the whole backlog ahead of the answer."""

        async def follow_topics() -> None:
            while await self._new_topics.wait():
                await self._subscribe(client)

        async def run_errands() -> None:
            while True:
                errand = await self._errands.get()
                try:
                    await errand(client)
                finally:
                    self._errands.task_done()

        await self._subscribe(client)
        await _first_of(follow_topics(), run_errands())

    async def _subscribe(self, client: mqtt.AsyncClient) -> None:
        """The new before the old go, so that nothing falls between them."""
        self._new_topics.clear()
        topics = self._topics
        try:
            granted = (await client.subscribe(topics, qos=1)).reason_codes
        except SubscribeError as error:
            granted = error.result.reason_codes
        if dropped := sorted(self._former - set(topics)):
            await client.unsubscribe(dropped)
        self.subscribed = set(granted) == {1}
        if self.subscribed:
            logger.info("listening to %s on %s", ", ".join(topics), self._address)
        else:
            logger.error("the broker did not grant QoS 1 on all of %s", ", ".join(topics))

    async def _receive(self, client: mqtt.AsyncClient) -> None:
        async for message in client.messages():
            # No two share a time of receipt, which may become their readings' identity.
            received = now()
            if 0 <= self._received - received < SECOND:  # further back, the clock has been set
                received = self._received + 1
            self._received = received
            while self._is_full():
                self._room.clear()
                await self._room.wait()
            with self._handing_over:
                batch = self._waiting
                batch.messages.append(
                    Message(message.topic, message.payload, message.retain, received)
                )
                batch.receipts.append((self.connection, message))
                batch.size_bytes += len(message.payload)
                if len(batch.messages) == 1:
                    self._loop.call_soon_threadsafe(self._arrived.set)

    def _is_full(self) -> bool:
        waiting = self._waiting
        return len(waiting.messages) >= _MOST_MESSAGES or waiting.size_bytes >= _MOST_BYTES


async def _first_of(*parts: Awaitable[object]) -> None:
    """Run them until one ends, and raise what it raises."""
    tasks = [asyncio.ensure_future(part) for part in parts]
    try:
        done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)
    done.pop().result()
