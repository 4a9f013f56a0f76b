"""Instants and durations as whole microseconds, which compare and add exactly."""

import functools
import re
import time
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from typing import Annotated, TypeAlias
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError, available_timezones

from pydantic import BeforeValidator, PlainValidator, WithJsonSchema

from methods.problems import InputError, unknown

Instant: TypeAlias = int  # since 1970-01-01T00:00:00Z
Micros: TypeAlias = int

SECOND: Micros = 1_000_000
MINUTE: Micros = 60 * SECOND
HOUR: Micros = 60 * MINUTE
DAY: Micros = 24 * HOUR

EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
# The ends of time: far beyond any reading, and far enough from the ends of `datetime` to step past.
BEGINNING: Instant = -25_567 * DAY  # 1900
FOREVER: Instant = 376_200 * DAY  # 3000

_MICROSECOND = timedelta(microseconds=1)
_DURATION_UNITS = {"d": DAY, "h": HOUR, "min": MINUTE, "s": SECOND, "ms": SECOND // 1000}
_DURATION = re.compile(r"(\d{1,9}(?:\.\d+)?) ?(ms|s|min|h|d)")
_OFFSET = re.compile(r"(?:UTC)?([+-])(0\d|1[0-4]):([0-5]\d)")


def now() -> Instant:
    return time.time_ns() // 1000


def instant_of(moment: datetime) -> Instant:
    return (moment - EPOCH) // _MICROSECOND


def datetime_of(instant: Instant, zone: tzinfo = UTC) -> datetime:
    return (EPOCH + timedelta(microseconds=instant)).astimezone(zone)


@functools.lru_cache(maxsize=256)  # lists name the same instants again and again
def rfc3339(instant: Instant) -> str:
    return datetime_of(instant).isoformat().replace("+00:00", "Z")


def parse_instant(text: object) -> Instant:
    """An RFC 3339 time, which must state its offset."""
    # A plus sign that was not escaped in an address arrives as a space.
    spelt = re.sub(r"(:\d\d(?:\.\d+)?) (\d\d:\d\d)$", r"\1+\2", str(text))
    try:
        moment = datetime.fromisoformat(spelt)
    except ValueError:
        raise InputError(f"{text!r} is not a time such as 2026-01-15T10:00:00Z") from None
    if moment.tzinfo is None:
        raise InputError(f"{text!r} has no UTC offset; write it as 2026-01-15T10:00:00Z")
    if not BEGINNING <= (instant := instant_of(moment)) <= FOREVER:
        raise InputError(f"{text!r} is not between the years 1900 and 3000")
    return instant


def parse_duration(text: object) -> Micros:
    if not (match := _DURATION.fullmatch(str(text).strip())):
        raise InputError(f'{text!r} is not a duration; write it as "30s", "20min", "4h" or "7d"')
    duration = round(float(match[1]) * _DURATION_UNITS[match[2]])
    if duration > 3660 * DAY:
        raise InputError(f"{text!r} is longer than ten years")
    return duration


def format_duration(duration: Micros) -> str:
    """The shortest exact spelling in hours or less; a "day" is left to mean the calendar's."""
    for unit in ("h", "min", "s"):
        if duration and duration % _DURATION_UNITS[unit] == 0:
            return f"{duration // _DURATION_UNITS[unit]}{unit}"
    return f"{duration / SECOND:g}s"


def parse_zone(name: object) -> tzinfo:
    """An IANA time zone, or a fixed offset such as "-05:00" for clocks kept on standard time."""
    if match := _OFFSET.fullmatch(str(name)):
        offset = timedelta(hours=int(match[2]), minutes=int(match[3]))
        return timezone(-offset if match[1] == "-" else offset, str(name))
    try:
        return ZoneInfo(str(name))
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise InputError(unknown("time zone", name, sorted(available_timezones()))) from None


_TEXT = WithJsonSchema({"type": "string"})
Duration = Annotated[Micros, BeforeValidator(parse_duration), _TEXT]
Zone = Annotated[tzinfo, PlainValidator(parse_zone), _TEXT]
