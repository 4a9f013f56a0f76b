"""CSV: the whole report in blocks for people, or one table alone for programs."""

import csv
import io
from collections.abc import Iterable, Iterator, Sequence

from methods.problems import InputError, unknown
from plant.times import datetime_of
from service.reports.document import Cell, Column, Document

_FORMULA_OPENERS = ("=", "+", "-", "@")


def render(document: Document) -> bytes:
    """The byte-order mark tells a spreadsheet that this is UTF-8."""
    return _written(_blocks(document)).encode("utf-8-sig")


def one_table(document: Document, key: str) -> bytes:
    """With the keys and codes of the JSON form."""
    tables = {table.key: table for table in document.tables}
    if key not in tables:
        raise InputError(unknown("table", key, tables))
    columns = tables[key].columns
    rows = ([_value(document, c, row.get(c.key)) for c in columns] for row in tables[key].rows)
    return _written([[column.key for column in columns], *rows]).encode()


def _blocks(document: Document) -> Iterator[Sequence[Cell]]:
    def worded(column: Column, cell: Cell) -> Cell:
        return _value(document, column, document.worded(column, cell))

    yield [document.title]
    yield from ([document.heading_of(c), worded(c, cell)] for c, cell in document.facts)
    for table in document.tables:
        yield from ([], [document.title_of(table)], list(map(document.heading_of, table.columns)))
        yield from ([worded(c, row.get(c.key)) for c in table.columns] for row in table.rows)
        if not table.rows:
            yield [document.words("text.none")]
    yield from ([], [document.words("text.notes")], *([note] for note in document.notes))


def _value(document: Document, column: Column, cell: Cell) -> Cell:
    if column.kind in {"time", "moment"} and cell is not None:
        return datetime_of(int(cell), document.zone).isoformat()
    return cell


def _written(rows: Iterable[Sequence[Cell]]) -> str:
    text = io.StringIO()
    csv.writer(text).writerows(map(_inert, row) for row in rows)
    return text.getvalue()


def _inert(cell: Cell) -> Cell:
    """Text that no spreadsheet takes for a formula, even one that splits lines at semicolons."""
    if not isinstance(cell, str):
        return cell
    for separator in ";\t\r\n":
        if separator in cell:
            return separator.join(str(_inert(part)) for part in cell.split(separator))
    return f"'{cell}" if cell.lstrip(' "').startswith(_FORMULA_OPENERS) else cell
