"""Running the service, and migrating its database."""

import os
from typing import TYPE_CHECKING, Annotated

import typer

from methods.problems import InputError, unknown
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
) -> None:
    """Run the service."""
    from service import running
    from service.context import Options, Role
    from service.logs import start_logging

    names = [name.strip() for name in role.split(",")]
    for name in names:
        if name not in {"all", *Role}:
            raise InputError(f"--role: {unknown('role', name, ['all', *Role])}")
    if client_id is not None and not (0 < len(client_id) <= 128 and client_id.isprintable()):
        raise InputError("--client-id: give 1 to 128 printable characters")
    options = Options(
        plant_file=plant,
        data_dir=data_dir,
        database_url=database_url,
        mqtt_url=mqtt_url,
        mqtt_port=mqtt_port,
        client_id=client_id,
        host=host,
        port=port,
        roles=frozenset(Role if "all" in names else map(Role, names)),
        admin_token=os.environ.get("FLUEWATCH_ADMIN_TOKEN"),
    )
    start_logging()
    run(running.serve(options, _announce))


async def _announce(context: "Context") -> None:
    from service.running import address_of

    typer.echo(f"Fluewatch serves {context.plants.current.plant.name} at {address_of(context)}")
    if context.broker and not context.options.mqtt_url:
        typer.echo(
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
