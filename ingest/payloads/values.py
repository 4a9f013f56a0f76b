"""Numbers, statuses and states as devices spell them."""

import math
import re
from collections.abc import Collection, Mapping
from fnmatch import fnmatchcase
from itertools import islice

from methods.problems import InputError
from plant.feeds import Feed
from plant.states import State, Status

LARGEST = 1e300  # sums of such numbers are still finite
EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}", re.ASCII)  # a fraction, or thousands
_LONGEST = 100
_MOST_CHOICES_LISTED = 12
_STATUSES = {status.name: status.value for status in Status} | {
    "good": 0,
    "bad": Status.fault.value,
}
_STATES = {state.name: state.value for state in State}
_ABSENT = {"", "-", "--", "---", "null", "none", "n/a"}
_NOT_FINITE = re.compile(r"[+-]?(?:nan|inf|infinity)")
_PLAIN = re.compile(r"[+-]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:e[+-]?\d+)?", re.ASCII)
_GROUPED = re.compile(
    r"([+-]?[1-9]\d{0,2}([ \xa0\u202f'.,])\d{3}(?:\2\d{3})*)(?:(?!\2)[.,](\d+))?", re.ASCII
)


def not_one_of(what: str, given: object, choices: Collection[str]) -> str:
    """Like `unknown`, but it looks for no likeness, which would let a flood slow intake."""
    listed = ", ".join(islice(choices, _MOST_CHOICES_LISTED))
    more = ", …" if len(choices) > _MOST_CHOICES_LISTED else ""
    return f"unknown {what} {given!r:.60}; use one of {listed}{more}"


def reading_of(feed: Feed, given: object, status: int) -> tuple[float, int] | None:
    """The value and status to store; None where the device says only that it has no value."""
    number = number_of(given, feed)
    if number is not None and feed.scale and abs(number) < LARGEST and number not in feed.sentinels:
        if not feed.scale.is_sound(number):
            status = status or Status.fault.value
        number = feed.scale.value_of(number)
    if number is not None and abs(number) < LARGEST:
        return number, status
    if status or feed.holds:  # or the last good value would be held over the gap
        return math.nan, status or Status.fault.value
    if number is None:
        return None
    raise InputError(f"{given!r:.40} is not a finite number")


def number_of(given: object, feed: Feed) -> float | None:
    if given is None:
        return None
    if isinstance(given, int | float) and not isinstance(given, bool):
        return float(given) if abs(given) < LARGEST else math.nan
    if isinstance(given, str) and len(given) <= _LONGEST:
        text = given.strip().lower().replace("−", "-")
        if text in _ABSENT:
            return None
        if EITHER_WAY.fullmatch(text):
            return _decimal_or_thousands(text, feed)
        if _PLAIN.fullmatch(text) or _NOT_FINITE.fullmatch(text):
            return float(text.replace(",", "."))
        if grouped := _GROUPED.fullmatch(text):
            return float(f"{grouped[1].replace(grouped[2], '')}.{grouped[3] or 0}")
    raise InputError(f"{given!r:.40} is not a number")


def is_number(given: object) -> bool:
    try:
        return number_of(given, Feed(name="", decimal="comma")) is not None
    except InputError:
        return False


def _decimal_or_thousands(text: str, feed: Feed) -> float:
    """Such as 1,234. A point is JSON's own mark, so only a comma leaves a doubt."""
    mark = "comma" if "," in text else "point"
    decimal, thousands = float(text.replace(",", ".")), float(text[:-4] + text[-3:])
    if feed.decimal:
        return decimal if mark == feed.decimal else thousands
    if mark == "point" or (thousands > feed.highest and thousands not in feed.sentinels):
        return decimal
    raise InputError(
        f'{text!r} may be {decimal:g} or {thousands:g}; set decimal = "comma" or "point"'
    )


def code_of(given: object) -> str:
    """A value as it stands among the keys of a table of codes."""
    if isinstance(given, bool):
        return str(given).lower()
    if isinstance(given, float) and given.is_integer():
        return str(int(given))
    return "" if given is None else str(given).strip()


def status_of(given: object, codes: Mapping[str, str]) -> int:
    if given is None and "" not in codes:
        return Status.ok.value
    if (status := _meaning(given, codes, _STATUSES)) is None:
        known = [*codes, *Status.__members__]
        raise InputError(f"{not_one_of('status', given, known)}, or add it to status_codes")
    return status


def state_of(given: object, codes: Mapping[str, str]) -> int | None:
    if given is None:
        return None
    if (state := _meaning(given, codes, _STATES)) is None:
        known = [*codes, *_STATES]
        raise InputError(f"{not_one_of('state', given, known)}, or add it to state_from.codes")
    return state


def _meaning(given: object, codes: Mapping[str, str], names: dict[str, int]) -> int | None:
    """By the vendor's exact code, then by our own name, then by the first pattern that fits."""
    code = code_of(given)
    if code in codes:
        return names[codes[code]]
    if code.lower() in names:
        return names[code.lower()]
    fitting = (name for key, name in codes.items() if "*" in key and fnmatchcase(code, key))
    return names.get(next(fitting, ""))
