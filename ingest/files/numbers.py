"""Numbers with a decimal point or a decimal comma, and with grouped thousands."""

import contextlib
import math
import re
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ingest.files.rows import Cells, Indices, grouped, matches, may_hold
from ingest.files.words import is_absent
from ingest.payloads.values import EITHER_WAY, LARGEST
from methods.steps import Array

_OTHER_MARK = {".": ",", ",": "."}
_SPACES = " \xa0\u2009\u202f'’"
_WITH_SUFFIX = re.compile(r"'?([+-]?[\d.,'’\s]*\d\.?(?:[eE][+-]?\d+)?)\s*(.*)", re.DOTALL)
_PLAIN_SIGNS = str.maketrans("−–－０１２３４５６７８９．，", "---0123456789.,")


def _in_thousands(mark: str) -> str:
    groups = "|".join(rf"(?:[{each}]\d{{3}})+" for each in _SPACES + _OTHER_MARK[mark])
    return rf"[1-9]\d{{0,2}}(?:{groups})"


_SPELT = {
    mark: re.compile(
        rf"[+-]?(?:(?:\d+[{mark}]?\d*|[{mark}]\d+)(?:[eE][+-]?\d+)?"
        rf"|{_in_thousands(mark)}(?:[{mark}]\d+)?)",
        re.ASCII,
    )
    for mark in _OTHER_MARK
}
# Numbers that can have been written with this decimal mark only.
_TELLING = {
    mark: rf"^[+-]?(\d*[{mark}](\d\d?|\d{{4,}})|(0\d*|\d{{4,}}|{_in_thousands(mark)})[{mark}]\d+"
    rf"|\d{{1,3}}([{other}]\d{{3}}){{2,}})( ?[^\d.,eE].*)?$"
    for mark, other in _OTHER_MARK.items()
}


class UnsettledMarkError(Exception):
    """Such a number as 1,234 was met, and the decimal mark is not known."""


@dataclass
class DecimalMarks:
    """The marks that a file's columns are seen to use."""

    seen: dict[str, set[str]] = field(default_factory=dict)

    def note(self, column: str, cells: Cells) -> None:
        own = self.seen.setdefault(column, set())
        for mark in _OTHER_MARK.keys() - own:
            if may_hold(cells, mark) or (not own and may_hold(cells, _OTHER_MARK[mark])):
                own.update(mark * bool(matches(cells, _TELLING[mark]).any()))

    def of(self, column: str) -> str | None:
        marks = self.seen.get(column) or set().union(*self.seen.values())
        return next(iter(marks)) if len(marks) == 1 else None


def number_of(text: str, mark: str | None) -> tuple[float, str]:
    """The number that `text` begins with, or NaN, and the rest of the text."""
    if not (found := _WITH_SUFFIX.fullmatch(text[:100].translate(_PLAIN_SIGNS))) or len(text) > 100:
        return math.nan, text
    digits, rest = found.groups()
    if not EITHER_WAY.fullmatch(digits):
        mark = next((each for each, spelt in _SPELT.items() if spelt.fullmatch(digits)), None)
    elif mark is None:
        raise UnsettledMarkError(text)
    if mark is None:
        return math.nan, text
    value = float(re.sub(rf"[{_SPACES}{_OTHER_MARK[mark]}]", "", digits).replace(",", "."))
    return (value, rest) if abs(value) < LARGEST else (math.nan, text)


def plain_numbers(cells: Cells, mark: str | None) -> tuple[Array, list[tuple[str, Indices]]]:
    """The cells that are bare numbers, and NaN elsewhere; then each other text and its places."""
    bare = pc.replace_substring(cells, ",", ".") if mark == "," else cells
    values = None
    if mark == "." or not may_hold(cells, "."):
        with contextlib.suppress(pa.ArrowInvalid):
            values = bare.cast(pa.float64())
    if values is None:
        fraction = rf"([{mark}]\d+)?" if mark else ""
        fits = matches(cells, rf"^-?\d+{fraction}$" + r"|^-?\d+\.\d+e\+0$")
        values = pc.if_else(fits, bare, None).cast(pa.float64())
    numbers: Array = np.array(values.to_numpy(zero_copy_only=False))
    others = np.flatnonzero(~(np.abs(numbers) < LARGEST))
    if not len(others):
        return numbers, []
    numbers[others] = np.nan
    texts = grouped(cells.take(others))
    return numbers, [(text, others[at]) for text, at in texts if not is_absent(text)]
