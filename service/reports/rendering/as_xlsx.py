"""XLSX: a sheet for each table, with real numbers and dates. Text is never read as a formula."""

import io
import re
from typing import Any

from xlsxwriter import Workbook

from plant.times import datetime_of, rfc3339
from service.reports.document import Cell, Column, Document, Table
from service.reports.rendering import display

_DATE_FIELDS = {"%Y": "yyyy", "%m": "mm", "%d": "dd"}
_WIDEST_COLUMN = 50  # letters; longer text wraps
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
        document = self._document
        sheet = self._sheet(document.words("text.about"))
        sheet.hide_gridlines(2)
        sheet.set_column(0, 0, 20)
        sheet.set_column(1, 1, 110)
        sheet.write_string(0, 0, document.title, self._format(bold=True, font_size=16))
        muted = self._format(font_color=display.MUTED)
        for line, (column, cell) in enumerate(document.facts, 2):
            sheet.write_string(line, 0, document.heading_of(column), muted)
            self._column(sheet, column, [cell], (line, 1), align="left", bold=True)
        first = len(document.facts) + 3
        sheet.write_string(first, 0, document.words("text.notes"), muted)
        for line, note in enumerate(document.notes, first):
            sheet.write_string(line, 1, note, self._format(text_wrap=True))

    def table(self, table: Table) -> None:
        document = self._document
        sheet = self._sheet(document.title_of(table))
        for position, column in enumerate(table.columns):
            cells, heading = (
                [row.get(column.key) for row in table.rows],
                document.heading_of(column),
            )
            align = "right" if column.is_numeric else "left"
            header = self._format(
                bold=True, bg_color=display.SHADE, text_wrap=True, bottom=1, align=align
            )
            sheet.write_string(0, position, heading, header)
            self._column(sheet, column, cells, (1, position), align=align)
            shown = display.formatter(document, column, cells)
            texts = [*heading.split(" "), *map(shown, set(cells))]
            sheet.set_column(
                position, position, min(max(map(len, texts)), _WIDEST_COLUMN) * 1.1 + 3
            )
        sheet.set_row(0, 48)
        sheet.freeze_panes(1, 0)
        sheet.repeat_rows(0)
        if table.rows:
            sheet.autofilter(0, 0, len(table.rows), len(table.columns) - 1)
        else:
            sheet.write_string(1, 0, document.words("text.none"))

    def _column(
        self, sheet: Any, column: Column, cells: list[Cell], top: tuple[int, int], **style: Any
    ) -> None:
        document, position = self._document, top[1]
        shared = display.shared_decimals(column, cells)
        clock = f"{self._date} hh:mm{':ss' if display.has_seconds(column, cells) else ''}"
        if not column.is_numeric:
            style |= {"indent": int(bool(position) and "bold" not in style)}
        for line, cell in enumerate(cells, top[0]):
            if cell is None:
                continue
            if isinstance(cell, str) or column.kind == "moment":  # a date would lose microseconds
                text = (
                    str(document.worded(column, cell))
                    if isinstance(cell, str)
                    else rfc3339(int(cell))
                )
                look = style | {"text_wrap": len(text) > _WIDEST_COLUMN}
                if column.kind == "term" and cell in display.TONES:
                    look |= {"bold": True, "font_color": display.TEXT_COLOURS[display.TONES[cell]]}
                sheet.write_string(line, position, text, self._format(**look))
            elif column.kind == "time":
                moment = datetime_of(int(cell), document.zone)
                offset = display.offset_if_ambiguous(moment)
                look = style | {"num_format": f'{clock}"{offset}"' if offset else clock}
                sheet.write_datetime(
                    line, position, moment.replace(tzinfo=None), self._format(**look)
                )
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
