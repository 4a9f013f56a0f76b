"""The instant of each row. What one row leaves open is settled from the whole file, or asked."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import tzinfo
from functools import cached_property

import numpy as np

from ingest.file_options import DateOrder, FileOptions
from ingest.files.clock_changes import second_time_round, zone_offsets
from ingest.files.dates import NONE, ORDERS, DateReader, Stamps, date_texts, days_by_order
from ingest.files.layout import Section
from ingest.files.rows import Table, quoted, shown
from ingest.readings import Mask, Times
from ingest.timestamps import EARLIEST, MOST_AHEAD
from methods.problems import InputError
from plant.source import Source
from plant.times import DAY, HOUR, Instant, datetime_of, parse_zone, rfc3339

_AROUND_A_CHANGE = 3 * HOUR
_ORDER_WORDS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}


@dataclass(frozen=True)
class Timed:
    instants: Times
    unreadable: Mask  # the row has no time at all, and may be a total or a remark
    faults: dict[str, Mask]  # why a time that was read cannot be used


class Timing:
    def __init__(
        self,
        table: Table,
        sections: Callable[[], Iterator[Section]],
        source: Source,
        options: FileOptions,
        now: Instant,
    ) -> None:
        self._sections, self._source, self._options, self._now = sections, source, options, now
        self._row_word = table.row_word
        self._dates = DateReader(lambda: self._order, source.time_unit, table.serial_offset_days)
        self._stated_zone = parse_zone(options.clock_zone) if options.clock_zone else None
        self.zone: str | None = None  # of times that state no offset, once one has been met
        self.notes: dict[str, None] = {}

    def of(self, section: Section) -> Timed:
        local, offsets, unreadable = self._local(section)
        # Far-off years are rejected below, and must not reach the calendar's arithmetic.
        naive = (offsets == NONE) & ~unreadable & (abs(local - self._now) < 200 * 365 * DAY)
        offsets[offsets == NONE] = 0
        faults = {}
        if naive.any():
            zone, whose = self._zone_of(section)
            self.zone = str(zone)
            self.notes[f"Times that state no offset are read in {zone}, {whose}."] = None
            before, after = offsets.copy(), offsets.copy()
            before[naive], after[naive] = zone_offsets(local[naive], zone)
            offsets, unsettled = self._through_changes(section, before, after, zone)
            faults[f"is skipped or repeated by a clock change in {zone}"] = unsettled
        instants = local - offsets
        faults["is before 2001; check the device's clock"] = ~unreadable & (instants < EARLIEST)
        faults[f"is more than 5 minutes in the future of {rfc3339(self._now)}"] = ~unreadable & (
            instants > self._now + MOST_AHEAD
        )
        return Timed(instants, unreadable, faults)

    def text(self, section: Section, index: int) -> str:
        row = section.rows.row(index)
        cells = (shown(row[place]) for place in _time_places(section) if place < len(row))
        return quoted(" ".join(filter(None, cells)))

    def _local(self, section: Section) -> tuple[Times, Times, Mask]:
        """Each row's time as it is written, its offset if it states one, and the rows with none."""
        columns = [self._dates.read(section.rows.column(p)) for p in _time_places(section)]
        if len(columns) == 2:
            stamps, unreadable = _joined(*columns)
        else:
            stamps = columns[0]
            unreadable = stamps.unreadable | (stamps.days == NONE)
            # Spreadsheets and databases write midnight as a bare date.
            if (bare := ~unreadable & (stamps.clocks == NONE)).any():
                self._check_some_clock(section, int(bare.argmax()))
        local = np.where(unreadable, 0, stamps.days + np.maximum(stamps.clocks, 0))
        return local, stamps.offsets.copy(), unreadable

    def _check_some_clock(self, section: Section, index: int) -> None:
        if not self._has_times_of_day:
            raise InputError(
                f"{self._at(section, index)} has no time of day, nor has any other row; "
                "name the column that has it with --column 'ITS HEADER=time'"
            )

    @cached_property
    def _has_times_of_day(self) -> bool:
        return any(
            (self._dates.read(section.rows.column(place)).clocks > 0).any()
            for section in self._sections()
            for place in _time_places(section)
        )

    def _zone_of(self, section: Section) -> tuple[tzinfo, str]:
        if self._stated_zone:
            return self._stated_zone, "as was asked"
        for place in _time_places(section):
            if zone := section.layout.meanings[place].zone:
                return parse_zone(zone), "as the header says"
        if self._source.clock_zone:
            return self._source.clock_zone, "the source's clock_zone"
        return self._source.timezone, "the plant's time zone"

    @cached_property
    def _order(self) -> DateOrder:
        order = self._options.date_order or self._order_of_all_dates()
        self.notes[f"Dates are read {_ORDER_WORDS[order]}."] = None
        return order

    def _order_of_all_dates(self) -> DateOrder:
        dates: dict[str, str] = {}
        for section in self._sections():
            for place in _time_places(section):
                for text, index in date_texts(section.rows.column(place)).items():
                    if text not in dates and days_by_order(text):
                        dates[text] = f"{self._row_word} {section.rows.lines[index]}: {text!r}"
        possible, ruling = list(ORDERS), ""
        for text, where in dates.items():
            fitting = [order for order in possible if order in days_by_order(text)]
            if not fitting:
                raise InputError(
                    f"{where} has its day and month in another order than {ruling}; give "
                    f"--date-order {possible[0]} or another, and dates that do not fit are rejected"
                )
            possible, ruling = fitting, where if fitting != possible else ruling
        for text, where in dates.items():
            days = {order: days_by_order(text)[order] for order in possible}
            if len(set(days.values())) > 1:
                if self._source.date_order and self._source.date_order in possible:
                    return self._source.date_order
                choices = " or ".join(
                    f"--date-order {order} for {datetime_of(day):%d %B %Y}"
                    for order, day in days.items()
                )
                raise InputError(f"{where} is ambiguous, and no date settles it; give {choices}")
        return possible[0]

    def _through_changes(
        self, section: Section, before: Times, after: Times, zone: tzinfo
    ) -> tuple[Times, Mask]:
        """The offset of each row, and the rows that are left without one."""
        offsets, unsettled, choice = before.copy(), before < after, self._options.clock_change
        if unsettled.any() and not choice:
            raise InputError(
                f"{self._at(section, int(unsettled.argmax()))} does not exist in {zone}, whose "
                "clocks skip that hour. If the logger keeps one offset all year, give it, as "
                f"--clock-zone {_spelt_offset(int(before[unsettled][0]))}; "
                "to drop such rows, give --clock-change reject"
            )
        for index in np.flatnonzero(before > after).tolist():
            later = self._second_passes.get(int(section.rows.lines[index]))
            if later is None and not choice:
                raise InputError(
                    f"{self._at(section, index)} happened twice in {zone}, and the order of the "
                    "rows does not show which it is; give --clock-change earlier, later or reject. "
                    "If the logger keeps one offset all year, give it, as "
                    f"--clock-zone {_spelt_offset(int(after[index]))}"
                )
            if later is None:
                later, unsettled[index] = choice == "later", choice == "reject"
            offsets[index] = (after if later else before)[index]
        return offsets, unsettled

    @cached_property
    def _second_passes(self) -> dict[int, bool]:
        """By line, for the repeated hours that the rows' order settles: is it the later time?"""
        near: dict[object, list[tuple[int, int, int]]] = defaultdict(list)
        for section in self._sections():
            local, offsets, unreadable = self._local(section)
            usable = ~unreadable & (offsets == NONE) & (abs(local - self._now) < 200 * 365 * DAY)
            rows, zone = np.flatnonzero(usable), self._zone_of(section)[0]
            local = local[rows]
            shifts = np.subtract(*zone_offsets(local, zone))
            earlier = zone_offsets(local - _AROUND_A_CHANGE, zone)[0]
            later = zone_offsets(local + _AROUND_A_CHANGE, zone)[1]
            places = [section.layout.places.get((role, None)) for role in ("channel", "station")]
            for at in np.flatnonzero(earlier > later):
                row = section.rows.row(rows[at])
                series = tuple(row[p : p + 1] for p in places if p is not None)
                year = datetime_of(int(local[at])).year
                near[year, series].append((section.rows.lines[rows[at]], local[at], shifts[at]))
        settled: dict[int, bool] = {}
        for lines, local, shifts in (np.array(each).T for each in near.values()):
            repeated = shifts > 0
            if (second := second_time_round(local, repeated, int(shifts.max()))) is not None:
                settled |= zip(lines[repeated].tolist(), second[repeated].tolist(), strict=True)
                self.notes["The order of the rows settles the hour that the clocks repeat."] = None
        return settled

    def _at(self, section: Section, index: int) -> str:
        return f"{self._row_word} {section.rows.lines[index]}: {self.text(section, index)}"


def _time_places(section: Section) -> list[int]:
    places = section.layout.places
    return [places[role, None] for role in ("date", "time") if (role, None) in places]


def _joined(date: Stamps, time: Stamps) -> tuple[Stamps, Mask]:
    """A date column and a time column. Either may give more than its own part, if they agree."""
    time_has_day = time.days > 0  # a spreadsheet dates a bare time of day to 1899 or 1900
    clocks = np.where(time_has_day & (time.clocks == NONE), 0, time.clocks)
    disagree = (time_has_day & (time.offsets == NONE) & (date.days != time.days)) | (
        (date.clocks > 0) & (date.clocks != clocks)
    )
    days = np.where(time_has_day, time.days, date.days)
    unreadable = date.unreadable | time.unreadable | disagree | (days == NONE) | (clocks == NONE)
    return Stamps(days, clocks, time.offsets), unreadable


def _spelt_offset(offset: int) -> str:
    hours, minutes = divmod(abs(offset) * 60 // HOUR, 60)
    return f"UTC{'-' if offset < 0 else '+'}{hours:02}:{minutes:02}"
