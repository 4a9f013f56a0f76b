"""Evaluating a file of readings."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ingest.file_options import FileOptions
from service.file_flags import with_file_flags
from service.options import AsJson, PlantFile

if TYPE_CHECKING:
    from plant.source import Source
    from service.offline import Evaluated

commands = typer.Typer()


@commands.command()
@with_file_flags
def evaluate(
    file: Annotated[Path, typer.Argument(help="Readings, as CSV, JSON Lines, XLSX or XLS.")],
    plant: PlantFile,
    source: Annotated[str, typer.Option(help="The source that the readings are of.")],
    options: FileOptions,
    period: Annotated[
        str | None, typer.Option(help="Of the averages, such as 1h, 1d, 1mo; else the source's.")
    ] = None,
    rolling: Annotated[bool, typer.Option(help="Rolling averages instead of blocks.")] = False,
    operating_days: Annotated[bool, typer.Option(help="Roll over operating days.")] = False,
    as_json: AsJson = False,
) -> None:
    """Compute averages and exceedances from a file, as the service would, with no server."""
    from plant.loading import load_plant
    from plant.periods import Period, Series
    from plant.times import now
    from service.file_summary import FileSummary
    from service.offline import evaluate_file

    loaded, moment = load_plant(plant), now()
    length = loaded.source(source).base.period if period is None else Period.parse(period)
    series = Series.of(length, rolling, operating_days)
    found = evaluate_file(loaded, source, file, series, moment, options)
    typer.echo("\n".join(FileSummary.of(file.name, found.summary).lines()), err=True)
    if as_json:
        _print_json(found, moment)
    else:
        _print(loaded.source(source), found)


def _print_json(found: "Evaluated", moment: int) -> None:
    from msgspec import Raw, json

    from rules.events import described
    from service import presenting

    # Encoded one by one, a year of averages is never held as dictionaries.
    averages = (presenting.average(figure, int(figure.closed)) for figure in found.averages)
    document = {
        "averages": [Raw(json.encode(average)) for average in averages],
        "exceedances": [described(episode) for episode in found.exceedances],
        "rejects": [presenting.reject(reject, moment) for reject in found.rejects],
    }
    sys.stdout.buffer.write(json.encode(document))
    sys.stdout.buffer.write(b"\n")


def _print(source: "Source", found: "Evaluated") -> None:
    from plant.times import datetime_of
    from service.tables import print_table

    def local(instant: int | None) -> str | None:
        if instant is None:
            return None
        spelling = "%Y-%m-%d %H:%M:%S" if source.slot % 60_000_000 else "%Y-%m-%d %H:%M"
        return datetime_of(instant, source.calendar.zone).strftime(spelling)

    units = {name: unit for own in source.measures.values() for name, unit in own.items()}
    if any("estimated_mass" in figure.measures for figure in found.averages):
        units["estimated_mass"] = "kg"
    units = {n: u for n, u in units.items() if not n.startswith(("no_", "no2_"))}
    print_table(
        f"Averages, in {source.calendar.zone} time",
        [
            "start",
            "pollutant",
            *(n if n == "value" else f"{n}\n{u}" for n, u in units.items()),
            "coverage\n%",
            "validity",
        ],
        (
            [
                local(f.start),
                f.pollutant,
                *map(f.value, units),
                round(100 * f.coverage, 1),
                f.validity,
            ]
            for f in found.averages
        ),
    )
    print_table(
        "Exceedances",
        ["limit", "start", "end", "peak", "max", "min", "unit", "state"],
        (
            [
                e.name,
                local(e.run.start),
                local(e.end),
                e.run.peak,
                e.run.max,
                e.run.min,
                e.run.unit,
                e.state,
            ]
            for e in found.exceedances
        ),
    )
    print_table("Rejects", ["where", "reason"], ([r.topic, r.reason] for r in found.rejects))
