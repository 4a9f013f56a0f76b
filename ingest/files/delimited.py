"""CSV and its kin, in any usual encoding and with any usual separator."""

import csv
import io
import re
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ingest.files.rows import HEADER_WITHIN_ROWS, PADDING, HeaderScore, Rows, Table
from methods.problems import InputError
from plant.text import likely_encodings

MOST_LINE_CHARACTERS = 2**17
_BLOCK_CHARACTERS = 2**20
_MOST_LINES_IN_A_ROW = 50
_ROW = re.compile(r".{0,60}?\d[T ,;\t|]+\d\d?:\d\d\S*[,;\t|]\s*[-\d]")  # a date, a time, a number
_SAMPLE_BYTES = 2**16
_SEPARATORS = {"tab": "\t", "semicolon": ";", "comma": ",", "bar": "|", "space": " "}
_NOT_ASCII = re.compile(rb"[\x80-\xff]")


def encodings_of(path: Path, stated: str | None) -> list[str]:
    """Judged by how the file starts and, if that is ASCII, by the first part that is not."""
    if stated:
        try:
            io.TextIOWrapper(io.BytesIO(b"time"), stated, "replace").read()
        except (LookupError, ValueError):
            raise InputError(f"--encoding {stated!r:.40} is unknown; try windows-1251") from None
        return [stated]
    with path.open("rb") as file:
        sample = file.read(_SAMPLE_BYTES)
        while sample.isascii() and (more := file.read(_BLOCK_CHARACTERS)):
            if not more.isascii() and (found := _NOT_ASCII.search(more)):
                sample += more[found.start() :][:_SAMPLE_BYTES]
    return likely_encodings(sample)


def text_blocks(path: Path, encoding: str) -> Iterator[tuple[str, float]]:
    """Whole lines without the last one's end, and the share of the file read with them."""
    size = max(path.stat().st_size, 1)
    with path.open("rb") as raw, io.TextIOWrapper(raw, encoding, "replace") as file:
        try:
            while text := file.read(_BLOCK_CHARACTERS):
                rest = file.readline(MOST_LINE_CHARACTERS)
                if len(rest) == MOST_LINE_CHARACTERS:
                    raise InputError(
                        f"a line is over the limit of {MOST_LINE_CHARACTERS:,} characters"
                    )
                yield (text + rest).removesuffix("\n"), raw.tell() / size
        except UnicodeError as error:
            raise InputError(f"this is not {encoding}: {error}; check --encoding") from None


def first_lines(path: Path, encoding: str) -> list[str]:
    text, _ = next(text_blocks(path, encoding), ("", 0))
    return text.split("\n", HEADER_WITHIN_ROWS)[:HEADER_WITHIN_ROWS]


def delimited_table(
    path: Path, encodings: list[str], separator: str | None, score: HeaderScore
) -> Table:
    """In the encoding and with the separator that make the most of the header."""
    names = [separator] if separator else list(_SEPARATORS)
    heads = {encoding: first_lines(path, encoding) for encoding in encodings}

    def merit(choice: tuple[str, str]) -> tuple[int, int]:
        split = _quoted_rows(heads[choice[0]], 1, _SEPARATORS[choice[1]], last=True)[0]
        rows = [tuple(cell.strip(PADDING) for cell in row) for _, row in split]
        best = next(filter(None, map(score, rows)), 0)
        # With no header to go by, the widest split at least lets the refusal list the columns.
        if choice[1] == "space":  # headers have spaces in them, so it is the last resort
            return min(best, 1), -1
        return best, 0 if best else sum(map(len, rows))

    encoding, name = max(((e, name) for e in encodings for name in names), key=merit)
    no_commas_in_cells = name == "comma" and not _has_quotes(path)
    return Table(
        partial(_blocks, path, encoding, _SEPARATORS[name]),
        f"{name}-separated text in {encoding.removesuffix('-sig')}",
        separated=True,
        decimal_mark="." if no_commas_in_cells else None,
    )


def _has_quotes(path: Path) -> bool:
    with path.open("rb") as file:
        return any(b'"' in part for part in iter(partial(file.read, _BLOCK_CHARACTERS), b""))


def _blocks(path: Path, encoding: str, separator: str) -> Iterator[Rows]:
    line = 1
    unfinished: list[str] = []
    for text, share in text_blocks(path, encoding):
        if unfinished or '"' in text or separator == " ":
            lines = unfinished + text.split("\n")
            numbered, damage, unfinished = _quoted_rows(lines, line, separator, last=False)
            yield replace(Rows.of(numbered, share), damage=damage)
            line += len(lines) - len(unfinished)
        else:
            cells = pc.split_pattern(pc.split_pattern(pa.array([text]), "\n").values, separator)
            yield Rows(np.arange(line, line + len(cells)), cells, share)
            line += len(cells)
    if unfinished:
        numbered, damage, _ = _quoted_rows(unfinished, line, separator, last=True)
        yield replace(Rows.of(numbered, 1.0), damage=damage)


def _quoted_rows(
    lines: list[str], first_line: int, separator: str, last: bool
) -> tuple[list[tuple[int, list[str]]], dict[int, str], list[str]]:
    """The rows, the damaged lines, and the lines of a row that goes on in the next block.

    A quote that is never closed costs its own line, and does not swallow those after it.
    """
    reader = partial(csv.reader, delimiter=separator, skipinitialspace=True)
    numbered, damage, done = [], {}, 0

    def remaining() -> Iterator[str]:
        for index in range(done, len(lines)):
            within_a_cell = index > done
            if within_a_cell and (index - done > _MOST_LINES_IN_A_ROW or _ROW.match(lines[index])):
                raise csv.Error
            yield lines[index] + "\n"
        if not last and done < len(lines):
            raise EOFError

    while done < len(lines):
        start, rows = done, reader(remaining(), strict=True)
        try:
            for row in rows:
                numbered.append((first_line + done, row))
                done = start + rows.line_num
        except EOFError:
            break
        except csv.Error:
            text = lines[done][: csv.field_size_limit() - 1]
            numbered.append((first_line + done, next(reader([text]))))
            if text.count('"') % 2 or text != lines[done]:
                damage[first_line + done] = "a quote is not closed, or a cell is far too long"
            done += 1
    return numbered, damage, lines[done:]
