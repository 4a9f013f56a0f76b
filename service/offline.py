"""Results from a file of readings, with no server."""

from dataclasses import dataclass
from pathlib import Path
from uuid import NAMESPACE_URL, uuid5

from ingest.figures import Figure
from ingest.file_options import FileOptions
from ingest.files.batches import readings_of
from ingest.files.reader import ReadingsFile, opened_file
from ingest.files.summary import Summary
from ingest.readings import Readings, Reject
from plant.history import SourceHistory
from plant.periods import Series
from plant.plant import Plant
from plant.times import BEGINNING, Instant
from rules.assessment import assess, extent_of
from rules.episodes import Episode


@dataclass(frozen=True)
class Evaluated:
    averages: list[Figure]
    exceedances: list[Episode]
    rejects: list[Reject]
    summary: Summary


def evaluate_file(
    plant: Plant,
    source_id: str,
    path: Path,
    series: Series,
    now: Instant,
    options: FileOptions | None = None,
) -> Evaluated:
    """The file is taken to be complete, so the period of its last reading counts as closed."""
    source = plant.source(source_id)
    source.check_series(series)
    with opened_file(path, source_id, source, options or FileOptions(), now) as file:
        readings, rejects = readings_in(file)
    history = SourceHistory.constant(source)
    extent = extent_of(history, readings, [], BEGINNING)
    assert extent  # a file without readings is refused
    extent = extent_of(history, readings, [], max(now, extent.end))
    assert extent
    assessment = assess(history, readings, [], extent, also=[series])
    exceedances = [
        Episode(
            uuid5(NAMESPACE_URL, f"{source_id}/{name}/{run.first_at}"), source_id, kind, name, run
        )
        for (kind, name), runs in assessment.runs.items()
        for run in runs
        if kind == "exceedance"
    ]
    exceedances.sort(key=lambda episode: episode.run.start)
    return Evaluated(assessment.figures[series.key], exceedances, rejects, file.summary)


def readings_in(file: ReadingsFile) -> tuple[Readings, list[Reject]]:
    """The whole file at once, and its rejects followed by its conflicts."""
    batches = list(file.batches())
    readings, conflicts = readings_of(batches)
    rejects = [reject for batch in batches for reject in batch.rejects]
    return readings, rejects + [each.as_reject(file.where(line)) for line, each in conflicts]
