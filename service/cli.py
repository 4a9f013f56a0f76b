"""The `fluewatch` command."""

import sys
from importlib.metadata import version
from typing import Annotated

import typer

from methods.problems import InputError
from service.discovery import modules_of


def _show_version(asked: bool) -> None:
    if asked:
        typer.echo(f"fluewatch {version('fluewatch')}")
        raise typer.Exit


def _root(
    _version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Print the version.")
    ] = False,
) -> None:
    """Continuous emission monitoring, with figures that can be explained and recomputed."""


def build() -> typer.Typer:
    app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
    app.callback()(_root)
    for module in modules_of("service.commands"):
        app.add_typer(module.commands)
    return app


def main() -> None:
    try:
        build()()
    except InputError as error:
        sys.exit("\n".join(f"error: {line}" for line in str(error).splitlines()))
