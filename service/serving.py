"""Serving an ASGI application on the process's socket."""

import asyncio
import contextlib
import socket
from collections.abc import Iterator

import uvicorn
from starlette.types import ASGIApp


class _Server(uvicorn.Server):
    @contextlib.contextmanager
    def capture_signals(self) -> Iterator[None]:
        yield  # the service stops all of its parts together


async def serve_http(app: ASGIApp, listener: socket.socket) -> None:
    """Until cancelled. The socket stays open, so another application can follow without a gap."""
    server = _Server(
        uvicorn.Config(
            app,
            log_config=None,
            log_level="warning",
            access_log=False,  # an address can hold a login link
            server_header=False,
            lifespan="off",
            timeout_graceful_shutdown=2,
        )
    )
    serving = asyncio.ensure_future(server.serve([listener.dup()]))
    try:
        await asyncio.shield(serving)
    finally:
        server.should_exit = True
        await serving
