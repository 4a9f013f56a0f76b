"""The flags that say how to read a file, for every command that reads one."""

import functools
import inspect
from collections.abc import Callable
from typing import Annotated, Any

import typer

from ingest.file_options import FileOptions


def with_file_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Turn a command's `options: FileOptions` into a flag for each of its fields."""
    flags = [
        inspect.Parameter(
            name,
            inspect.Parameter.KEYWORD_ONLY,
            default=field.default,
            annotation=Annotated[
                field.annotation,
                typer.Option(
                    flag_of(name),
                    help=field.description,
                    show_default=False,
                    rich_help_panel="How to read the file",
                ),
            ],
        )
        for name, field in FileOptions.model_fields.items()
    ]

    @functools.wraps(command)
    def flagged(**given: Any) -> None:
        options = FileOptions(**{flag.name: given.pop(flag.name) for flag in flags})
        command(options=options, **given)

    own = [p for name, p in inspect.signature(command).parameters.items() if name != "options"]
    flagged.__signature__ = inspect.Signature([*own, *flags])  # type: ignore[attr-defined]
    flagged.__annotations__ = {each.name: each.annotation for each in [*own, *flags]}
    return flagged


def flag_of(option: str) -> str:
    return f"--{option.replace('_', '-')}"
