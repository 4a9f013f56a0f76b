"""Importing a file of readings."""

import getpass
import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ingest.file_options import FileOptions
from methods.problems import InputError
from service.file_flags import with_file_flags
from service.options import DEFAULT_DATA_DIR, AsJson, DatabaseUrl, DataDir, opened_database, run

if TYPE_CHECKING:
    from plant.plant import Plant
    from service.file_summary import FileSummary
    from service.importing import Import
    from service.plants import Plants
    from store.database import Database

commands = typer.Typer()


@commands.command("import")
@with_file_flags
def import_file(
    file: Annotated[Path, typer.Argument(help="Readings, as CSV, JSON Lines, XLSX or XLS.")],
    source: Annotated[str, typer.Option(help="The source that the readings are of.")],
    options: FileOptions,
    plant: Annotated[
        Path | None,
        typer.Option(envvar="FLUEWATCH_PLANT", help="The plant file, for a database with none."),
    ] = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Show what would happen, and store nothing.")
    ] = False,
    database_url: DatabaseUrl = None,
    data_dir: DataDir = DEFAULT_DATA_DIR,
    as_json: AsJson = False,
) -> None:
    """Add a file of readings to the record, and evaluate it. It is safe to repeat."""
    from rich.console import Console
    from rich.progress import Progress

    from plant.loading import load_plant
    from service.importing import Import

    loaded, console = load_plant(plant) if plant else None, Console(stderr=True)
    name = re.sub("[\ud800-\udfff]", "?", file.name)  # bytes that are not the locale's
    with Progress(console=console, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task("Opening")

        def show(stage: str, share: float) -> None:
            bar.update(task, description=stage, completed=min(100 * share, 99))

        job = Import(file, name, source, options, getpass.getuser(), dry_run, show)
        summary = run(_imported(job, loaded, database_url, data_dir))
    if as_json:
        typer.echo(summary.model_dump_json())
    else:
        _print(summary)


async def _imported(
    job: "Import", plant: "Plant | None", database_url: str | None, data_dir: Path
) -> "FileSummary":
    from service.plants import Plants

    if plant and job.dry_run and not (database_url or (data_dir / "postgres").exists()):
        return await job.check(plant.source(job.source_id))
    plants = Plants()
    async with opened_database(database_url, data_dir, create=plant is not None) as database:
        async with database.connection() as connection:
            if not (await plants.refresh(connection)).history.versions:
                if not plant:
                    raise InputError("the database has no plant file yet; give --plant")
                source = plant.source(job.source_id)
                if job.dry_run:
                    return await job.check(source)
                reason = f"set up for the import of {job.name}"
                await plants.apply(
                    connection,
                    plant,
                    effective=None,
                    actor=job.actor,
                    reason=reason,
                    from_file=True,
                )
        if job.source_id not in plants.current.sources:
            plants.current.plant.source(job.source_id)  # raises, with the names that there are
        summary = await job.run(database, plants.current)
        if plant and plant.text != plants.current.plant.text:
            summary.notes.append(
                "--plant differs from the database's plant file, and the database's was used; "
                "to change that, run fluewatch plant apply."
            )
        if not job.dry_run and not await _evaluated(job, database, plants):
            summary.notes.append("The running service is evaluating the readings.")
        return summary


async def _evaluated(job: "Import", database: "Database", plants: "Plants") -> bool:
    """Leave nothing waiting for a service that may not be running. False if one has the work."""
    from service.evaluation.evaluator import evaluate

    job.progress("Evaluating", 1)
    async with database.connection() as connection:
        return bool(await evaluate(connection, plants, [plants.current.sources[job.source_id].id]))


def _print(summary: "FileSummary") -> None:
    from service.tables import print_table

    typer.echo("\n".join(summary.lines()))
    if summary.rejects:
        print_table("Rejects", ["where", "reason"], ([r.where, r.reason] for r in summary.rejects))
    outcome = summary.outcome
    if len(summary.rejects) < summary.rejected + summary.read_in_part:
        typer.echo("These are the first rejects; fluewatch evaluate lists them all.")
    if outcome:
        too_old = f", {outcome.too_old} older than retention allows" * bool(outcome.too_old)
        typer.echo(
            f"Of the rows read: {outcome.stored} new, {outcome.repeated} repeated, "
            f"{outcome.conflicting} conflicting{too_old}."
        )
    if summary.dry_run:
        typer.echo("This was a dry run: nothing was stored.")
