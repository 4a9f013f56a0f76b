"""Errors in what a user wrote, worded so that they name the key and the mend."""

import difflib
from collections.abc import Iterable, Sequence
from typing import Any

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

_BOUNDS = {
    "exclusiveMinimum": "above",
    "minimum": "at least",
    "exclusiveMaximum": "below",
    "maximum": "at most",
}
_RANGE_ERRORS = {"greater_than", "greater_than_equal", "less_than", "less_than_equal"}
_MOST_CHOICES_LISTED = 12


class InputError(ValueError):
    """Something that a user supplied cannot be used. The message says what, and how to mend it."""


class SettingError(InputError):
    """A setting that contradicts another. `key` is relative to the table being checked."""

    def __init__(self, key: str, message: str) -> None:
        super().__init__(f"{key}: {message}")
        self.key, self.message = key, message


def unknown(what: str, given: object, choices: Iterable[object]) -> str:
    """Word an unknown name: "unknown unit 'pmm'; did you mean 'ppm'?"."""
    names = {str(choice).casefold(): str(choice) for choice in choices}
    opening = f"unknown {what} {_shortened(given)}"
    spelt = str(given)[:100].casefold()
    if close := difflib.get_close_matches(spelt, names, n=5):
        likeliest = max(close, key=lambda name: _likeness(spelt, name))
        return f"{opening}; did you mean {names[likeliest]!r}?"
    if not names:
        return f"{opening}; none is defined"
    listed = ", ".join(list(names.values())[:_MOST_CHOICES_LISTED])
    return f"{opening}; use one of {listed}{', …' if len(names) > _MOST_CHOICES_LISTED else ''}"


def _likeness(spelt: str, name: str) -> float:
    """Slips seldom change the length or the first letter: 'pmm' is 'ppm', not 'mm' or 'rpm'."""
    length_change = abs(len(spelt) - len(name)) / max(len(spelt), len(name))
    same_start = spelt[:1] == name[:1]
    return difflib.SequenceMatcher(None, spelt, name).ratio() - length_change / 2 + same_start / 20


def describe(error: ValidationError, model: type[BaseModel], under: str = "") -> list[str]:
    """One line for each fault that validating `model` found, as "key: what to do"."""
    schema = model.model_json_schema()
    lines = []
    for detail in error.errors():
        cause = detail.get("ctx", {}).get("error")
        inner, message = (
            (cause.key, cause.message)
            if isinstance(cause, SettingError)
            else ("", _message(detail, schema))
        )
        location = _without_alternative(detail["loc"], schema)
        key = ".".join(part for part in (under, _dotted(location), inner) if part)
        if location != detail["loc"]:
            message = (
                f"{_shortened(detail['input'])} does not fit; give {_choices(schema, location)}"
            )
        lines.append(f"{key}: {message}" if key else message)
    return list(dict.fromkeys(lines))


def _without_alternative(
    location: tuple[int | str, ...], schema: dict[str, Any]
) -> tuple[int | str, ...]:
    """Pydantic reports a setting of several types once for each, with the type as a last key."""
    alternatives = _at(schema, location[:-1]).get("anyOf", [])
    simple = [option for option in alternatives if option.get("type", "null") != "null"]
    return location[:-1] if len(simple) > 1 else location


def _choices(schema: dict[str, Any], location: Sequence[int | str]) -> str:
    choices: list[str] = []
    for option in _at(schema, location)["anyOf"]:
        bounds = [f"{word} {option[key]:g}" for key, word in _BOUNDS.items() if key in option]
        if names := option.get("enum") or ([option["const"]] if "const" in option else []):
            choices += [f'"{name}"' for name in names]
        elif option.get("type", "null") != "null":
            choices.append(f"a {option['type']} {' and '.join(bounds)}".strip())
    return ", or ".join(choices)


def _dotted(location: Sequence[int | str]) -> str:
    parts = (f"[{p}]" if isinstance(p, int) else f".{p}" for p in location if p != "[key]")
    return "".join(parts).lstrip(".")


def _message(detail: ErrorDetails, schema: dict[str, Any]) -> str:
    kind, location, given = detail["type"], detail["loc"], detail["input"]
    if kind == "extra_forbidden":
        return unknown("key", location[-1], _at(schema, location[:-1]).get("properties", {}))
    field = _at(schema, location)
    unit = f" {field['unit']}" if field.get("unit") else ""
    clause = f" ({field['clause']})" if field.get("clause") else ""
    if kind == "missing":
        return f"this key is required{f', in{unit}' if unit else ''}{clause}"
    if kind in {"literal_error", "enum"} and "enum" in field:
        name = next((part for part in reversed(location) if isinstance(part, str)), "value")
        return unknown("key" if name == "[key]" else name, given, field["enum"]) + clause
    if kind in _RANGE_ERRORS and (
        bounds := [f"{word} {field[key]:g}" for key, word in _BOUNDS.items() if key in field]
    ):
        return f"{given} is out of range; it must be {' and '.join(bounds)}{unit}{clause}"
    if kind == "value_error":
        return detail["msg"].removeprefix("Value error, ")
    return f"{detail['msg'][0].lower()}{detail['msg'][1:]}; got {_shortened(given)}{clause}"


def _at(root: dict[str, Any], location: Sequence[int | str]) -> dict[str, Any]:
    """The part of a JSON schema that describes the value at `location`."""
    node = _resolved(root, root)
    for index, part in enumerate(location):
        if part == "[key]":
            return _resolved(root, _at(root, location[: index - 1]).get("propertyNames", {}))
        inner = (
            node.get("properties", {}).get(part)
            or node.get("items")
            or node.get("additionalProperties")
        )
        node = _resolved(root, inner) if isinstance(inner, dict) else {}
    return node


def _resolved(root: dict[str, Any], node: dict[str, Any]) -> dict[str, Any]:
    if "$ref" in node:
        return root["$defs"][node["$ref"].rsplit("/", 1)[1]] | node  # type: ignore[no-any-return]
    if options := [o for o in node.get("anyOf", []) if o.get("type") != "null"]:
        return _resolved(root, options[0]) | node
    return node


def _shortened(given: object) -> str:
    text = repr(given)
    return text if len(text) <= 60 else f"{text[:57]}..."
