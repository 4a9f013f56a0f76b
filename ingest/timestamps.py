"""The times that devices give, and which of them can be true."""

import re
from datetime import datetime

from methods.problems import InputError
from plant.source import Source
from plant.times import MINUTE, SECOND, Instant, instant_of, rfc3339

MOST_AHEAD = 5 * MINUTE
EARLIEST: Instant = 978_307_200 * SECOND  # 2001; an unset clock counts from 1970 or from 2000

_NANOS_PER_UNIT = {"s": 10**9, "ms": 10**6, "us": 10**3, "ns": 1}
# From 2001 to the year 5000, no two units give counts of the same size.
_COUNTS_BELOW = {"s": 10**11, "ms": 10**14, "us": 10**17, "ns": 10**20}
_LONGEST = 64
_COUNT = re.compile(r"\d+(?:[.,]\d+)?", re.ASCII)
_PACKED = re.compile(r"(20\d{6})(\d{6})(\d{3})?", re.ASCII)  # 20260115100000, perhaps with ms
_ISO = re.compile(
    r"(?:\d{4}-\d\d-\d\d[T ]\d\d:\d\d(?::\d\d(?:[.,]\d+)?)?|\d{8}T\d{6}(?:[.,]\d+)?)"
    r"(?:Z|[+-]\d\d(?::?[0-5]\d)?)?",
    re.ASCII,
)
_LOOSE = re.compile(
    r"(?P<first>\d{4}|\d\d?)(?P<mark>[-./])(?P<second>\d\d?)(?P=mark)(?P<third>\d{4}|\d\d?)"
    r"(?:,? +|[T_-])(?P<hour>\d\d?)(?P<rest>:\d\d(?::\d\d(?:[.,]\d+)?)?) ?(?P<half>[AP]M)?"
    r" ?(?:(?:UTC|GMT)?(?P<offset>[+-]\d\d(?::?[0-5]\d)?)|(?P<utc>Z|UTC|GMT))?",
    re.ASCII,
)


def reading_time(given: object, source: Source, now: Instant) -> Instant:
    """Raises `InputError` for a time that cannot be read, or cannot be true."""
    if isinstance(given, str) and len(given) <= _LONGEST:
        time = _from_iso(given, source) if _ISO.fullmatch(given) else _from_text(given, source)
    elif isinstance(given, int | float) and not isinstance(given, bool) and abs(given) < 1e20:
        time = _from_count(given, source)
    else:
        raise _unreadable(given)
    return time if EARLIEST <= time <= now + MOST_AHEAD else checked_time(time, given, now)


def checked_time(time: Instant, given: object, now: Instant) -> Instant:
    if time < EARLIEST:
        raise InputError(f"time {given!r} is before 2001; check the device's clock and time_unit")
    if time > now + MOST_AHEAD:
        raise InputError(
            f"time {given!r} is more than 5 minutes in the future of {rfc3339(now)}; "
            "check the device's clock and clock_zone"
        )
    return time


def epoch_time(count: float, unit: str | None = None) -> Instant:
    """Without a unit, the count's size tells it."""
    unit = unit or next((u for u, below in _COUNTS_BELOW.items() if count < below), "ns")
    whole, nanos = int(count), _NANOS_PER_UNIT[unit]
    return (whole * nanos + round((count - whole) * nanos) + 500) // 1000


def _from_count(count: float, source: Source) -> Instant:
    if not source.time_unit and (packed := _PACKED.fullmatch(str(count))):
        return _from_iso(f"{packed[1]}T{packed[2]}.{packed[3] or 0}", source, count)
    return epoch_time(count, source.time_unit)


def _from_text(given: str, source: Source) -> Instant:
    text = given.strip().upper()
    if _COUNT.fullmatch(text):
        return _from_count(int(text) if text.isdigit() else float(text.replace(",", ".")), source)
    if _ISO.fullmatch(text):
        return _from_iso(text, source, given)
    if not (found := _LOOSE.fullmatch(text)):
        raise _unreadable(given)
    year, month, day = _date(found, source)
    hour = int(found["hour"])
    if found["half"]:
        if not 1 <= hour <= 12:
            raise _unreadable(given)
        hour = hour % 12 + 12 * (found["half"] == "PM")
    offset = "Z" if found["utc"] else found["offset"] or ""
    spelt = f"{year:04}-{month:02}-{day:02}T{hour:02}{found['rest']}{offset}"
    return _from_iso(spelt, source, given)


def _date(found: re.Match[str], source: Source) -> tuple[int, int, int]:
    first, second, third = (int(found[part]) for part in ("first", "second", "third"))
    if len(found["first"]) == 4:
        return first, second, third
    order = source.date_order
    if not order and len(found["third"]) == 4:
        if found["mark"] == "." or first > 12 or first == second:
            order = "dmy"
        elif second > 12:
            order = "mdy"
    if not order:
        raise InputError(
            f"the date of {found[0]!r} can be read in more than one order; "
            'set the source\'s date_order to "dmy" or "mdy"'
        )
    year = third if len(found["third"]) == 4 else 2000 + third
    return (year, second, first) if order == "dmy" else (year, first, second)


def _from_iso(text: str, source: Source, given: object = None) -> Instant:
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        raise _unreadable(given or text) from None
    if moment.tzinfo is None:
        zone = source.clock_zone or source.timezone
        moment = moment.replace(tzinfo=zone)
        if moment.utcoffset() != moment.replace(fold=1).utcoffset():
            raise InputError(
                f"time {given or text!r} is skipped or repeated by a clock change in {zone}; "
                "send its UTC offset, or keep the clock on standard time and set clock_zone"
            )
    return instant_of(moment)


def _unreadable(given: object) -> InputError:
    return InputError(f"time {given!r:.60} is not a time such as 2026-01-15T10:00:00Z")
