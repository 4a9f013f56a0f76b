"""Which column holds what, and which rows of a file are under which header."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import zip_longest

import numpy as np

from ingest.files import words
from ingest.files.headers import IGNORED, TIME_ROLES, Meaning, Vocabulary
from ingest.files.rows import HEADER_WITHIN_ROWS, MOST_COLUMNS, Rows, Table, matches, quoted
from methods.problems import InputError

Use = tuple[str, str | None]  # a role, and the channel that it is for
_NUMBER = re.compile(r"[-+]?[\d.,]*\d(e[-+]?\d+)?")


@dataclass(frozen=True)
class Layout:
    vocabulary: Vocabulary
    names: tuple[str, ...]
    where: str = field(compare=False)
    units: tuple[str, ...] = ()

    @cached_property
    def meanings(self) -> list[Meaning]:
        if len(self.names) > MOST_COLUMNS:
            raise InputError(f"{self.where} has over {MOST_COLUMNS} columns")
        cells = zip_longest(self.names, self.units[: len(self.names)], fillvalue="")
        found = [self.vocabulary.meaning(n, place, unit) for place, (n, unit) in enumerate(cells)]
        roles = {meaning.role for meaning in found}
        if {"channel", "value"} <= roles and not any(m.channel and not m.doubt for m in found):
            return [IGNORED if meaning.channel else meaning for meaning in found]
        return _of_wide_table(found)

    @cached_property
    def width(self) -> int:
        """Up to the last column that has a name or a use."""
        named = (place for place, name in enumerate(self.names) if name)
        return max(*named, *self.places.values()) + 1

    @cached_property
    def is_long(self) -> bool:
        return ("value", None) in self.places

    @cached_property
    def time_place(self) -> int:
        """Of a column that has digits in every row of readings."""
        timed = [(m.role != "date", p) for p, m in enumerate(self.meanings) if m.role in TIME_ROLES]
        return min(timed)[1]

    @cached_property
    def places(self) -> dict[Use, int]:
        """Raises `InputError` where the header leaves a choice."""
        rivals: dict[Use, list[int]] = defaultdict(list)
        for place, meaning in enumerate(self.meanings):
            if meaning.role not in {"ignore", "constant"}:
                role = "time" if meaning.role in TIME_ROLES - {"date"} else meaning.role
                rivals[role, meaning.channel].append(place)
        dates = [self.meanings[place] for place in rivals.get(("date", None), ())]
        if ("time", None) in rivals and all(date.doubt for date in dates):
            rivals.pop(("date", None), None)  # such as "Date of calibration"
        return {use: self._chosen(use, places) for use, places in rivals.items()}

    def _chosen(self, use: Use, places: list[int]) -> int:
        stamped = self.vocabulary.source.stamped
        fitness = {"timestamp": 0, "time": 1, stamped: 0}

        def rank(place: int) -> tuple[bool, bool, int]:
            meaning = self.meanings[place]
            return not meaning.mapped, bool(meaning.doubt), fitness.get(meaning.role, 2)

        best, *others = sorted(places, key=rank)
        meaning, name, role = self.meanings[best], self.names[best], use[0]
        target = use[1] if role == "reading" else " ".join(filter(None, reversed(use)))
        doubt = meaning.doubt
        if meaning.role in {"start", "end"} - {stamped}:
            doubt = f"it is the {meaning.role} of each interval, and stamped is {stamped!r}"
        if doubt:
            channel = self.vocabulary.source.channels.get(use[1] or "")
            as_it_is = f"{target} [{channel.unit}]" if channel else target
            raise InputError(
                f"{self.where}: the column {quoted(name)} cannot be taken as {target}: {doubt}. "
                f"Mend the plant file, leave it out with --column '#{best + 1}=ignore', or "
                f"overrule its header with --column '#{best + 1}={as_it_is}'"
            )
        if others and rank(others[0]) == rank(best):
            raise InputError(
                f"{self.where}: the columns {quoted(name)} (#{best + 1}) and "
                f"{quoted(self.names[others[0]])} (#{others[0] + 1}) could both be {target}; "
                f"choose with --column '#{best + 1}={target}'"
            )
        return best

    def is_unit_row(self, row: tuple[str, ...]) -> bool:
        under = [
            cell
            for cell, meaning in zip(row, self.meanings, strict=False)
            if meaning.role in {"reading", "value"}
        ]
        return any(map(words.looks_like_unit, under)) and not any(map(_NUMBER.match, under))


def _of_wide_table(meanings: list[Meaning]) -> list[Meaning]:
    """A plain "Unit" belongs to the column before it; so does "Status", if there are several."""
    statuses = sum(meaning == Meaning("status") for meaning in meanings)
    beside = {"unit", "basis", *(["status"] if statuses > 1 else [])}
    found, owner = [], None
    for meaning in meanings:
        if meaning.role in beside and not meaning.channel:
            found.append(replace(meaning, channel=owner) if owner else IGNORED)
        else:
            found.append(IGNORED if meaning.role in {"channel", "value"} else meaning)
            owner = meaning.channel if meaning.role == "reading" else None
    measured = {meaning.channel for meaning in found if meaning.role == "reading"}
    return [IGNORED if m.channel and m.channel not in measured else m for m in found]


@dataclass(frozen=True)
class Section:
    layout: Layout
    rows: Rows
    passed: list[tuple[int, str]]  # the lines of titles, headers and units that came with it


def sections(table: Table, vocabulary: Vocabulary) -> Iterator[Section]:
    """A later header takes over, as in files that were joined end to end."""
    layout: Layout | None = None
    for rows in table.blocks():
        start, passed = 0, []
        if rows.names is not None:
            layout = _keyed_layout(rows, vocabulary)
        elif layout is None:
            start = _header_index(rows, vocabulary, table.row_word)
            layout = Layout(vocabulary, rows.row(start), f"{table.row_word} {rows.lines[start]}")
            passed = [(int(line), "above the header") for line in rows.lines[:start]]
            start += 1
        kept = np.arange(len(rows)) >= start
        odd = ~matches(rows.column(layout.time_place), r"\d\d") & (rows.names is None)
        for index in np.flatnonzero(odd & kept).tolist():
            row, line = rows.row(index), int(rows.lines[index])
            if vocabulary.score(row):
                what, where = "another header", f"{table.row_word} {line}"
                following = layout if row == layout.names else Layout(vocabulary, row, where)
            elif layout.is_unit_row(row):
                what, following = "units", replace(layout, units=row)
            else:
                continue
            kept[index] = False
            if following != layout:
                if kept[:index].any():
                    yield Section(layout, rows.take(np.flatnonzero(kept[:index])), passed)
                    kept[:index], passed = False, []
                layout = following
            passed.append((line, what))
        yield Section(layout, rows.take(np.flatnonzero(kept)), passed)


def _keyed_layout(rows: Rows, vocabulary: Vocabulary) -> Layout:
    names = rows.names or ()
    if vocabulary.score(names):
        return Layout(vocabulary, names, "its keys")
    for line, damage in rows.damage.items() if not names else ():
        raise InputError(f"line {line}: {damage}; write each reading's object on a line of its own")
    raise _no_header("the keys are", names, vocabulary)


def _header_index(rows: Rows, vocabulary: Vocabulary, row_word: str) -> int:
    head = [rows.row(index) for index in range(min(len(rows), HEADER_WITHIN_ROWS))]
    for index, row in enumerate(head):
        if vocabulary.score(row):
            return index
    if not head:
        raise InputError("the file is empty")

    def promise(index: int) -> tuple[int, int]:
        known = sum(vocabulary.meaning(cell).role != "ignore" for cell in head[index])
        return known, sum(map(bool, head[index]))

    likeliest = max(range(len(head)), key=promise)
    raise _no_header(f"{row_word} {rows.lines[likeliest]} has", head[likeliest], vocabulary)


def _no_header(opening: str, names: tuple[str, ...], vocabulary: Vocabulary) -> InputError:
    roles = {vocabulary.meaning(name, place).role for place, name in enumerate(names)}
    channels = list(vocabulary.source.measured_channels)
    lacking, target = (
        (f"a channel of the source ({', '.join(channels)})", channels[0])
        if roles & TIME_ROLES
        else ("a time column", "time")
    )
    listed = ", ".join(map(quoted, names[:12])) + (", …" if len(names) > 12 else "")
    return InputError(
        f"no header names {lacking}: {opening} {listed}. "
        f"Say what a column holds with --column 'ITS HEADER={target}'"
    )
