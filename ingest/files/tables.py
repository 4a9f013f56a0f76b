"""Opening a file as a table, by what it holds and whatever it is called."""

import contextlib
import pickle
import shutil
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

from ingest.file_options import FileOptions
from ingest.files.delimited import delimited_table, encodings_of, first_lines
from ingest.files.json_lines import json_blocks
from ingest.files.rows import PADDING, HeaderScore, Rows, Table
from ingest.files.workbooks import opened_workbook
from methods.problems import InputError

Progress = Callable[[float], None]

_ZIP, _XLS = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_OTHER_FORMATS = {
    b"\x1f\x8b": "compressed with gzip; unpack it first",
    b"%PDF": "a PDF; export the readings as CSV or XLSX",
    b"PAR1": "Parquet; export the readings as CSV",
}


@contextlib.contextmanager
def opened_table(
    path: Path, options: FileOptions, score: HeaderScore, progress: Progress
) -> Iterator[Table]:
    with tempfile.TemporaryDirectory(prefix="fluewatch-") as scratch:
        try:
            table = _table(path, Path(scratch), options, score, progress)
        except OSError as error:
            raise InputError(error.strerror or str(error)) from None
        yield table


def _table(
    path: Path, scratch: Path, options: FileOptions, score: HeaderScore, progress: Progress
) -> Table:
    if not path.is_file():  # a pipe can be read only once
        with path.open("rb") as pipe, (path := scratch / "piped").open("wb") as copy:
            shutil.copyfileobj(pipe, copy)
    with path.open("rb") as file:
        start = file.read(4)
    for mark, what in _OTHER_FORMATS.items():
        if start.startswith(mark):
            raise InputError(f"the file is {what}")
    if start in {_ZIP, _XLS}:
        with opened_workbook(path, zipped=start == _ZIP) as book:
            sheet = book.sheet_of_readings(options.sheet, score)
            blocks = _kept(book.blocks(sheet), scratch, progress)
        described = f"{book.format}, sheet {sheet!r}"
        return Table(blocks, described, "row", serial_offset_days=book.serial_offset_days)
    encodings = encodings_of(path, options.encoding)
    lines = [line.strip(PADDING) for line in first_lines(path, encodings[0])]
    opening = "".join(lines)[:100].replace(" ", "")
    if not opening:
        raise InputError("the file is empty")
    if opening.startswith(("<?xml", "<!", "<html", "<HTML", "<table")):
        raise InputError("the file is HTML or XML; open it in a spreadsheet and save it as XLSX")
    if opening.startswith(('{"', '[{"')) or any(line.startswith('{"') for line in lines[:10]):
        return Table(_kept(json_blocks(path, encodings[0]), scratch, progress), "JSON Lines")
    return delimited_table(path, encodings, options.separator, score)


def _kept(
    blocks: Iterator[Rows], scratch: Path, progress: Progress
) -> Callable[[], Iterator[Rows]]:
    """A format that is slow to parse is parsed once, and its rows wait on disk."""
    parts = []
    for number, rows in enumerate(blocks):
        parts.append(scratch / f"rows-{number}")
        parts[-1].write_bytes(pickle.dumps(rows))
        progress(rows.share_read)
    return lambda: (pickle.loads(part.read_bytes()) for part in parts)
