"""Writing and applying a plant file."""

import getpass
from importlib.resources import files
from pathlib import Path
from typing import Annotated

import typer

from methods.problems import InputError
from service.options import DEFAULT_DATA_DIR, DatabaseUrl, DataDir, opened_database, run

commands = typer.Typer()
_plant = typer.Typer(no_args_is_help=True, help="Versions of the plant file.")
commands.add_typer(_plant, name="plant")


@commands.command()
def init(
    file: Annotated[Path, typer.Argument(help="Where to write.")] = Path("plant.toml"),
) -> None:
    """Write a commented plant file to start from."""
    try:
        with file.open("xb") as written:
            written.write(files("service").joinpath("starter.toml").read_bytes())
    except OSError as error:
        raise InputError(f"{file}: {error.strerror}; name another file") from None
    typer.echo(f"Wrote {file}. Edit it, then run: fluewatch check {file}")


@_plant.command()
def apply(
    file: Annotated[Path, typer.Argument(help="The plant file.")],
    reason: Annotated[str, typer.Option(help="For the audit trail.")],
    start: Annotated[
        str | None,
        typer.Option("--from", help="A past time to recompute from, or `beginning`; else now."),
    ] = None,
    database_url: DatabaseUrl = None,
    data_dir: DataDir = DEFAULT_DATA_DIR,
) -> None:
    """Put a plant file in force. A running service takes it up at once."""
    from plant.loading import load_plant
    from plant.times import BEGINNING, parse_instant
    from service.plants import Plants

    if not reason.strip():
        raise InputError("--reason: say why, for the audit trail")
    plant = load_plant(file)
    effective = (
        None if start is None else BEGINNING if start == "beginning" else parse_instant(start)
    )

    async def applied() -> int:
        async with (
            opened_database(database_url, data_dir) as database,
            database.connection() as connection,
        ):
            actor = getpass.getuser()
            return await Plants().apply(
                connection, plant, effective=effective, actor=actor, reason=reason
            )

    typer.echo(f"Plant file version {run(applied())} is in force.")
