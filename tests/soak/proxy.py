"""A loopback link that can be cut."""

import asyncio
import socket
import struct
import threading
from contextlib import contextmanager, suppress
from urllib.parse import urlsplit


class _Wire:
    def __init__(self, near):
        self.ends, self.silent = [near], False

    def reset(self):
        for end in self.ends:
            with suppress(OSError):
                linger = struct.pack("ii", 1, 0)
                end.get_extra_info("socket").setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, linger)
            end.transport.abort()


class Proxy:
    """`url` leads through it to the server of the URL that it was given."""

    def __init__(self, target_url):
        self._target, self._wires, self._cut = urlsplit(target_url), set(), None
        self._listener = socket.create_server(("127.0.0.1", 0))
        port = self._listener.getsockname()[1]
        self.url = target_url.replace(f":{self._target.port}", f":{port}")
        self._loop, self._closed = asyncio.new_event_loop(), asyncio.Event()
        self._thread = threading.Thread(target=self._run, daemon=True)

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._loop.call_soon_threadsafe(self._closed.set)
        self._thread.join()

    @contextmanager
    def cut(self, how):
        """By "reset" or by "silence". Only connections that are made afterwards work again.

        A silenced connection swallows all that is sent, and tells neither end that the other left.
        """
        asyncio.run_coroutine_threadsafe(self._cut_all(how), self._loop).result()
        try:
            yield
        finally:
            self._cut = None

    async def _cut_all(self, how):
        self._cut = how
        for wire in self._wires:
            wire.silent = True
            if how == "reset":
                wire.reset()

    def _run(self):
        with asyncio.Runner(loop_factory=lambda: self._loop) as runner:
            runner.run(self._serve())

    async def _serve(self):
        server = await asyncio.start_server(self._connect, sock=self._listener)
        await self._closed.wait()
        server.close()

    async def _connect(self, from_near, near):
        wire = _Wire(near)
        self._wires.add(wire)
        with suppress(OSError, asyncio.CancelledError):
            if self._cut == "silence":
                wire.silent = True
                await self._pump(wire, from_near, None)
            elif not self._cut:
                from_far, far = await asyncio.open_connection("127.0.0.1", self._target.port)
                wire.ends.append(far)
                await asyncio.gather(
                    self._pump(wire, from_near, far), self._pump(wire, from_far, near)
                )
        self._wires.remove(wire)
        wire.reset()

    @staticmethod
    async def _pump(wire, reader, writer):
        with suppress(OSError):
            while data := await reader.read(65536):
                if not wire.silent:
                    writer.write(data)
                    await writer.drain()
        if not wire.silent:
            writer.close()
