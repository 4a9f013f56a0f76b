"""A payload as JSON, within the limits for a message."""

import json
import re
from typing import Any

import msgspec

from methods.problems import InputError

MOST_PAYLOAD_BYTES = 256 * 1024
MOST_DEPTH = 32
MOST_MEMBERS = 10_000

_TOO_DEEP = f"the payload is nested more than {MOST_DEPTH} deep"
_LONGEST_BARE_VALUE = 64
_PADDING = "\0 \t\r\n"  # firmware in C often sends a string's closing NUL
_TEXT_OR_C_FLOAT = re.compile(r'("(?:[^"\\]|\\.)*+"?)|-?\b(?:nan|inf)\b', re.DOTALL)
_decode = msgspec.json.Decoder().decode


def check_size(payload: bytes) -> None:
    if len(payload) > MOST_PAYLOAD_BYTES:
        raise InputError(f"the payload is too large: {len(payload)} bytes, over 256 KiB")


def check_length(members: int) -> None:
    if members > MOST_MEMBERS:
        raise InputError(f"a list has {members} members, over {MOST_MEMBERS}; send it in parts")


def document_of(payload: bytes, bare: bool = False) -> Any:
    """With `bare`, a short payload such as `52,5` or `RUN` is taken as if it stood in quotes."""
    check_size(payload)
    try:
        try:
            content = _decode(payload)
        except ValueError:
            content = _leniently(payload, bare)
    except RecursionError:
        raise InputError(_TOO_DEEP) from None
    if b"[" in payload or payload.count(b"{") > MOST_DEPTH:
        _check_shape(content)
    return content


def _leniently(payload: bytes, bare: bool) -> Any:
    """Slower, but a NaN, a byte order mark or a unit in Latin-1 does not cost the message."""
    text = payload.decode(json.detect_encoding(payload), "replace").strip(_PADDING)
    try:
        return json.loads(_TEXT_OR_C_FLOAT.sub(lambda found: found[1] or "NaN", text))
    except ValueError as error:
        if bare and 0 < len(text) <= _LONGEST_BARE_VALUE and text[0] not in '[{"':
            return text
        raise InputError(f"the payload is not JSON: {error}" if text else "it is empty") from None


def _check_shape(content: Any) -> None:
    level = [content] if isinstance(content, dict | list) else []
    for _ in range(MOST_DEPTH):
        below = []
        for node in level:
            if isinstance(node, list):
                check_length(len(node))
            members = node if isinstance(node, list) else node.values()
            below += [member for member in members if isinstance(member, (dict, list))]
        if not (level := below):
            return
    raise InputError(_TOO_DEEP)
