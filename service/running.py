"""Starting the service's parts in order, and stopping them in reverse."""

import asyncio
import contextlib
import logging
import signal
import socket
from collections.abc import AsyncIterator, Callable, Coroutine
from typing import Any

from ingest.broker_address import BrokerAddress
from methods.problems import InputError
from plant.loading import load_plant
from plant.plant import Plant
from service.context import Context, Options, Role
from service.discovery import modules_of
from service.embedded.broker import embedded_broker
from service.embedded.postgres import embedded_postgres
from service.persistence import persist
from service.plants import Plants
from store import audit, plants, schema
from store.database import Database
from store.signals import Signals

logger = logging.getLogger(__name__)

Companion = Callable[[Context], Coroutine[Any, Any, None]]
_WORKER_CONNECTIONS, _QUERY_CONNECTIONS, _QUERY_TIMEOUT_S = 12, 8, 60


async def serve(options: Options, *companions: Companion) -> None:
    """Run until SIGINT or SIGTERM. `companions`, such as the demo's plant, run beside it."""
    task, stopping = asyncio.current_task(), asyncio.Event()
    assert task

    def stop() -> None:
        if not stopping.is_set():
            stopping.set()
            task.cancel()

    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        asyncio.get_running_loop().add_signal_handler(number, stop)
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
        database = await stack.enter_async_context(Database(url, _WORKER_CONNECTIONS))
        queries = await stack.enter_async_context(
            Database(url, _QUERY_CONNECTIONS, _QUERY_TIMEOUT_S)
        )
        known = Plants()
        installation = await persist(
            "opening the database", lambda: _prepare(database, known, plant)
        )
        yield Context(
            options=options,
            database=database,
            queries=queries,
            signals=Signals(url),
            plants=known,
            broker=broker,
            listener=listener,
            installation=installation,
            stopping=stopping,
            first_plant_text=plant.text,
        )


async def _prepare(database: Database, known: Plants, plant: Plant) -> str:
    async with database.connection() as connection:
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
