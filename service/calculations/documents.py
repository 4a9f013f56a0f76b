"""A method's inputs as a JSON or TOML document."""

import json
import tomllib
from collections import Counter
from typing import Any

from methods.problems import InputError
from plant.text import decode_text


def parse_sent(content: bytes, origin: str) -> dict[str, Any]:
    """Inputs that come through a pipe or in a request, and so from no file."""
    return parse_inputs(decode_text(content, origin), origin)


def parse_inputs(text: str, origin: str) -> dict[str, Any]:
    """The content decides the format: only JSON can open with a brace."""
    if not text.strip():
        raise InputError(f"{origin} is empty; give the method's inputs as JSON or TOML")
    is_json = text.lstrip().startswith("{") or origin.lower().endswith(".json")
    try:
        inputs = json.loads(text, object_pairs_hook=_table) if is_json else tomllib.loads(text)
    except InputError as error:
        raise InputError(f"{origin}: {error}") from None
    except (ValueError, RecursionError) as error:
        expected = "JSON" if is_json else "TOML, nor a JSON object"
        raise InputError(f"{origin}: this is not {expected}: {error}") from None
    if not isinstance(inputs, dict):
        raise InputError(f'{origin}: the inputs must be an object, such as {{"key": 1}}')
    return inputs


def _table(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """JSON lets the last of two equal keys win, which would hide a slip."""
    if repeated := [key for key, n in Counter(key for key, _ in pairs).items() if n > 1]:
        raise InputError(f"the key {repeated[0]!r} is given twice; remove one")
    return dict(pairs)
