"""Rows of a file as text cells, some thousands at a time. Every format is read into these."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from ingest.readings import Mask

Cells: TypeAlias = Any  # an Arrow array of strings
Indices = NDArray[np.int64]

MOST_COLUMNS = 1000
HEADER_WITHIN_ROWS = 200
PADDING = " \t\0\x1a\xa0\u2007\u2009\u200b\u200e\u200f\u202f\ufeff"
_EXACT = "e+0"


def exact(number: str) -> str:
    """A number that its format stores as one. With an exponent, 1.234 cannot mean 1234."""
    return f"{number}{_EXACT}" if "." in number and "e" not in number.lower() else number


def shown(cell: str) -> str:
    return cell.removesuffix(_EXACT)


def quoted(cell: str) -> str:
    return repr(shown(cell)[:60])


def matches(cells: Cells, pattern: str) -> Mask:
    found: Mask = pc.match_substring_regex(cells, pattern).to_numpy(zero_copy_only=False)
    return found


def may_hold(cells: Cells, character: str) -> bool:
    """Far quicker than a search cell by cell."""
    content = cells.buffers()[2]
    return content is not None and character.encode() in content.to_pybytes()


def distinct(cells: Cells) -> tuple[list[str], Indices]:
    """The different texts, and for each cell which of them it has; each is then read only once."""
    encoded = cells.dictionary_encode()
    return encoded.dictionary.to_pylist(), encoded.indices.to_numpy()


def grouped(cells: Cells) -> list[tuple[str, Indices]]:
    """Each different text, with the places of its cells."""
    texts, which = distinct(cells)
    places = np.split(np.argsort(which, kind="stable"), np.bincount(which).cumsum())
    return list(zip(texts, places, strict=False))


@dataclass(frozen=True)
class Rows:
    lines: Indices  # where each row stands in the file
    cells: Any  # an Arrow array of lists of strings
    share_read: float  # of the file, with these rows
    names: tuple[str, ...] | None = None  # the header, in a format that has no row for it
    damage: dict[int, str] = field(default_factory=dict)  # why a line could not be split

    @classmethod
    def of(cls, numbered: Sequence[tuple[int, list[str]]], share_read: float) -> "Rows":
        lines = np.array([line for line, _ in numbered], np.int64)
        cells = pa.array([row for _, row in numbered], pa.list_(pa.string()))
        return cls(lines, cells, share_read)

    def __len__(self) -> int:
        return len(self.lines)

    @cached_property
    def widths(self) -> Indices:
        widths: Indices = np.diff(self.cells.offsets.to_numpy())
        return widths

    def row(self, index: int) -> tuple[str, ...]:
        return tuple(cell.strip(PADDING) for cell in self.cells[int(index)].as_py())

    def column(self, position: int) -> Cells:
        """A row that is too short for it has an empty cell."""
        places, lacking = self.cells.offsets.to_numpy()[:-1] + position, self.widths <= position
        if lacking.any():
            cells = self.cells.values.take(pa.array(places, mask=lacking)).fill_null("")
        else:
            cells = self.cells.values.take(places)
        return pc.utf8_trim(cells, PADDING)

    def take(self, indices: Indices) -> "Rows":
        """`indices` are in ascending order."""
        if len(indices) == len(self):
            return self
        return replace(self, lines=self.lines[indices], cells=self.cells.take(indices))


@dataclass(frozen=True)
class Table:
    """A file that can be gone through as often as its questions need."""

    blocks: Callable[[], Iterator[Rows]]
    format: str  # in words, for the summary
    row_word: str = "line"
    separated: bool = False  # a lost or stray separator would shift the cells after it
    decimal_mark: str | None = None  # where the format leaves only one
    serial_offset_days: int = 0


# How well a row serves as the header; 0 if it is none.
HeaderScore = Callable[[tuple[str, ...]], int]
