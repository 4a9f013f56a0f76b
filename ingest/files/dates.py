"""Dates and times of day in their usual spellings, as spreadsheet serials and as epoch counts."""

import contextlib
import re
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from functools import lru_cache

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ingest.file_options import DateOrder
from ingest.files.rows import Cells, Indices, distinct, shown
from ingest.files.words import MONTHS, key_of
from ingest.readings import Mask, Times
from ingest.timestamps import epoch_time
from plant.times import DAY, EPOCH, FOREVER, HOUR, MINUTE, SECOND, Micros

NONE = -(2**62)  # a part that a cell does not give
UNREADABLE = NONE + 1
ORDERS: tuple[DateOrder, ...] = ("dmy", "mdy", "ymd")

_SERIAL_OF_1970 = 25_569
_DATE_AND_CLOCK = r"(?s)^(?P<date>.*?)(?:(?:^|[T\s\x{a0}_,;-]+)(?P<clock>\d\d?:\d\d.*))?$"
_THREE_NUMBERS = re.compile(r"(\d{1,4})([-./ ]) ?(\d\d?)\2 ?(\d{1,4})\.?(?: ?[гr]\.?)?", re.ASCII)
_COMPACT = re.compile(r"(20\d\d)(\d\d)(\d\d)(?:[T _-]?(\d\d)(\d\d)(\d\d)?(Z|[+-]\d{4})?)?")
_DOTTED_CLOCK = re.compile(r"(?:(.*\d) )?(\d\d?)[.-](\d\d)(?:[.-](\d\d))?")
_NUMBER = re.compile(r"\d{1,19}(?:[.,](\d{1,20}))?(?:[eE][+-]?\d\d?)?", re.ASCII)
_CLOCK = re.compile(
    r"(\d\d?):(\d\d)(?::(\d\d)(?:[.,](\d{1,9}))?)?\s*(?:([ap])\.?m\.?)?"
    r"\s*(z|utc|gmt)?\s*(?:([+-])(0?\d|1[0-4])(?::?([0-5]\d))?)?",
    re.IGNORECASE,
)
_FILLERS = re.compile(r"(mon|tue|wed|thu|fri|sat|sun)[a-z]*|st|nd|rd|th|of|at|г|года|r")

_Parts = tuple[int, int, int]  # midnight of the day, time of day and UTC offset


@dataclass(frozen=True)
class Stamps:
    """A column of times in parts, each of which may be `NONE`. `days` may be `UNREADABLE`."""

    days: Times
    clocks: Times
    offsets: Times

    @property
    def unreadable(self) -> Mask:
        found: Mask = (self.days == UNREADABLE) | (self.clocks == UNREADABLE)
        return found


@dataclass(frozen=True)
class DateReader:
    order: Callable[[], DateOrder]  # asked only when a date needs it
    time_unit: str | None
    serial_offset_days: int

    def read(self, cells: Cells) -> Stamps:
        if (stamps := _iso_stamps(cells)) is not None:
            return stamps
        dates, clocks = _split(cells)
        texts, which = distinct(dates)
        days, own_clocks, own_offsets = _spread([self._date(text) for text in texts], which)
        shares_of_a_day = (days == NONE) & (own_clocks != NONE)
        if shares_of_a_day.any() and sum(map(_is_an_hour, texts)) > 1:  # one may be a total
            own_clocks[shares_of_a_day] = UNREADABLE
        texts, which = distinct(clocks)
        _, times, offsets = _spread([_clock(text) for text in texts], which)
        days[(times != NONE) & (own_clocks != NONE)] = UNREADABLE
        return Stamps(days, np.maximum(times, own_clocks), np.maximum(offsets, own_offsets))

    def _date(self, text: str) -> _Parts:
        """Of what stands before a time of day with colons, or alone."""
        if not text:
            return NONE, NONE, NONE
        if found := _COMPACT.fullmatch(text):
            year, month, day, hour, minute, second, zone = found.groups("")
            _, clock, offset = _clock(hour and f"{hour}:{minute}:{second or '00'}{zone}")
            return _day(int(year), int(month), int(day)), clock, offset
        if _NUMBER.fullmatch(text):
            return self._counted(text)
        text, clock = _without_dotted_clock(text)
        days = days_by_order(text)
        if len(days) == len(ORDERS) and len(set(days.values())) == 1:
            return days["ymd"], clock, NONE
        return (days.get(self.order(), UNREADABLE) if days else UNREADABLE), clock, NONE

    def _counted(self, text: str) -> _Parts:
        """A share of a day, a serial or an epoch count: their sizes do not overlap."""
        number = Decimal(text.replace(",", "."))
        if number < 1 or (number == 1 and shown(text) != text):
            return NONE, _fraction_of_day(number), NONE
        if 30_000 < number < 100_000:
            day = int(number) + self.serial_offset_days - _SERIAL_OF_1970
            return day * DAY, _fraction_of_day(number % 1) if number % 1 else NONE, NONE
        if not 1e8 < number < 1e20:
            return UNREADABLE, NONE, NONE
        instant = epoch_time(float(number) if number % 1 else int(number), self.time_unit)
        if instant > FOREVER:
            return UNREADABLE, NONE, NONE
        return instant - instant % DAY, instant % DAY, 0


def date_texts(cells: Cells) -> dict[str, int]:
    """The different dates of a column, each with its first row."""
    texts, which = distinct(_split(cells)[0])
    firsts = np.unique(which, return_index=True)[1]
    return {_without_dotted_clock(t)[0]: int(i) for t, i in zip(texts, firsts, strict=True)}


@lru_cache(maxsize=4096)
def days_by_order(text: str) -> dict[DateOrder, int]:
    """The day that `text` is in each order that makes it one."""
    if not (found := _THREE_NUMBERS.fullmatch(text)):
        day = _named_day(text)
        return {} if day == UNREADABLE else dict.fromkeys(ORDERS, day)
    first, middle, last = found[1], found[3], found[4]
    if len(first) == 4:
        days = dict.fromkeys(ORDERS, _day(int(first), int(middle), int(last)))
    else:
        days = {
            "dmy": _day(_year(last), int(middle), int(first)),
            "mdy": _day(_year(last), int(first), int(middle)),
            "ymd": _day(_year(first), int(middle), int(last)),
        }
    return {order: day for order, day in days.items() if day != UNREADABLE}


def _is_an_hour(text: str) -> bool:
    """Such as 10.30, which may be hours and minutes, or hours and their hundredths."""
    return bool(_NUMBER.fullmatch(text)) and 1 < float(text.replace(",", ".")) <= 24


def _iso_stamps(cells: Cells) -> Stamps | None:
    """The quick way, for a column that is all ISO 8601 with a time of day."""
    if not len(cells) or pc.min(pc.binary_length(cells)).as_py() < len("2026-01-15T10:00"):
        return None
    for zone, offset in (("UTC", 0), (None, NONE)):
        with contextlib.suppress(pa.ArrowInvalid):
            cells[:1].cast(pa.timestamp("us", zone))  # failing is slow, so fail on one cell
            times = cells.cast(pa.timestamp("us", zone)).cast(pa.int64()).to_numpy()
            return Stamps(times - times % DAY, times % DAY, np.full(len(times), offset))
    return None


def _split(cells: Cells) -> tuple[Cells, Cells]:
    encoded = cells.dictionary_encode()
    parts = pc.extract_regex(encoded.dictionary, _DATE_AND_CLOCK).take(encoded.indices)
    return parts.field("date"), parts.field("clock")


def _spread(parts: list[_Parts], which: Indices) -> Times:
    spread: Times = np.array(parts, np.int64).reshape(-1, 3)[which].T
    return spread


def _without_dotted_clock(text: str) -> tuple[str, Micros]:
    """Parts "25.03.2026 10.30.00"."""
    if (found := _DOTTED_CLOCK.fullmatch(text)) and found[1]:
        return found[1], _clock(f"{found[2]}:{found[3]}:{found[4] or '00'}")[1]
    return text, NONE


@lru_cache(maxsize=4096)
def _clock(text: str) -> _Parts:
    if not (found := _CLOCK.fullmatch(text)):
        return NONE, UNREADABLE if text else NONE, NONE
    hour, minute, second = (int(part or 0) for part in found.groups()[:3])
    fraction, half, utc, sign, offset_hours, offset_minutes = found.groups("")[3:]
    possible = minute < 60 and second < 60 and (not half or 1 <= hour <= 12)
    if half:
        hour = hour % 12 + 12 * (half in "pP")
    clock = hour * HOUR + minute * MINUTE + second * SECOND + int(fraction[:6].ljust(6, "0"))
    offset = int(offset_hours or 0) * HOUR + int(offset_minutes or 0) * MINUTE
    return (
        NONE,
        clock if possible and clock <= DAY else UNREADABLE,  # 24:00 ends its day
        (-offset if sign == "-" else offset) if sign or utc else NONE,
    )


def _fraction_of_day(fraction: Decimal) -> Micros:
    """The roundest time that the digits allow: 0.416667 is 10:00, not 10:00:00.03."""
    clock = fraction * DAY
    error = max(Decimal(DAY).scaleb(int(fraction.as_tuple().exponent)) / 2, Decimal(500))
    for step in (MINUTE, SECOND):
        if abs((nearest := round(clock / step) * step) - clock) <= error:
            return nearest
    return round(clock / 1000) * 1000


def _named_day(text: str) -> int:
    """Such as "15 Jan 2026", "January 15th, 2026" or "15-янв-26"."""
    parts = re.findall(r"[0-9]+|[^\W\d_]+", text[:60].casefold())
    numbers = [part for part in parts if part.isascii() and part.isdigit()]
    names = [part for part in parts if part not in numbers and not _FILLERS.fullmatch(part)]
    if len(numbers) != 2 or len(names) != 1 or key_of(names[0]) not in MONTHS:
        return UNREADABLE
    day, year = reversed(numbers) if len(numbers[0]) == 4 else numbers
    return _day(_year(year), MONTHS[key_of(names[0])], int(day))


def _year(digits: str) -> int:
    return {2: 2000 + int(digits), 4: int(digits)}.get(len(digits), 0)


def _day(year: int, month: int, day: int) -> int:
    try:
        return (date(year, month, day) - EPOCH.date()).days * DAY
    except (ValueError, OverflowError):
        return UNREADABLE
