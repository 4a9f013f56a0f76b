"""Running the service, and migrating its database."""

import logging
import os
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Annotated

import typer

from methods.problems import InputError, unknown
from service.logs import LogFormat, LogLevel, start_logging
from service.options import (
    DEFAULT_DATA_DIR,
    DatabaseUrl,
    DataDir,
    MqttUrl,
    PlantFile,
    Port,
    opened_database,
    run,
)

if TYPE_CHECKING:
    from service.context import Context

commands = typer.Typer()


@commands.command()
def serve(
    plant: PlantFile,
    database_url: DatabaseUrl = None,
    mqtt_url: MqttUrl = None,
    data_dir: DataDir = DEFAULT_DATA_DIR,
    host: Annotated[str, typer.Option(envvar="FLUEWATCH_HOST", help="To listen on.")] = "127.0.0.1",
    port: Port = 8000,
    role: Annotated[
        str,
        typer.Option(
            envvar="FLUEWATCH_ROLE", help="all, or some of intake, evaluate, deliver and api: a,b"
        ),
    ] = "all",
    mqtt_port: Annotated[
        int | None,
        typer.Option(envvar="FLUEWATCH_MQTT_PORT", help="Of the embedded broker; 1883 if free."),
    ] = None,
    client_id: Annotated[
        str | None,
        typer.Option(
            envvar="FLUEWATCH_CLIENT_ID",
            help="Names intake's session at the broker; else one that the database keeps.",
        ),
    ] = None,
    shared: Annotated[
        bool,
        typer.Option(
            envvar="FLUEWATCH_SHARED", help="Share the messages with other intakes that say so."
        ),
    ] = False,
    database_timeout: Annotated[
        int,
        typer.Option(
            envvar="FLUEWATCH_DATABASE_TIMEOUT",
            min=2,
            max=3600,
            help="Seconds that a worker's statement may take, or its link be silent.",
        ),
    ] = 30,
    log_format: Annotated[
        LogFormat, typer.Option(envvar="FLUEWATCH_LOG_FORMAT", case_sensitive=False)
    ] = LogFormat.text,
    log_level: Annotated[
        LogLevel, typer.Option(envvar="FLUEWATCH_LOG_LEVEL", case_sensitive=False)
    ] = LogLevel.info,
) -> None:
    """Run the service."""
    from service import running
    from service.context import Options, Role

    names = [name.strip() for name in role.split(",")]
    for name in names:
        if name not in {"all", *Role}:
            raise InputError(f"--role: {unknown('role', name, ['all', *Role])}")
    if client_id is not None and not (0 < len(client_id) <= 128 and client_id.isprintable()):
        raise InputError("--client-id: give 1 to 128 printable characters")
    roles = frozenset(Role if "all" in names else map(Role, names))
    if shared and Role.intake in roles and not (client_id and mqtt_url):
        raise InputError("--shared needs --mqtt-url, and a --client-id that no other intake has")
    options = Options(
        plant_file=plant,
        data_dir=data_dir,
        database_url=database_url,
        mqtt_url=mqtt_url,
        mqtt_port=mqtt_port,
        client_id=client_id,
        shared=shared,
        database_timeout_s=database_timeout,
        host=host,
        port=port,
        roles=roles,
        admin_token=os.environ.get("FLUEWATCH_ADMIN_TOKEN"),
    )
    start_logging(log_level, log_format)
    say = logging.getLogger(__name__).info if log_format is LogFormat.json else typer.echo
    run(running.serve(options, partial(_announce, say)))


async def _announce(say: Callable[[str], None], context: "Context") -> None:
    from service.running import address_of

    say(f"Fluewatch serves {context.plants.current.plant.name} at {address_of(context)}")
    if context.broker and not context.options.mqtt_url:
        say(
            f"Publish readings to {context.broker}. This embedded broker forgets its queue on "
            "restart; in production, give --mqtt-url of a Mosquitto."
        )


@commands.command()
def migrate(database_url: DatabaseUrl = None, data_dir: DataDir = DEFAULT_DATA_DIR) -> None:
    """Bring the database to this version's schema. `serve` does this too."""
    from store.schema import has_timescale, known_migrations

    async def migrated() -> bool:
        async with (
            opened_database(database_url, data_dir, create=True) as database,
            database.connection() as connection,
        ):
            return await has_timescale(connection)

    tables = "TimescaleDB hypertables" if run(migrated()) else "plain tables"
    typer.echo(f"The database is at {max(known_migrations())}, with {tables}.")
