"""The times that devices and files give, and which of them can be true."""

from datetime import datetime, tzinfo

from methods.problems import InputError
from plant.source import Source
from plant.times import MINUTE, SECOND, Instant, instant_of, rfc3339

MOST_AHEAD = 5 * MINUTE
EARLIEST: Instant = 978_307_200 * SECOND  # 2001; an unset clock counts from 1970 or from 2000
_MICROS_PER_UNIT = {"s": SECOND, "ms": 1000, "us": 1}


def reading_time(given: object, source: Source, now: Instant) -> Instant:
    """Raises `InputError` for a time that cannot be read, or cannot be true."""
    if isinstance(given, str):
        time = _from_text(given, source.clock_zone)
    elif isinstance(given, int | float) and not isinstance(given, bool) and abs(given) < 1e17:
        if source.time_unit is None:
            raise InputError(f"time {given} is a number; set the source's time_unit")
        time = round(given * _MICROS_PER_UNIT[source.time_unit])
    else:
        raise InputError(f"time {given!r:.60} is not a time such as 2026-01-15T10:00:00Z")
    if time < EARLIEST:
        raise InputError(f"time {given!r} is before 2001; check the device's clock and time_unit")
    if time > now + MOST_AHEAD:
        raise InputError(f"time {given!r} is more than 5 minutes in the future of {rfc3339(now)}")
    return time


def _from_text(text: str, zone: tzinfo | None) -> Instant:
    try:
        moment = datetime.fromisoformat(text.strip())
    except ValueError:
        raise InputError(f"time {text!r:.60} is not a time such as 2026-01-15T10:00:00Z") from None
    if moment.tzinfo is None:
        if zone is None:
            raise InputError(f"time {text!r} has no UTC offset; set the source's clock_zone")
        moment = moment.replace(tzinfo=zone)
        if moment.utcoffset() != moment.replace(fold=1).utcoffset():
            raise InputError(f"time {text!r} is skipped or repeated by a clock change in {zone}")
    return instant_of(moment)
