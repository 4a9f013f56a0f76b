"""Files of readings, as plants export them: CSV and TSV, JSON Lines, XLSX and XLS.

`tables` opens any format as rows of text, `layout` finds the header, `timing` and `values` read
the cells, and `reader` accounts for every row.
"""

from collections.abc import Iterator
from pathlib import Path

from ingest.file_options import FileOptions
from ingest.files.reader import opened_file
from ingest.readings import Reject, Sample
from plant.source import Source
from plant.times import Instant


def read_file(
    path: Path, source_id: str, source: Source, now: Instant, options: FileOptions | None = None
) -> Iterator[Sample | Reject]:
    with opened_file(path, source_id, source, options or FileOptions(), now) as file:
        for batch in file.batches():
            yield from batch.samples()
            yield from batch.rejects
