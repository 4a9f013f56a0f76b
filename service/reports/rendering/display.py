"""Cells and tables as they are shown to people, for the formats that are read and printed."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime

from plant.times import MINUTE, datetime_of, rfc3339
from service.reports.document import Cell, Chart, Column, Document, Row, Table, Tone

COLOURS: dict[Tone, str] = {
    "plain": "#2f5d8a",
    "good": "#1d7044",
    "bad": "#b3261e",
    "doubtful": "#c98a12",
}
TEXT_COLOURS = COLOURS | {"doubtful": "#8a5a00"}
INK, MUTED, RULE, SHADE = "#1c2430", "#5b6675", "#d3d9e0", "#eef2f6"
TONES: dict[Cell, Tone] = {
    "complied": "good",
    **dict.fromkeys(("exceeded", "breached", "open", "full_report"), "bad"),
    **dict.fromkeys(("invalid", "no_data", "not_assessable", "unknown"), "doubtful"),
}
_DATES = {"en": "%Y-%m-%d", "ru": "%d.%m.%Y"}
_MOST_DECIMALS = 9


@dataclass(frozen=True)
class Part:
    """A table, or one of those that it splits into, with its cells as text."""

    heading: str
    columns: list[Column]
    rows: list[list[str]]
    tones: dict[tuple[int, int], Tone]  # by row and column
    charts: list[Chart]
    total_row: int | None

    @property
    def charts_first(self) -> bool:
        """A series of figures opens with its picture; a list of findings comes before its own."""
        return self.columns[0].kind == "time"


def parts_of(document: Document, table: Table) -> Iterator[Part]:
    leading, others = table.columns[: table.split_by], table.columns[table.split_by :]
    groups: dict[tuple[Cell, ...], list[Row]] = {}
    for row in table.rows:
        groups.setdefault(tuple(row[column.key] for column in leading), []).append(row)
    for key, rows in groups.items():
        cells = {column: [row.get(column.key) for row in rows] for column in others}
        columns = [c for c in others if not c.optional or set(cells[c]) != {None}]
        texts = [list(map(formatter(document, c, cells[c]), cells[c])) for c in columns]
        tones = {
            (line, position): TONES[cell]
            for position, column in enumerate(columns)
            if column.kind == "term"
            for line, cell in enumerate(cells[column])
            if cell in TONES
        }
        heading = " · ".join(str(document.worded(*pair)) for pair in zip(leading, key, strict=True))
        shown = [list(row) for row in zip(*texts, strict=True)]
        yield Part(heading, columns, shown, tones, table.charts.get(key, []), table.total_row)


def facts_of(document: Document) -> list[tuple[str, str]]:
    return [
        (document.heading_of(column), formatter(document, column, [cell])(cell))
        for column, cell in document.facts
    ]


def formatter(document: Document, column: Column, cells: Sequence[Cell]) -> Callable[[Cell], str]:
    words, shared = document.words, shared_decimals(column, cells)
    clock = f"{date_format(document)} %H:%M{':%S' if has_seconds(column, cells) else ''}"

    def text(cell: Cell) -> str:
        if cell is None or isinstance(cell, str):
            return str(document.worded(column, cell) or "")
        if column.kind == "moment":
            return rfc3339(int(cell))
        if column.kind == "time":
            moment = datetime_of(int(cell), document.zone)
            return moment.strftime(clock) + offset_if_ambiguous(moment)
        places = decimals(column, cell, shared)
        return words.number(cell, ".3e" if places is None else f",.{places}f")

    return text


def date_format(document: Document) -> str:
    return _DATES[document.words.language]


def has_seconds(column: Column, cells: Sequence[Cell]) -> bool:
    return column.kind == "time" and any(int(cell or 0) % MINUTE for cell in cells)


def offset_if_ambiguous(moment: datetime) -> str:
    """The hour that a clock change repeats is told apart by its offset."""
    twice = moment.replace(fold=0).utcoffset() != moment.replace(fold=1).utcoffset()
    return moment.strftime(" %z") if twice else ""


def shared_decimals(column: Column, cells: Sequence[Cell]) -> int:
    """Enough for four digits of a column's largest amount."""
    if column.decimals is not None:
        return column.decimals
    if column.kind != "amount" or column.unit == "h":
        return 0 if column.kind == "count" else 2
    largest = max((abs(float(cell)) for cell in cells if cell), default=10.0)
    return min(max(_decimals_for(largest, 4), 2), 6)


def decimals(column: Column, value: float, shared: int) -> int | None:
    """A small value keeps its digits, and is never shown as zero. None asks for an exponent."""
    if not value:
        return 0 if column.kind == "number" else shared
    if column.kind == "number":
        most = max(_decimals_for(abs(value), 5), 2)
        places = next(n for n in range(most + 1) if round(value, n) == round(value, most))
    else:
        by_size = column.kind == "amount" and column.unit != "h" and column.decimals is None
        digits = 3 if by_size else 1
        places = max(shared, _decimals_for(abs(value), digits))
    return places if places <= _MOST_DECIMALS else None


def _decimals_for(magnitude: float, digits: int) -> int:
    return digits - 1 - math.floor(math.log10(magnitude))
