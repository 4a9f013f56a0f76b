"""JSON Lines: an object on each line, shaped like a message. Its keys serve as the header."""

import json
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from ingest.files.delimited import text_blocks
from ingest.files.rows import MOST_COLUMNS, PADDING, Rows, exact
from methods.problems import InputError

_DEEPEST = 8
_BESIDE_A_VALUE = {"value": "", "status": " status", "unit": " unit"}


class _Object(list[tuple[str, Any]]):
    """Its members in order, so that a key given twice is seen."""


_decode = json.JSONDecoder(
    object_pairs_hook=_Object, parse_float=exact, parse_int=str, parse_constant=str
).decode


def json_blocks(path: Path, encoding: str) -> Iterator[Rows]:
    names: dict[str, None] = {}
    line = 0
    for text, share in text_blocks(path, encoding):
        members: list[tuple[int, dict[str, str] | str]] = []
        damage = {}
        for content in text.split("\n"):
            line += 1
            try:
                members += [(line, cells) for cells in _members(content.strip(PADDING))]
            except (ValueError, RecursionError) as error:
                members.append((line, content))
                damage[line] = f"this is not a JSON object on one line: {error}"
        names |= {name: None for _, m in members if isinstance(m, dict) for name in m}
        if len(names) > MOST_COLUMNS:
            raise InputError(f"by line {line} there are over {MOST_COLUMNS} different keys")
        numbered = [
            (at, [m.get(name, "") for name in names] if isinstance(m, dict) else [m])
            for at, m in members
        ]
        yield replace(Rows.of(numbered, share), names=tuple(names), damage=damage)


def _members(text: str) -> list[dict[str, str]]:
    """The brackets and commas of a list with an object on each line are passed over."""
    content = _Object() if text in {"", "[", "]"} else _decode(text.removesuffix(","))
    members: list[Any] = content if type(content) is list else [content]
    if not all(isinstance(member, _Object) for member in members):
        raise ValueError("it has no keys")
    return [_flattened(member, "", {}, 0) for member in members]


def _flattened(member: _Object, under: str, cells: dict[str, str], depth: int) -> dict[str, str]:
    if depth > _DEEPEST:
        raise ValueError(f"it is nested more than {_DEEPEST} deep")
    for key, given in member:
        name = under + _BESIDE_A_VALUE.get(key, f".{key}") if under else key
        if isinstance(given, _Object):
            _flattened(given, name, cells, depth + 1)
        elif name in cells:
            raise ValueError(f"{name!r:.40} is given twice")
        else:
            cells[name] = given if isinstance(given, str) else json.dumps(given)
            (name + cells[name]).encode()  # half a character raises a ValueError
    return cells
