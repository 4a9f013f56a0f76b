"""Flags that several commands share, and opening the database that they name."""

import asyncio
import contextlib
from collections.abc import AsyncIterator, Coroutine
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

import typer

from methods.problems import InputError

if TYPE_CHECKING:
    from store.database import Database

_Result = TypeVar("_Result")

DEFAULT_DATA_DIR = Path("fluewatch-data")

PlantFile = Annotated[
    Path, typer.Option("--plant", envvar="FLUEWATCH_PLANT", help="The plant file.")
]
DatabaseUrl = Annotated[
    str | None,
    typer.Option(envvar="FLUEWATCH_DATABASE_URL", help="PostgreSQL; without it, the embedded one."),
]
MqttUrl = Annotated[
    str | None,
    typer.Option(
        envvar="FLUEWATCH_MQTT_URL",
        help="The broker, as mqtt:// or mqtts://user:password@host:port; else the embedded one.",
    ),
]
DataDir = Annotated[
    Path, typer.Option(envvar="FLUEWATCH_DATA_DIR", help="Where the embedded servers keep data.")
]
Port = Annotated[int, typer.Option(envvar="FLUEWATCH_PORT", help="Of the API and the dashboard.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON instead of tables.")]


def run(coroutine: Coroutine[Any, Any, _Result]) -> _Result:
    import uvloop

    with asyncio.Runner(loop_factory=uvloop.new_event_loop) as runner:
        return runner.run(coroutine)


@contextlib.asynccontextmanager
async def opened_database(
    database_url: str | None, data_dir: Path, create: bool = False
) -> AsyncIterator["Database"]:
    """At the current schema. An embedded one is joined if a service runs it, and started if not."""
    from service.embedded.postgres import embedded_postgres
    from store.database import Database, UnavailableError
    from store.schema import migrate

    if not (database_url or create or (data_dir / "postgres").exists()):
        raise InputError(f"{data_dir} holds no database; give --data-dir or --database-url")
    with contextlib.ExitStack() as stack:
        url = database_url or stack.enter_context(embedded_postgres(data_dir))
        try:
            async with Database(url, 4) as database:
                async with database.connection() as connection:
                    await migrate(connection)
                yield database
        except UnavailableError as error:
            raise InputError(f"the database cannot be used: {error}") from None
