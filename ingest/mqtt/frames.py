"""What the service and its client process say to each other, over a pair of sockets."""

import asyncio
import socket
from collections.abc import AsyncIterator
from contextlib import suppress
from typing import Literal, Self

import msgspec

_LENGTH_BYTES = 4
_BUFFER_BYTES = 8 * 1024 * 1024


class _Frame(msgspec.Struct, tag=True, array_like=True, gc=False):
    pass


class Connect(_Frame):
    """The first frame, which keeps the password out of the list of processes."""

    client_id: str
    host: str
    port: int
    username: str | None
    password: str | None
    tls_files: dict[str, str] | None


class Subscribe(_Frame):
    topics: list[str]
    dropped: list[str]


class Room(_Frame):
    """So much more may be delivered. The last message may overdraw the bytes."""

    messages: int
    size_bytes: int


class Acknowledge(_Frame):
    deliveries: list[int]


class Publish(_Frame):
    topic: str
    payload: bytes
    qos: int


class Connected(_Frame):
    pass


class Subscribed(_Frame):
    topics: list[str]
    granted: bool


class Delivery(_Frame):
    number: int
    messages: list[tuple[str, bytes, bool, int]]  # topic, payload, retained, time of receipt
    size_bytes: int


class Failed(_Frame):
    how: Literal["refused", "unreachable", "lost", "bug"]
    cause: str


Request = Connect | Subscribe | Room | Acknowledge | Publish
Report = Connected | Subscribed | Delivery | Failed

_encode = msgspec.msgpack.Encoder().encode
_decode = msgspec.msgpack.Decoder(Request | Report).decode


class Channel:
    """Sending never waits: `Room` is what bounds the bytes that are under way."""

    def __init__(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        self._reader, self._writer = reader, writer
        self._finished = False

    @classmethod
    async def over(cls, end: socket.socket) -> Self:
        return cls(*await asyncio.open_unix_connection(sock=end, limit=_BUFFER_BYTES))

    def send(self, frame: Request | Report) -> None:
        if not (self._finished or self._writer.is_closing()):
            content = _encode(frame)
            self._writer.write(len(content).to_bytes(_LENGTH_BYTES) + content)

    async def frames(self) -> AsyncIterator[Request | Report]:
        """Until the other side finishes, or dies."""
        with suppress(asyncio.IncompleteReadError, ConnectionError):
            while True:
                length = int.from_bytes(await self._reader.readexactly(_LENGTH_BYTES))
                yield _decode(await self._reader.readexactly(length))

    def finish(self) -> None:
        """Say no more, after what has been said."""
        if not (self._finished or self._writer.is_closing()):
            with suppress(OSError):
                self._writer.write_eof()
        self._finished = True

    async def close(self) -> None:
        self._writer.close()
        with suppress(OSError):
            await self._writer.wait_closed()
