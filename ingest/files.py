"""Reading a file of readings: a `time` column, and a column for each channel."""

import csv
import io
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ingest.messages import sample_of
from ingest.readings import Reject, Sample
from methods.problems import InputError
from plant.source import Source
from plant.text import read_text
from plant.times import Instant


def read_file(
    path: Path, source_id: str, source: Source, now: Instant
) -> Iterator[Sample | Reject]:
    rows = csv.reader(io.StringIO(read_text(path)))
    header = [name.strip() for name in next(rows, [])]
    if "time" not in header:
        raise InputError(f"{path}: the first line must name a time column")
    wanted = {"time", "status", "state", *source.measured_channels}
    for row in filter(any, rows):
        member = {n: _cell(cell) for n, cell in zip(header, row, strict=False) if n in wanted}
        faults: list[str] = []
        if sample := sample_of(source_id, source, member, now, faults):
            yield sample
        if faults:
            where = f"{path.name}, line {rows.line_num}"
            yield Reject(where, "; ".join(faults), ",".join(row).encode(), source_id)


def _cell(text: str) -> Any:
    try:
        return float(text)
    except ValueError:
        return text.strip() or None
