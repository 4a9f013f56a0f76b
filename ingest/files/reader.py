"""Going through a file of readings, and accounting for every row."""

import contextlib
import re
from collections.abc import Iterator
from functools import cached_property, partial
from pathlib import Path

import numpy as np

from ingest.file_options import FileOptions
from ingest.files import words
from ingest.files.batches import Batch
from ingest.files.headers import Vocabulary
from ingest.files.layout import Layout, Section, sections
from ingest.files.numbers import DecimalMarks
from ingest.files.rows import Table, grouped, quoted, shown
from ingest.files.summary import Summary
from ingest.files.tables import Progress, opened_table
from ingest.files.timing import Timing
from ingest.files.values import Codebook, Values
from ingest.files.words import key_of
from ingest.readings import Mask, Reject, Times
from methods.problems import InputError
from plant.source import Source
from plant.times import Instant

_MOST_PAYLOAD_CHARACTERS = 2000
_MARKS = {"point": ".", "comma": ","}
_LIKE_A_READING = re.compile(r"[-+−]?[.,]?\d")


@contextlib.contextmanager
def opened_file(
    path: Path,
    source_id: str,
    source: Source,
    options: FileOptions,
    now: Instant,
    name: str | None = None,
    progress: Progress = lambda _: None,
) -> Iterator["ReadingsFile"]:
    """`name` is what messages call the file. `progress` follows the unpacking of a workbook."""
    name = name or path.name
    vocabulary, codebook = Vocabulary(source, options), Codebook.of(source, options)
    with contextlib.ExitStack() as stack:
        with _naming(name):
            table = stack.enter_context(opened_table(path, options, vocabulary.score, progress))
        yield ReadingsFile(name, table, source_id, vocabulary, codebook, options, now)


@contextlib.contextmanager
def _naming(name: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


class ReadingsFile:
    def __init__(
        self,
        name: str,
        table: Table,
        source_id: str,
        vocabulary: Vocabulary,
        codebook: Codebook,
        options: FileOptions,
        now: Instant,
    ) -> None:
        self.name, self._table, self._source_id = name, table, source_id
        self._vocabulary, self._codebook, self._options = vocabulary, codebook, options
        self._sections = partial(sections, table, vocabulary)
        self._timing = Timing(table, self._sections, vocabulary.source, options, now)
        self._station = options.station
        self._mapped: set[str] = set()
        self.summary = Summary(table.format, table.row_word)

    def batches(self) -> Iterator[Batch]:
        """Each pass makes `summary` anew. An `InputError` may come as late as the last row."""
        self.summary = Summary(self._table.format, self._table.row_word)
        with _naming(self.name):
            for section in self._sections():
                self._describe(section.layout)
                yield self._batch(section)
            self._finish()

    def where(self, line: int) -> str:
        return f"{self.name}, {self._table.row_word} {line}"

    def _batch(self, section: Section) -> Batch:
        rows, summary = section.rows, self.summary
        for line, what in section.passed:
            summary.skip(what, [line])
        usable, times, refused = self._usable(section)
        kept = np.flatnonzero(usable)
        values = Values(
            section.layout, rows.take(kept), self._codebook, self._mark_of, self._table.row_word
        )
        values.read()
        self._describe_values(values)

        batch = Batch(self._source_id, rows.lines[kept], times[kept], values.columns, 0)
        filled, faulty = np.zeros(len(kept), bool), np.zeros(len(kept), bool)
        for channel in batch.columns:
            filled |= (present := batch.present(channel))
            summary.values[channel] += int(present.sum())
        faulty[list(values.faults)] = True
        foreign = np.zeros(len(kept), bool)
        for which in values.foreign:
            foreign[which] = ~(filled | faulty)[which]
        summary.skip("another quantity", batch.lines[foreign].tolist())
        summary.skip("no values", batch.lines[~(filled | faulty | foreign)].tolist())
        summary.read += int(filled.sum())
        summary.read_in_part += int((filled & faulty).sum())
        summary.rejected += len(refused) + int((faulty & ~filled).sum())
        refused |= {int(kept[i]): "; ".join(faults) for i, faults in values.faults.items()}
        rejects = [self._reject(section, index, refused[index]) for index in sorted(refused)]
        summary.list_rejects(rejects)

        columns = {name: (v[filled], s[filled]) for name, (v, s) in batch.columns.items()}
        lines, times = batch.lines[filled], batch.times[filled]
        if len(times):
            summary.first = min(int(times.min()), summary.first or int(times[0]))
            summary.last = max(int(times.max()), summary.last or 0)
        return Batch(self._source_id, lines, times, columns, rows.share_read, rejects)

    def _usable(self, section: Section) -> tuple[Mask, Times, dict[int, str]]:
        """The rows whose values are worth reading, all rows' times, and the rows refused."""
        rows, timed = section.rows, self._timing.of(section)
        usable = ~timed.unreadable & self._of_station(section, ~timed.unreadable)
        refused = {}
        for index in np.flatnonzero(np.isin(rows.lines, list(rows.damage))).tolist():
            refused[index] = rows.damage[int(rows.lines[index])]
        for index in np.flatnonzero(timed.unreadable).tolist():
            if index in refused:
                continue
            if reason := _reason_to_skip(section, index):
                self.summary.skip(reason, [int(rows.lines[index])])
            else:
                text = self._timing.text(section, index)
                refused[index] = f"time {text} is not a date and time such as 2026-01-15 10:00"
        for fault, which in timed.faults.items():
            for index in np.flatnonzero(which & usable).tolist():
                refused.setdefault(index, f"time {self._timing.text(section, index)} {fault}")
        if self._table.separated:
            refused = dict(self._misshapen(section, usable)) | refused
        usable[list(refused)] = False
        return usable, timed.instants, refused

    def _misshapen(self, section: Section, usable: Mask) -> Iterator[tuple[int, str]]:
        """Rows with a cell too many or too few, in which a value may be under the wrong header."""
        rows, layout = section.rows, section.layout
        widths, needed = rows.widths, max(layout.places.values()) + 1
        if not usable.any():
            return
        usual = int(np.bincount(widths[usable]).argmax())
        surplus = (widths > layout.width) & (widths != usual) & (widths != len(layout.names))
        for place in range(layout.width, max(min(usual, layout.width + 10), len(layout.names))):
            surplus |= rows.column(place).to_numpy(zero_copy_only=False) != ""
        for index in np.flatnonzero(usable & surplus).tolist():
            yield (
                index,
                (
                    f"it has {widths[index]} cells, and the header has {layout.width}; "
                    "put quotes round a cell that holds the separator"
                ),
            )
        short = (widths < needed) & (not self._options.short_rows)
        for index in np.flatnonzero(usable & short).tolist():
            yield (
                index,
                (
                    f"it has {widths[index]} cells, and the header has {layout.width}; "
                    "if only empty cells at its end are left out, give --short-rows"
                ),
            )

    def _of_station(self, section: Section, timed: Mask) -> Mask:
        own = np.ones(len(section.rows), bool)
        if (place := section.layout.places.get(("station", None))) is None:
            if self._options.station:
                raise InputError("--station needs a column for it; give --column 'HEADER=station'")
            return own
        for station, which in grouped(section.rows.column(place)):
            lines = section.rows.lines[which[timed[which]]].tolist()
            if not lines or (not station and not self._options.station):
                continue
            self._station = self._station or station
            if station == self._station:
                continue
            if not self._options.station:
                raise InputError(
                    f"{self._table.row_word} {lines[0]} is of {quoted(station)}, and earlier ones "
                    f"are of {quoted(self._station)}; choose with --station NAME, or take all "
                    f"with --column '#{place + 1}=ignore'"
                )
            own[which] = False
            self.summary.skip("another station", lines)
        return own

    def _mark_of(self, column: str) -> str | None:
        asked = _MARKS.get(self._options.decimal or "")
        usual = _MARKS.get(self._vocabulary.source.decimal or "")
        return asked or self._table.decimal_mark or self._marks.of(column) or usual

    @cached_property
    def _marks(self) -> DecimalMarks:
        marks = DecimalMarks()
        for section in self._sections():
            for (role, _), place in section.layout.places.items():
                if role in {"reading", "value"}:
                    marks.note(section.layout.names[place], section.rows.column(place))
        return marks

    def _reject(self, section: Section, index: int, reason: str) -> Reject:
        payload = " | ".join(map(shown, section.rows.row(index)))[:_MOST_PAYLOAD_CHARACTERS]
        where = self.where(section.rows.lines[index])
        return Reject(where, reason, payload.encode(), self._source_id)

    def _describe(self, layout: Layout) -> None:
        uses = {place: use for use, place in layout.places.items()}
        for place, name in enumerate(layout.names):
            self._mapped.update(self._vocabulary.mapping_keys(name, place))
            label = name if name and layout.names.count(name) == 1 else f"{name} #{place + 1}"
            if place in uses:
                role, channel = uses[place]
                said = channel if role == "reading" else f"{channel or ''} {role}"
                self.summary.columns[label.strip()] = str(said).strip()
            elif layout.meanings[place].role == "constant":
                self.summary.ignore([f"{name} (a constant in the plant file)"])
            elif name:
                self.summary.ignore([name])

    def _describe_values(self, values: Values) -> None:
        self.summary.note(values.notes)
        self.summary.columns |= {tag: use for tag, use in values.tags.items() if use}
        self.summary.ignore(tag for tag, use in values.tags.items() if not use)
        self._mapped.update(k for t in values.tags for k in self._vocabulary.mapping_keys(t, None))

    def _finish(self) -> None:
        summary, source = self.summary, self._vocabulary.source
        for key, given in self._vocabulary.asked.items():
            if key not in self._mapped:
                raise InputError(f"--column {given!r:.80} names no column of the file")
        if not summary.read:
            if not summary.rejects:
                found = ", ".join(f"{why} ({s.rows})" for why, s in summary.skipped.items())
                raise InputError(f"it holds no readings; rows skipped: {found or 'none'}")
            first = summary.rejects[0]
            where = first.topic.removeprefix(f"{self.name}, ")
            raise InputError(f"no row can be used; {where}: {first.reason}")
        summary.zone = self._timing.zone
        summary.note(self._timing.notes)
        if source.stamped == "end":
            summary.note(["Each time is the end of its interval, as the source's stamped says."])
        if lacking := [name for name in source.measured_channels if not summary.values[name]]:
            summary.note([f"The file has no readings of {', '.join(lacking)}."])


def _reason_to_skip(section: Section, index: int) -> str | None:
    """For a row without a time. One that has values and is no total must not vanish."""
    row = section.rows.row(index)
    if all(map(words.is_absent, row)):
        return "empty"
    first_words = (key_of(re.split(r"[\s:(]", cell, maxsplit=1)[0]) for cell in row[:3])
    if not words.TOTALS.isdisjoint(first_words):
        return "total"
    used = (row[place] for place in section.layout.places.values() if place < len(row))
    return None if any(map(_LIKE_A_READING.match, used)) else "remark"
