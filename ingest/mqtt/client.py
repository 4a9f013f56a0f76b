"""One connection to the broker: QoS 1, a persistent session, and acknowledgement by hand.

The process ends with the connection, or when the service has no more to say. So it outlives no
service, and never takes a session back by itself.
"""

import asyncio
import gc
import signal
import socket
import sys
import time
import traceback
from collections.abc import AsyncIterator
from contextlib import suppress
from itertools import count

import mqttium.api as mqtt
from mqttium.errors import ConnectRefusedError, MQTTError, SubscribeError

from ingest.mqtt import frames
from ingest.mqtt.racing import first_of
from ingest.mqtt.tls import tls_context

_READ_AHEAD = 64  # messages of any size; the client would drop the link over a bound in bytes
_KEEP_ALIVE_S = 10  # a silent link is found out in twice this, which is within the usual grace
_CONNECTING_S, _LEAVING_S = 5, 2
_SUBSCRIBING_S = 24 * 3600  # the answer queues behind messages, which wait for the database
_SECOND_US = 1_000_000
_OBJECTS_BETWEEN_COLLECTIONS = 30_000


class _Link:
    def __init__(self, channel: frames.Channel, given: frames.Connect) -> None:
        self._channel, self._given = channel, given
        self._client = mqtt.AsyncClient(
            given.client_id,
            clean_start=False,
            keepalive=_KEEP_ALIVE_S,
            ping_timeout=_KEEP_ALIVE_S,
            username=given.username,
            password=given.password,
            manual_ack=True,
            max_iterator_messages=_READ_AHEAD,
            max_iterator_bytes=None,
            connect_timeout=_CONNECTING_S,
            subscribe_timeout=_SUBSCRIBING_S,
        )
        self._subscriptions: asyncio.Queue[frames.Subscribe] = asyncio.Queue()
        self._errands: asyncio.Queue[frames.Acknowledge | frames.Publish] = asyncio.Queue()
        self._room, self._more_room = frames.Room(0, 0), asyncio.Event()
        self._numbers, self._received_us = count(), 0
        self._next: frames.Delivery | None = None
        self._unacknowledged: dict[int, list[mqtt.Message]] = {}

    async def obey(self, requests: AsyncIterator[frames.Request | frames.Report]) -> None:
        """When the service has finished, its last acknowledgements still go out."""
        async for request in requests:
            match request:
                case frames.Room(messages, size_bytes):
                    self._room.messages += messages
                    self._room.size_bytes += size_bytes
                    self._more_room.set()
                case frames.Subscribe():
                    self._subscriptions.put_nowait(request)
                case frames.Acknowledge() | frames.Publish():
                    self._errands.put_nowait(request)
        with suppress(TimeoutError):
            async with asyncio.timeout(_LEAVING_S):
                await self._errands.join()

    async def run(self) -> None:
        given, client, lost = self._given, self._client, asyncio.Event()
        try:
            tls = None if given.tls_files is None else tls_context(given.tls_files)
            await client.connect(given.host, given.port, ssl=tls)
        except ConnectRefusedError as error:
            return self._channel.send(frames.Failed("refused", str(error)))
        except (MQTTError, OSError) as error:
            return self._channel.send(frames.Failed("unreachable", str(error)))
        client.on_disconnect = lambda _: lost.set()
        self._channel.send(frames.Connected())
        try:
            await first_of(self._receive(), self._ask(), lost.wait())
        except* (MQTTError, OSError) as errors:
            self._channel.send(frames.Failed("lost", repr(errors.exceptions)))
        finally:
            self._deliver()
            with suppress(MQTTError, OSError):
                await client.disconnect()

    async def _ask(self) -> None:
        """Subscribe before acknowledging, which may bring the whole backlog ahead of the answer."""

        async def follow_topics() -> None:
            while True:
                await self._subscribe(await self._subscriptions.get())

        async def run_errands() -> None:
            while True:
                await self._do(await self._errands.get())
                self._errands.task_done()

        await self._subscribe(await self._subscriptions.get())
        await first_of(follow_topics(), run_errands())

    async def _subscribe(self, wanted: frames.Subscribe) -> None:
        """The new before the old go, so that nothing falls between them."""
        try:
            granted = (await self._client.subscribe(wanted.topics, qos=1)).reason_codes
        except SubscribeError as error:
            granted = error.result.reason_codes
        if wanted.dropped:
            await self._client.unsubscribe(wanted.dropped)
        self._channel.send(frames.Subscribed(wanted.topics, set(granted) == {1}))

    async def _do(self, errand: frames.Acknowledge | frames.Publish) -> None:
        if isinstance(errand, frames.Publish):
            with suppress(MQTTError):  # waiting for room would hold up the acknowledgements
                self._client.publish_nowait(errand.topic, errand.payload, qos=errand.qos)
            return
        for number in errand.deliveries:
            for message in self._unacknowledged.pop(number):
                await self._client.ack(message)

    async def _receive(self) -> None:
        room = self._room
        async for message in self._client.messages():
            received_us = self._time_of_receipt_us()
            while room.messages <= 0 or room.size_bytes <= 0:
                self._more_room.clear()
                await self._more_room.wait()
            delivery = self._next or self._begin_delivery()
            delivery.messages.append((message.topic, message.payload, message.retain, received_us))
            delivery.size_bytes += len(message.payload)
            self._unacknowledged[delivery.number].append(message)
            room.messages -= 1
            room.size_bytes -= len(message.payload)

    def _time_of_receipt_us(self) -> int:
        """No two messages share one, as it may become their readings' identity."""
        received_us = time.time_ns() // 1000
        if 0 <= self._received_us - received_us < _SECOND_US:  # further back, the clock was set
            received_us = self._received_us + 1
        self._received_us = received_us
        return received_us

    def _begin_delivery(self) -> frames.Delivery:
        """It takes the messages that are at hand, and leaves as soon as there is a pause."""
        self._next = frames.Delivery(next(self._numbers), [], 0)
        self._unacknowledged[self._next.number] = []
        asyncio.get_running_loop().call_soon(self._deliver)
        return self._next

    def _deliver(self) -> None:
        if self._next:
            self._channel.send(self._next)
            self._next = None


async def _serve(end: socket.socket) -> None:
    channel = await frames.Channel.over(end)
    requests = channel.frames()
    try:
        if isinstance(given := await anext(requests, None), frames.Connect):
            link = _Link(channel, given)
            await first_of(link.obey(requests), link.run())
    except Exception:
        channel.send(frames.Failed("bug", traceback.format_exc()))
    await channel.close()


if __name__ == "__main__":
    # A supervisor may signal every process of the service, which still has a batch to acknowledge.
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    asyncio.run(_serve(socket.socket(fileno=sys.stdin.fileno())))
