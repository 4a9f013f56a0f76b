"""JSON: codes in place of words, times in UTC, and numbers as they were computed."""

import functools
from typing import Any

import msgspec

from plant.times import rfc3339
from service.reports.document import Cell, Column, Document


def render(document: Document) -> bytes:
    spelt = functools.cache(rfc3339)

    def value(column: Column, cell: Cell) -> Cell:
        return spelt(cell) if column.kind in {"time", "moment"} and cell is not None else cell

    body: dict[str, Any] = {"report": document.report, "title": document.title}
    body |= {column.key: value(column, cell) for column, cell in document.facts}
    body["units"] = {
        column.key: column.unit or "%"
        for table in document.tables
        for column in table.columns
        if column.unit or column.kind == "percent"
    }
    for table in document.tables:
        body[table.key] = [
            {column.key: value(column, row.get(column.key)) for column in table.columns}
            for row in table.rows
        ]
    return msgspec.json.encode(body | {"notes": document.notes})
