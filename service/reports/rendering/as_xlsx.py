"""XLSX: a sheet for each table, with real numbers and dates. Text is never read as a formula."""

import io
import re
import textwrap
from typing import Any

from xlsxwriter import Workbook

from plant.times import datetime_of, rfc3339
from service.reports.document import Cell, Column, Document, Table
from service.reports.rendering import display

_DATE_FIELDS = {"%Y": "yyyy", "%m": "mm", "%d": "dd"}
_WIDEST_TEXT, _NOTE_LETTERS = 45, 100  # letters; longer text wraps
_LINE_HEIGHT, _TALLEST_ROW = 15, 409  # points
_A4 = 9


def render(document: Document) -> bytes:
    written = io.BytesIO()
    with Workbook(written, {"in_memory": True}) as workbook:
        created = datetime_of(document.revised).replace(tzinfo=None)
        workbook.set_properties({"title": document.title, "created": created})
        writer = _Writer(document, workbook)
        writer.cover()
        for table in document.tables:
            writer.table(table)
    return written.getvalue()


class _Writer:
    def __init__(self, document: Document, workbook: Any) -> None:
        self._document, self._workbook = document, workbook
        self._formats: dict[tuple[tuple[str, Any], ...], Any] = {}
        self._date = re.sub("%.", lambda f: _DATE_FIELDS[f[0]], display.date_format(document))

    def cover(self) -> None:
        document, sheet = self._document, self._sheet(self._document.words("text.about"))
        sheet.hide_gridlines(2)
        sheet.set_column(0, 0, 20)
        sheet.set_column(1, 1, _width(_NOTE_LETTERS))
        sheet.write_string(0, 0, document.title, self._format(bold=True, font_size=16))
        muted = self._format(font_color=display.MUTED)
        for line, (column, cell) in enumerate(document.facts, 2):
            sheet.write_string(line, 0, document.heading_of(column), muted)
            self._cells(sheet, column, [cell], (line, 1), bold=True)
        first = len(document.facts) + 3
        sheet.write_string(first, 0, document.words("text.notes"), muted)
        self._cells(sheet, Column("note"), [*document.notes], (first, 1))
        for line, note in enumerate(document.notes, first):
            sheet.set_row(line, _height(note, _NOTE_LETTERS))

    def table(self, table: Table) -> None:
        document, sheet = self._document, self._sheet(self._document.title_of(table))
        cells = {column: [row.get(column.key) for row in table.rows] for column in table.columns}
        columns = [c for c in table.columns if not c.optional or set(cells[c]) - {None}]
        heights: dict[int, float] = {}  # not every spreadsheet fits a row to its wrapped text
        for position, column in enumerate(columns):
            heading, own = document.heading_of(column), cells[column]
            header = {"bold": True, "bg_color": display.SHADE, "text_wrap": True, "bottom": 1}
            sheet.write_string(0, position, heading, self._format(**header, **_aligned(column)))
            self._cells(sheet, column, own, (1, position))
            if (total := table.total_row) is not None:
                self._cells(sheet, column, [own[total]], (total + 1, position), bold=True)
            shown = display.formatter(document, column, own)
            letters = max(map(len, [*heading.split(), *map(shown, set(own))]))
            letters = min(letters, _WIDEST_TEXT) if column.kind == "text" else letters
            sheet.set_column(position, position, _width(letters))
            for line, text in enumerate([heading, *(own if column.kind == "text" else ())]):
                heights[line] = max(heights.get(line, 0), _height(str(text or ""), letters))
        heights[0] += _LINE_HEIGHT  # room for the filter's buttons
        for line, height in heights.items():
            sheet.set_row(line, height)
        sheet.freeze_panes(1, 0)
        sheet.repeat_rows(0)
        if table.rows:
            sheet.autofilter(0, 0, len(table.rows), len(columns) - 1)
        else:
            sheet.write_string(1, 0, document.words("text.none"))

    def _cells(
        self, sheet: Any, column: Column, cells: list[Cell], top: tuple[int, int], **style: Any
    ) -> None:
        document, position = self._document, top[1]
        shared = display.shared_decimals(column, cells)
        clock = f"{self._date} hh:mm{':ss' if display.has_seconds(column, cells) else ''}"
        style |= _aligned(column) | {"text_wrap": column.kind == "text"}
        for line, cell in enumerate(cells, top[0]):
            if cell is None:
                continue
            if isinstance(cell, str):
                tone = display.TONES.get(cell) if column.kind == "term" else None
                look = {"bold": True, "font_color": display.TEXT_COLOURS[tone]} if tone else {}
                text = document.worded(column, cell)
                sheet.write_string(line, position, text, self._format(**style | look))
            elif column.kind == "moment":  # a date would lose its microseconds
                sheet.write_string(line, position, rfc3339(int(cell)), self._format(**style))
            elif column.kind == "time":
                moment = datetime_of(int(cell), document.zone)
                offset = display.offset_if_ambiguous(moment)
                shape = self._format(**style, num_format=f'{clock}"{offset}"' if offset else clock)
                sheet.write_datetime(line, position, moment.replace(tzinfo=None), shape)
            else:
                places = display.decimals(column, cell, shared)
                pattern = "0.000E+00" if places is None else f"#,##0.{'0' * places}".rstrip(".")
                sheet.write_number(line, position, cell, self._format(**style, num_format=pattern))

    def _sheet(self, name: str) -> Any:
        sheet = self._workbook.add_worksheet(name)
        sheet.set_landscape()
        sheet.set_paper(_A4)
        sheet.fit_to_pages(1, 0)
        sheet.set_header(f"&L{self._document.plant[:80].replace('&', '&&')}&R&A")
        sheet.set_footer(f"&L{rfc3339(self._document.revised)}&R&P / &N")
        return sheet

    def _format(self, **properties: Any) -> Any:
        key = tuple(properties.items())
        if key not in self._formats:
            self._formats[key] = self._workbook.add_format({"valign": "top", **properties})
        return self._formats[key]


def _aligned(column: Column) -> dict[str, Any]:
    return {"align": "right"} if column.is_numeric else {"align": "left", "indent": 1}


def _width(letters: int) -> float:
    return 1.15 * letters + 3


def _height(text: str, letters: int) -> float:
    lines = sum(len(textwrap.wrap(line, letters)) or 1 for line in text.split("\n"))
    return min(lines * _LINE_HEIGHT, _TALLEST_ROW)
