"""Starting the service's parts in order, and stopping them in reverse."""

import asyncio
import contextlib
import logging
import signal
import socket
import time
from collections.abc import AsyncIterator, Callable, Coroutine
from typing import Any

from ingest.broker_address import BrokerAddress
from methods.problems import InputError
from plant.loading import load_plant
from plant.plant import Plant
from service.api.starting import starting_app
from service.context import Context, Options, Role
from service.discovery import modules_of
from service.embedded.broker import embedded_broker
from service.embedded.postgres import embedded_postgres
from service.persistence import persist
from service.plants import Plants
from service.serving import serve_http
from store import audit, plants, schema
from store.database import Connection, Database
from store.signals import Signals

logger = logging.getLogger(__name__)

Companion = Callable[[Context], Coroutine[Any, Any, None]]
_WORKER_CONNECTIONS, _QUERY_CONNECTIONS = 12, 8
_INSIST_AFTER_S = 15  # longer than intake may take over the batch in hand
_PROMPT_START_S, _LONGEST_MIGRATION_S = 0.5, 86_400


async def serve(options: Options, *companions: Companion) -> None:
    """Run until SIGINT or SIGTERM. `companions`, such as the demo's plant, run beside it."""
    task, stopping = asyncio.current_task(), asyncio.Event()
    loop = asyncio.get_running_loop()
    assert task

    def stop() -> None:
        if not stopping.is_set():
            stopping.set()
            task.cancel()
            loop.call_later(_INSIST_AFTER_S, insist)

    def insist() -> None:
        """A fault at the moment of a cancellation can take its place, and the work is repeated."""
        for other in asyncio.all_tasks() - {task}:
            other.cancel()
        loop.call_later(1, insist)

    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        loop.add_signal_handler(number, stop)
    with contextlib.suppress(asyncio.CancelledError):
        async with started(options, stopping) as context, asyncio.TaskGroup() as tasks:
            tasks.create_task(context.signals.run())
            for worker in modules_of("service.workers"):
                if worker.ROLES & options.roles:
                    tasks.create_task(worker.run(context), name=worker.__name__)
            for companion in companions:
                tasks.create_task(companion(context))


@contextlib.asynccontextmanager
async def started(options: Options, stopping: asyncio.Event) -> AsyncIterator[Context]:
    """The servers up, the schema current and the plant file in force; no worker runs yet."""
    plant = load_plant(options.plant_file)
    async with contextlib.AsyncExitStack() as stack:
        listener = stack.enter_context(_listen(options.host, options.port))
        broker = BrokerAddress.parse(options.mqtt_url) if options.mqtt_url else None
        url = options.database_url or stack.enter_context(embedded_postgres(options.data_dir))
        if not broker and options.roles & {Role.intake, Role.deliver}:
            broker = stack.enter_context(embedded_broker(options.data_dir, options.mqtt_port))
        timeout_s, known = options.database_timeout_s, Plants()
        database = await stack.enter_async_context(Database(url, _WORKER_CONNECTIONS, timeout_s))
        queries = await stack.enter_async_context(Database(url, _QUERY_CONNECTIONS, 2 * timeout_s))
        async with _answering_meanwhile(listener):
            installation = await _opened(database, known, plant)
        context = Context(
            options=options,
            database=database,
            queries=queries,
            signals=Signals(url, timeout_s),
            plants=known,
            broker=broker,
            listener=listener,
            installation=installation,
            stopping=stopping,
            first_plant_text=plant.text,
        )
        if options.shared and options.client_id == context.common_id:
            raise InputError(f"--client-id: {context.common_id} belongs to all intakes together")
        yield context


@contextlib.asynccontextmanager
async def _answering_meanwhile(listener: socket.socket) -> AsyncIterator[None]:
    """A supervisor must not take a process that waits for its database for a dead one."""

    async def answer() -> None:
        await asyncio.sleep(_PROMPT_START_S)
        await serve_http(starting_app(), listener)

    answering = asyncio.create_task(answer())
    try:
        yield
    finally:
        answering.cancel()
        await asyncio.wait([answering])


async def _opened(database: Database, known: Plants, plant: Plant) -> str:
    """Returns the installation's id. A migration that runs out of time gets four times as much."""
    timeout_s = database.timeout_s

    async def attempt() -> str:
        nonlocal timeout_s
        async with Database(database.url, 1, timeout_s) as own, own.connection() as connection:
            began = time.monotonic()
            try:
                return await _prepare(connection, known, plant)
            finally:
                if time.monotonic() - began >= timeout_s:
                    timeout_s = min(4 * timeout_s, _LONGEST_MIGRATION_S)

    return await persist("opening the database", attempt)


async def _prepare(connection: Connection, known: Plants, plant: Plant) -> str:
    for name in await schema.migrate(connection):
        logger.debug("applied %s", name)
    await known.apply(
        connection,
        plant,
        effective=None,
        actor=audit.SYSTEM,
        reason="the service started with this file",
        from_file=True,
    )
    return (await plants.installation_id(connection)).hex[:12]


def _listen(host: str, port: int) -> socket.socket:
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        return socket.create_server((host, port), family=family, backlog=1024)
    except (OSError, OverflowError) as error:
        raise InputError(
            f"cannot listen on {host}:{port} ({error}); choose another --port"
        ) from None


def address_of(context: Context) -> str:
    host, port = context.listener.getsockname()[:2]
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"
