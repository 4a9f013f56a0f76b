"""Exports, bundles, backups and restoring them."""

import contextlib
from pathlib import Path
from typing import IO, TYPE_CHECKING, Annotated, Literal

import typer

from methods.problems import InputError, unknown
from service.options import DEFAULT_DATA_DIR, DatabaseUrl, DataDir, opened_database, run

if TYPE_CHECKING:
    from service.plants import Catalogue
    from store.database import Database

commands = typer.Typer()

_Force = Annotated[bool, typer.Option("--force", help="Replace the file if it exists.")]
_Tools = Annotated[
    Path | None,
    typer.Option(
        "--pg-bin",
        envvar="FLUEWATCH_PG_BIN",
        help="The folder of your own pg_dump and pg_restore; else the embedded ones.",
    ),
]


@commands.command()
def export(
    file: Annotated[Path, typer.Argument(help="Where to write: .csv or .parquet, or the bundle.")],
    readings: Annotated[bool, typer.Option("--readings", help="Readings, not averages.")] = False,
    bundle: Annotated[
        bool, typer.Option("--bundle", help="All that `fluewatch verify FILE` needs.")
    ] = False,
    source: Annotated[list[str] | None, typer.Option(help="Repeatable; else all.")] = None,
    start: Annotated[str | None, typer.Option("--from", help="A time, or a day.")] = None,
    end: Annotated[str | None, typer.Option("--to", help="The first one left out.")] = None,
    only: Annotated[str | None, typer.Option("--pollutant", "--channel", help="Else all.")] = None,
    period: Annotated[str | None, typer.Option(help="Such as 1h, 1d or 1mo.")] = None,
    rolling: Annotated[bool, typer.Option("--rolling", help="With --period.")] = False,
    as_of: Annotated[str | None, typer.Option(help="As it was known at this time.")] = None,
    force: _Force = False,
    database_url: DatabaseUrl = None,
    data_dir: DataDir = DEFAULT_DATA_DIR,
) -> None:
    """Write averages or readings as CSV or Parquet, or write an evidence bundle."""
    from plant.periods import Period, Series
    from plant.times import BEGINNING, FOREVER
    from service.archive.exports import Export
    from service.archive.files import new_file
    from service.archive.progress import progress_bar
    from service.archive.selection import Content, Selection
    from service.plants import Plants
    from service.reports.request import parse_bound
    from service.reports.scope import instant_in, zone_of

    if bundle and (readings or only or period or rolling or as_of):
        raise InputError("a bundle holds everything; it takes only --source, --from and --to")
    if (readings and period) or (rolling and not period):
        raise InputError("--period is for averages, and --rolling needs it")
    form = None if bundle else _format_of(file)
    series = Series.of(Period.parse(period), rolling) if period else None

    async def write(output: IO[bytes]) -> None:
        async with opened_database(database_url, data_dir) as database:
            async with database.connection() as connection:
                catalogue = await Plants().refresh(connection)
            names = _names(catalogue, source)
            zone = zone_of(catalogue.history, names)

            def time(text: str | None, default: int) -> int:
                return default if text is None else instant_in(parse_bound(text), zone)

            span = time(start, BEGINNING), time(end, FOREVER)
            if span[0] > span[1]:
                raise InputError(f"the range is reversed: --from {start} is after --to {end}")
            if form is None:
                await _write_bundle(database, data_dir, output, names, span)
                return
            content: Content = "readings" if readings else "averages"
            known_at = time(as_of, FOREVER)
            wanted = Export(
                database, catalogue, Selection(content, names, *span, only, series, known_at)
            )
            await wanted.check()
            with progress_bar(file.name) as progress:
                async for chunk in wanted.chunks(form, progress):
                    output.write(chunk)

    with new_file(file, force) as output:
        run(write(output))
    _announce(file)


@commands.command()
def backup(
    file: Annotated[Path, typer.Argument(help="Where to write.")],
    force: _Force = False,
    tools: _Tools = None,
    database_url: DatabaseUrl = None,
    data_dir: DataDir = DEFAULT_DATA_DIR,
) -> None:
    """Write the whole database to one file. The service can keep running."""
    from service.archive.backups import back_up
    from service.archive.files import new_file
    from service.evidence.keys import key_file
    from store.database import UnavailableError

    if not (database_url or (data_dir / "postgres").exists()):
        raise InputError(f"{data_dir} holds no database; give --data-dir or --database-url")
    with _server(database_url, data_dir) as url, new_file(file, force) as output:
        try:
            run(back_up(url, Path(output.name), tools))
        except UnavailableError as error:
            raise InputError(f"the database cannot be used: {error}") from None
    _announce(file)
    typer.echo(f"It does not hold the sealing key: keep a copy of {key_file(data_dir)} elsewhere.")


@commands.command()
def restore(
    file: Annotated[Path, typer.Argument(help="What `fluewatch backup` wrote.")],
    tools: _Tools = None,
    database_url: DatabaseUrl = None,
    data_dir: DataDir = DEFAULT_DATA_DIR,
) -> None:
    """Fill an empty database, or a new data folder, from a backup."""
    from service.archive import backups
    from service.evidence.keys import key_file
    from store.database import UnavailableError

    with _server(database_url, data_dir) as url:
        try:
            run(backups.restore(url, file, tools))
        except UnavailableError as error:
            raise InputError(f"the database cannot be used: {error}") from None
    typer.echo(
        f"Restored {file}. Put the sealing key back at {key_file(data_dir)}, "
        "then run `fluewatch verify`."
    )


async def _write_bundle(
    database: "Database", data_dir: Path, output: IO[bytes], names: list[str], span: tuple[int, int]
) -> None:
    """What is new is sealed first, unless the key is elsewhere."""
    from service.archive.progress import progress_bar
    from service.evidence.bundling import write_bundle
    from service.evidence.keys import existing_key
    from service.evidence.sealing import Sealer
    from service.plants import Plants

    if key := existing_key(data_dir):
        await Sealer(database, Plants(), key).seal_all(names)
    else:
        typer.echo(f"{data_dir} has no sealing key, so the bundle ends at the last seal.", err=True)
    with progress_bar("bundle") as progress:
        await write_bundle(database, output, names, span, progress)


def _server(database_url: str | None, data_dir: Path) -> contextlib.AbstractContextManager[str]:
    """Without migrating: a backup before an upgrade has to be of the schema before it."""
    from service.embedded.postgres import embedded_postgres

    return contextlib.nullcontext(database_url) if database_url else embedded_postgres(data_dir)


def _format_of(file: Path) -> Literal["csv", "parquet"]:
    if file.suffix.lower() not in {".csv", ".parquet"}:
        raise InputError(f"{file} must end in .csv or .parquet; for a bundle, pass --bundle")
    return "csv" if file.suffix.lower() == ".csv" else "parquet"


def _names(catalogue: "Catalogue", wanted: list[str] | None) -> list[str]:
    if not catalogue.sources:
        raise InputError("the database has no sources yet")
    for name in wanted or ():
        if name not in catalogue.sources:
            raise InputError(unknown("source", name, catalogue.sources))
    return sorted(set(wanted or catalogue.sources))


def _announce(file: Path) -> None:
    from rich.filesize import decimal

    typer.echo(f"Wrote {file}, {decimal(file.stat().st_size)}.")
