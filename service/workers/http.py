"""The HTTP server. Every role answers the health routes; only `api` serves the rest."""

import asyncio
import contextlib
import socket
from collections.abc import Iterator

import uvicorn

from service.api.app import create_app
from service.context import Context, Role

ROLES = set(Role)


class _Server(uvicorn.Server):
    @contextlib.contextmanager
    def capture_signals(self) -> Iterator[None]:
        yield  # the service stops all of its parts together


async def run(context: Context) -> None:
    server = _Server(
        uvicorn.Config(
            create_app(context),
            log_config=None,
            log_level="warning",
            access_log=False,  # an address can hold a login link
            server_header=False,
            lifespan="off",
            timeout_graceful_shutdown=2,
        )
    )
    sockets: list[socket.socket] = [context.listener.dup()]
    serving = asyncio.ensure_future(server.serve(sockets))
    try:
        await asyncio.shield(serving)
    finally:
        server.should_exit = True
        await serving
