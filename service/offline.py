"""Results from a file of readings, with no server."""

from dataclasses import dataclass, field
from pathlib import Path
from uuid import NAMESPACE_URL, uuid5

from ingest.figures import Figure
from ingest.files import read_file
from ingest.readings import Readings, Reject, Sample
from plant.history import SourceHistory
from plant.periods import Series
from plant.plant import Plant
from plant.times import BEGINNING, Instant
from rules.assessment import assess, extent_of
from rules.episodes import Episode


@dataclass(frozen=True)
class Evaluated:
    averages: list[Figure] = field(default_factory=list)
    exceedances: list[Episode] = field(default_factory=list)
    rejects: list[Reject] = field(default_factory=list)


def evaluate_file(
    plant: Plant, source_id: str, path: Path, series: Series, now: Instant
) -> Evaluated:
    """The file is taken to be complete, so the period of its last reading counts as closed."""
    source = plant.source(source_id)
    source.check_series(series)
    read = list(read_file(path, source_id, source, now))
    readings, conflicts = Readings.of(each for each in read if isinstance(each, Sample))
    rejects = [each for each in read if isinstance(each, Reject)]
    rejects += [conflict.as_reject(path.name) for conflict in conflicts]
    history = SourceHistory.constant(source)
    if (extent := extent_of(history, readings, [], BEGINNING)) is None:
        return Evaluated(rejects=rejects)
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
    return Evaluated(assessment.figures[series.key], exceedances, rejects)
