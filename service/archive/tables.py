"""Readings and averages as Arrow tables, and tables as the bytes of a CSV or Parquet file."""

import io
from collections.abc import Sequence
from typing import Any, Literal

import msgspec
import numpy as np
import pyarrow as pa
from pyarrow import compute, csv, parquet

from plant.states import State, Status
from service import presenting
from store.database import Row
from store.figures import Revision
from store.plants import StoredSource

Format = Literal["csv", "parquet"]

_TIME, _TEXT, _NUMBER = pa.timestamp("us", "UTC"), pa.string(), pa.float64()
READINGS = pa.schema(
    {
        "source": _TEXT,
        "time": _TIME,
        "channel": _TEXT,
        "value": _NUMBER,
        "status": _TEXT,
        "state": _TEXT,
        "received": _TIME,
    }
)
AVERAGES = pa.schema(
    {
        "source": _TEXT,
        "start": _TIME,
        "end": _TIME,
        "pollutant": _TEXT,
        "period": _TEXT,
        "rolling": pa.bool_(),
        **dict.fromkeys(("concentration", "rate", "mass", "estimated_mass"), _NUMBER),
        "measures": _TEXT,
        **dict.fromkeys(("coverage", "availability", "operating_s"), _NUMBER),
        "valid": pa.bool_(),
        "validity": _TEXT,
        "flags": _TEXT,
        "closed": pa.bool_(),
        "revision": pa.int32(),
        "recorded": _TIME,
        "cause": _TEXT,
    }
)
_ROW_GROUP_BYTES = 2**23  # a Parquet writer keeps a note of every group until the file ends


def readings_table(stored: StoredSource, rows: Sequence[Row], channel: str | None) -> pa.Table:
    """A line for each value, and one with the channel `state` for each reported state."""
    names = [*stored.channels, "state"]
    values = np.full((len(rows), len(names)), np.nan)
    statuses = np.zeros(values.shape, np.int8)
    for index, (_, _, state, vals, flags) in enumerate(rows):
        own = vals[: len(stored.channels)]
        values[index, : len(own)] = own
        if state is not None:
            values[index, -1] = state
        if flags:
            statuses[index, : len(own)] = list(flags[: len(own)])
    present = ~np.isnan(values) | (statuses != Status.ok)
    row_of, column_of = np.nonzero(present & [channel in {None, name} for name in names])
    value, is_state = values[row_of, column_of], column_of == len(names) - 1
    states = pa.array(np.where(is_state, value, 0).astype(np.int8), mask=~is_state)
    columns = [
        pa.repeat(stored.name, len(row_of)),
        np.array([row[0] for row in rows], np.int64)[row_of],
        pa.array(names).take(column_of),
        pa.array(value, mask=is_state | np.isnan(value)),
        pa.array([status.name for status in Status]).take(statuses[row_of, column_of]),
        pa.array([state.name for state in State]).take(states),
        np.array([row[1] for row in rows], np.int64)[row_of],
    ]
    return pa.table(columns, schema=READINGS)


def averages_table(source: str, revisions: Sequence[Revision]) -> pa.Table:
    def line(revision: Revision) -> dict[str, Any]:
        figure = revision.figure
        shown = presenting.average(figure, revision.number)
        return shown | {
            "source": source,
            "start": figure.start,
            "end": figure.end,
            "measures": msgspec.json.encode(shown["measures"]),
            "flags": msgspec.json.encode(shown["flags"]),
            "recorded": revision.recorded,
            "cause": revision.cause,
        }

    return pa.Table.from_pylist([line(revision) for revision in revisions], AVERAGES)


class Encoder:
    """Takes a file's tables one by one, and gives its bytes as they become ready."""

    def __init__(self, schema: pa.Schema, form: Format) -> None:
        self._sink, self._form = _Sink(), form
        self._waiting: list[pa.Table] = []
        if form == "parquet":
            self._writer = parquet.ParquetWriter(self._sink, schema, compression="zstd")
        else:
            self._writer = csv.CSVWriter(self._sink, _with_spelt_times(schema.empty_table()).schema)

    def add(self, table: pa.Table) -> bytes:
        if self._form == "csv":
            self._writer.write_table(_with_spelt_times(table))
        else:
            self._waiting.append(table)
            if sum(each.nbytes for each in self._waiting) >= _ROW_GROUP_BYTES:
                self._write_group()
        return self._sink.drain()

    def finish(self) -> bytes:
        if self._waiting:
            self._write_group()
        self._writer.close()
        return self._sink.drain()

    def _write_group(self) -> None:
        self._writer.write_table(pa.concat_tables(self._waiting))
        self._waiting = []


class _Sink(io.RawIOBase):
    def __init__(self) -> None:
        self._pieces: list[bytes] = []

    def writable(self) -> bool:
        return True

    def write(self, piece: Any) -> int:
        self._pieces.append(bytes(piece))
        return len(piece)

    def drain(self) -> bytes:
        pieces, self._pieces = self._pieces, []
        return b"".join(pieces)


def _with_spelt_times(table: pa.Table) -> pa.Table:
    """As RFC 3339, and as the API spells them."""
    for index, field in enumerate(table.schema):
        if field.type == _TIME:
            text = table[index].cast(pa.timestamp("us")).cast(_TEXT)
            text = compute.replace_substring(
                compute.replace_substring(text, " ", "T"), ".000000", ""
            )
            table = table.set_column(
                index, field.name, compute.binary_join_element_wise(text, "Z", "")
            )
    return table
