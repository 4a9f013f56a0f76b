"""The demo."""

import contextlib
import logging
import secrets
import tempfile
from importlib.resources import files
from pathlib import Path
from typing import Annotated

import typer

from methods.problems import InputError
from service.options import run

commands = typer.Typer()


@commands.command()
def demo(
    port: Annotated[
        int | None, typer.Option(envvar="FLUEWATCH_PORT", help="Of the dashboard; 8000 if free.")
    ] = None,
    data_dir: Annotated[
        Path | None, typer.Option(help="Keep the demo's data here; else it is gone afterwards.")
    ] = None,
    admin_token: Annotated[
        str | None, typer.Option(envvar="FLUEWATCH_ADMIN_TOKEN", hidden=True)
    ] = None,
) -> None:
    """Run a simulated plant with embedded servers, and print a link to its dashboard."""
    from service.context import Options
    from service.demo import run_plant
    from service.embedded.folder import free_port, prepare_folder
    from service.logs import start_logging
    from service.running import serve

    typer.echo("Starting a database, a broker and a simulated plant with a day of history...")
    start_logging(logging.WARNING)
    with contextlib.ExitStack() as stack:
        folder = prepare_folder(
            data_dir or Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="fluewatch-")))
        )
        plant_file = folder / "demo-plant.toml"
        if not plant_file.exists():
            # Simulated readings must never find their way into a real plant's record.
            if (folder / "postgres").exists():
                raise InputError(f"{folder} holds another plant's data; choose another --data-dir")
            plant_file.write_bytes(files("service").joinpath("demo.toml").read_bytes())
        options = Options(
            plant_file=plant_file,
            data_dir=folder,
            port=free_port(8000) if port is None else port,
            admin_token=admin_token or secrets.token_urlsafe(24),
        )
        run(serve(options, run_plant))
