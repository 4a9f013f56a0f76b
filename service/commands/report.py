"""Writing a report."""

import sys
from pathlib import Path
from typing import Annotated, Any, get_args

import typer

from methods.problems import InputError
from service.options import DEFAULT_DATA_DIR, DatabaseUrl, DataDir, opened_database, run
from service.reports.request import Format, Group, Language, Report, Request, listed, parse_bound

commands = typer.Typer()

_BOUND = "A date (the plant's midnight) or a time."


@commands.command()
def report(
    kind: Annotated[Report, typer.Argument(help="Which report.")] = "emissions",
    source: Annotated[list[str] | None, typer.Option(help="Repeat it; else all sources.")] = None,
    pollutant: Annotated[list[str] | None, typer.Option(help="Repeat it; else all.")] = None,
    start: Annotated[str | None, typer.Option("--from", help=_BOUND)] = None,
    end: Annotated[str | None, typer.Option("--to", help=f"{_BOUND} It is excluded.")] = None,
    year: Annotated[int | None, typer.Option(help="In place of --from and --to.")] = None,
    group: Annotated[Group, typer.Option(help="The rows of the emissions report.")] = "day",
    file_format: Annotated[
        Format | None, typer.Option("--format", help="Else by the output's ending, or JSON.")
    ] = None,
    lang: Annotated[Language, typer.Option(help="The language.")] = "en",
    as_of: Annotated[str | None, typer.Option(help="Answer as at this past moment.")] = None,
    table: Annotated[str | None, typer.Option(help="One table alone, as plain CSV.")] = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="The file; else standard output.")
    ] = None,
    database_url: DatabaseUrl = None,
    data_dir: DataDir = DEFAULT_DATA_DIR,
) -> None:
    """Write a report: emissions, exceedances and downtime, the annual verdict or the inventory."""
    from plant.times import FOREVER, parse_instant
    from service.plants import Plants
    from service.reports.producing import ReportFile, produce

    request = Request(
        report=kind,
        format=file_format or _format_of(output),
        sources=listed(source) or None,
        pollutants=listed(pollutant),
        start=None if start is None else parse_bound(start),
        end=None if end is None else parse_bound(end),
        year=year,
        group=group,
        language=lang,
        as_of=FOREVER if as_of is None else parse_instant(as_of),
        table=table,
    )
    if output is None and request.format in {"pdf", "xlsx"} and sys.stdout.isatty():
        raise InputError(f"a terminal cannot show {request.format}; give --output")

    async def produced() -> ReportFile:
        async with opened_database(database_url, data_dir) as database:
            return await produce(database, Plants(), request)

    content = run(produced()).content
    if output is None:
        sys.stdout.buffer.write(content)
        return
    try:
        output.write_bytes(content)
    except OSError as error:
        raise InputError(f"{output}: {error.strerror}; name another file") from None
    typer.echo(f"Wrote {output}.")


def _format_of(output: Path | None) -> Any:
    ending = output.suffix.lower().removeprefix(".") if output else "json"
    if ending not in get_args(Format):
        raise InputError(f"{output} names no format; give --format, or end it in .pdf or the like")
    return ending
