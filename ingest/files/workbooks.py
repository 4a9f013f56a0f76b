"""XLSX and XLS workbooks. A cell becomes the text of what it holds, not of how it is shown."""

import contextlib
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import datetime, time, timedelta
from decimal import Decimal
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

from ingest.files.rows import HEADER_WITHIN_ROWS, MOST_COLUMNS, PADDING, HeaderScore, Rows, exact
from methods.problems import InputError, unknown

MOST_UNPACKED_BYTES = 512 * 2**20
MOST_HELD_BYTES = 64 * 2**20  # of what cannot be streamed: an XLS file, or all but an XLSX's sheets
_MOST_ROWS = 2**20  # as in Excel
_CELLS_AT_ONCE = 100_000
_DAYS_FROM_1900_TO_1904 = 1462
_PERCENTAGE = re.compile(r'(?:"[^"]*"|\\.|[^"\\%])*%')  # a % in quotes does not multiply by 100


@dataclass(frozen=True)
class Workbook:
    format: str
    sheets: dict[str, Callable[[], Iterator[list[str]]]]
    row_counts: dict[str, int]
    serial_offset_days: int

    def sheet_of_readings(self, asked: str | None, score: HeaderScore) -> str:
        if asked is not None:
            if asked not in self.sheets:
                raise InputError(f"--sheet: {unknown('sheet', asked, self.sheets)}")
            return asked
        found = [
            name
            for name, rows in self.sheets.items()
            for head in [islice(rows(), HEADER_WITHIN_ROWS)]
            if any(score(tuple(cell.strip(PADDING) for cell in row)) for row in head)
        ]
        if len(found) > 1:
            listed = ", ".join(map(repr, found))
            raise InputError(f"the sheets {listed} all hold readings; choose with --sheet NAME")
        return [*found, *self.sheets][0]

    def blocks(self, sheet: str) -> Iterator[Rows]:
        numbered, cells = [], 0
        for line, row in enumerate(self.sheets[sheet](), 1):
            if line > _MOST_ROWS:
                raise InputError(f"the sheet is over the limit of {_MOST_ROWS:,} rows")
            numbered.append((line, row))
            cells += len(row) + 1
            if cells >= _CELLS_AT_ONCE:
                yield Rows.of(numbered, min(line / max(self.row_counts[sheet], 1), 1))
                numbered, cells = [], 0
        yield Rows.of(numbered, 1.0)


@contextlib.contextmanager
def opened_workbook(path: Path, zipped: bool) -> Iterator[Workbook]:
    try:
        with (_xlsx if zipped else _xls)(path) as workbook:
            yield workbook
    except (InputError, MemoryError):
        raise
    except Exception as error:  # the libraries raise whatever a damaged file makes them meet
        raise InputError(
            f"this is not a workbook that can be read ({error!s:.100}); it may be damaged, have a "
            "password or be an archive. Save it as XLSX or CSV"
        ) from None


@contextlib.contextmanager
def _xlsx(path: Path) -> Iterator[Workbook]:
    import openpyxl

    with zipfile.ZipFile(path) as archive:
        parts = archive.infolist()  # a part is never unpacked beyond the size that it declares
    held = (p for p in parts if p.filename.endswith(".xml") and "/worksheets/" not in p.filename)
    _check_size("unpacked, the workbook", sum(p.file_size for p in parts), MOST_UNPACKED_BYTES)
    _check_size("the workbook's text", sum(p.file_size for p in held), MOST_HELD_BYTES)
    warnings.filterwarnings("ignore", module="openpyxl")

    def rows(sheet: Any) -> Iterator[list[str]]:
        sheet.reset_dimensions()  # some programs state a size that would cut rows off
        for row in sheet.rows:
            yield [_text(cell.value, cell.number_format) for cell in row[: MOST_COLUMNS + 1]]

    with (
        path.open("rb") as file,
        contextlib.closing(
            openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
        ) as book,
    ):
        yield Workbook(
            "XLSX",
            {sheet.title: partial(rows, sheet) for sheet in book.worksheets},
            {sheet.title: sheet.max_row or _MOST_ROWS for sheet in book.worksheets},
            _DAYS_FROM_1900_TO_1904 * (book.epoch.year == 1904),
        )


@contextlib.contextmanager
def _xls(path: Path) -> Iterator[Workbook]:
    import xlrd

    _check_size("the XLS file", path.stat().st_size, MOST_HELD_BYTES)
    book = xlrd.open_workbook(
        file_contents=path.read_bytes(), formatting_info=True, logfile=io.StringIO()
    )

    def text(cell: Any) -> str:
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return str(xlrd.error_text_from_code[cell.value])
        if cell.ctype == xlrd.XL_CELL_BOOLEAN:
            return str(bool(cell.value))
        if cell.ctype == xlrd.XL_CELL_DATE and 0 <= cell.value < 1e6:
            moment = xlrd.xldate_as_datetime(cell.value, book.datemode)
            return _text(moment if cell.value > 1 else timedelta(days=cell.value), None)
        style = book.format_map.get(book.xf_list[cell.xf_index].format_key)
        return _text(cell.value, style and style.format_str)

    def rows(sheet: Any) -> Iterator[list[str]]:
        return ([text(cell) for cell in row] for row in sheet.get_rows())

    yield Workbook(
        "XLS",
        {sheet.name: partial(rows, sheet) for sheet in book.sheets()},
        {sheet.name: sheet.nrows for sheet in book.sheets()},
        _DAYS_FROM_1900_TO_1904 * book.datemode,
    )


def _check_size(what: str, size_bytes: int, most_bytes: int) -> None:
    if size_bytes > most_bytes:
        raise InputError(
            f"{what} is {size_bytes / 2**20:.1f} MiB, over the limit of {most_bytes >> 20} MiB; "
            "split it, or save it as CSV"
        )


def _text(value: object, number_format: str | None) -> str:
    if isinstance(value, int | float) and not isinstance(value, bool):
        if number_format and "%" in number_format and _PERCENTAGE.match(number_format):
            return f"{exact(f'{Decimal(repr(value)).scaleb(2):f}')} %"
        return exact(repr(value).removesuffix(".0"))
    if isinstance(value, timedelta):
        return exact(repr(value / timedelta(days=1)))
    if isinstance(value, datetime | time):
        return value.isoformat()
    return "" if value is None else str(value)
