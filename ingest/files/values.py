"""The readings in a section's cells: in the channels' units, with their statuses."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np

from ingest.file_options import FileOptions, pairs
from ingest.files import words
from ingest.files.headers import SIGNAL
from ingest.files.layout import Layout
from ingest.files.numbers import UnsettledMarkError, number_of, plain_numbers
from ingest.files.rows import Indices, Rows, grouped, quoted
from ingest.files.words import key_of
from ingest.readings import Codes
from methods.problems import InputError, unknown
from methods.steps import Array
from plant.channels import CONCENTRATION, NO_DATA_CODES
from plant.feeds import STATE
from plant.source import Source
from plant.states import State, Status
from plant.units import convert

_UNKNOWN = -1
_Units = list[tuple[Indices, str]]  # the units that are stated, each with the cells that it is for


@dataclass(frozen=True)
class Codebook:
    """The words and codes for statuses and plant states."""

    statuses: dict[str, dict[str, int]]  # by channel
    states: dict[str, int]

    @classmethod
    def of(cls, source: Source, options: FileOptions) -> "Codebook":
        """What was asked for comes before the plant file's codes, and those before the words."""
        asked = pairs("--code", options.code)
        known = [*Status.__members__, *State.__members__]
        for name in {name for _, name in asked} - set(known):
            raise InputError(f"--code: {unknown('status or state', name, known)}")
        meant: dict[tuple[str, bool], str] = {}  # a code may stand for a status and for a state
        for code, name in asked:
            earlier = meant.setdefault((code.casefold(), name in State.__members__), name)
            if earlier != name:
                raise InputError(
                    f"--code: {code!r:.80} is given both as {earlier!r} and as {name!r}"
                )

        def codes(kind: type[Status | State], usual: dict[str, str], feed: str) -> dict[str, int]:
            given = [*usual.items(), *source.feeds[feed].codes.items(), *asked]
            return {code.casefold(): kind[n].value for code, n in given if n in kind.__members__}

        return cls(
            {name: codes(Status, words.STATUSES, name) for name in source.measured_channels},
            codes(State, words.STATES, STATE),
        )


def _looked_up(codes: dict[str, int], text: str) -> int | None:
    """A code counts sign for sign, so that -1 is not 1; a word counts however it is typed."""
    by_word = codes.get(key_of(text)) if key_of(text).isalpha() else None
    return codes.get(text.casefold(), by_word)


@dataclass
class Values:
    """Reads the rows of one section. A fault costs only the value that has it."""

    layout: Layout
    rows: Rows
    codebook: Codebook
    mark_of: Callable[[str], str | None]
    row_word: str
    columns: dict[str, tuple[Array, Codes]] = field(default_factory=dict)
    faults: dict[int, dict[str, None]] = field(default_factory=lambda: defaultdict(dict))  # by row
    notes: list[str] = field(default_factory=list)
    tags: dict[str, str | None] = field(default_factory=dict)  # of a long table, and their use
    foreign: list[Indices] = field(default_factory=list)  # its rows of other quantities

    def read(self) -> None:
        places, everywhere = self.layout.places, np.arange(len(self.rows))
        if self.layout.is_long:
            self._read_long()
        for (role, channel), place in places.items():
            if role == "reading" and channel:
                self._read(channel, place, everywhere, self.layout.meanings[place].unit)
        if (STATE, None) in places:
            self._read_states(places[STATE, None], everywhere)

    def _read_long(self) -> None:
        places, vocabulary = self.layout.places, self.layout.vocabulary
        place = places["value", None]
        for tag, which in self._texts(places["channel", None], np.arange(len(self.rows))):
            meaning = vocabulary.meaning(tag, None, self.layout.meanings[place].unit or "")
            self.tags[tag] = None
            if meaning.role == STATE:
                self.tags[tag] = STATE
                self._read_states(place, which)
            elif meaning.role == "reading" and meaning.channel and not meaning.doubt:
                self.tags[tag] = meaning.channel
                self._read(meaning.channel, place, which, meaning.unit)
            elif meaning.channel:
                raise InputError(
                    f"{self._at(which)}: {quoted(tag)} cannot be taken as {meaning.channel}: "
                    f"{meaning.doubt or 'it is no reading'}. Say what it is with "
                    f"--column '{tag}=CHANNEL [UNIT]', or --column '{tag}=ignore'"
                )
            else:
                self.foreign.append(which)

    def _read(self, channel: str, place: int, which: Indices, unit: str | None) -> None:
        """`which` are the rows that hold the channel."""
        name, own = self.layout.names[place], self._source.channels[channel].unit
        cells, mark = self.rows.take(which).column(place), self.mark_of(name)
        values, others = plain_numbers(cells, mark)
        statuses, units = self._statuses(channel, which), self._units(channel, which, unit)
        for text, at in others:
            try:
                value, rest = number_of(text, mark)
            except UnsettledMarkError:
                raise InputError(
                    f"{self._at(which[at])}: {quoted(text)} under {quoted(name)} may have a "
                    "decimal mark or grouped thousands, and no number settles it; "
                    "give --decimal point or --decimal comma"
                ) from None
            if text[0].isalpha() and (status := _looked_up(self.codebook.statuses[channel], text)):
                statuses[at] = np.where(statuses[at] == _UNKNOWN, _UNKNOWN, status)
            elif math.isnan(value) or (rest and not words.unit_like(rest, own)):
                self._fault(which[at], f"{channel}: {quoted(text)} is not a number in {own}")
            elif contradiction := words.contradiction(rest, self._source.channels[channel]):
                self._fault(which[at], f"{channel}: {contradiction}")
            else:
                values[at] = value
                units += [(at, stated) for stated in [words.unit_like(rest, own)] if stated]
        if self._source.plain_feeds[channel].scale:
            self._check_units_are_stated(channel, name, which, values, units)
        values = self._converted(channel, values, statuses, units)
        values[statuses == _UNKNOWN] = np.nan
        self._keep(channel, which, values, np.maximum(statuses, 0))

    @property
    def _source(self) -> Source:
        return self.layout.vocabulary.source

    def _units(self, channel: str, which: Indices, unit: str | None) -> _Units:
        """The units that the header and a unit column state, each with its places in `which`."""
        units = [(np.arange(len(which)), unit)] if unit else []
        owner, vocabulary = None if self.layout.is_long else channel, self.layout.vocabulary
        for role in ("unit", "basis"):
            place = self.layout.places.get((role, owner))
            for text, rows in self._texts(place, which) if place is not None else ():
                try:
                    stated = None if words.is_absent(text) else vocabulary.unit_in(text, channel)
                except InputError as error:
                    if role == "unit":
                        raise InputError(
                            f"{self._at(rows)}: {error}. Mend the plant file, or overrule the "
                            f"units with --column '#{int(place or 0) + 1}=ignore'"
                        ) from None
                    self.notes.append(f"Check the basis of {channel} in the file: {error}.")
                else:
                    units += [(which.searchsorted(rows), stated)] if stated else []
        return units

    def _check_units_are_stated(
        self, channel: str, header: str, which: Indices, values: Array, units: _Units
    ) -> None:
        """The device sends a signal, and its log may hold either that or what it stands for."""
        unstated = ~np.isnan(values)
        for at, _ in units:
            unstated[at] = False
        if unstated.any():
            name = channel if self.layout.is_long else header
            own = self._source.channels[channel].unit
            raise InputError(
                f"{self._at(which[unstated])}: {channel} has a scale in the plant file, and "
                f"{values[unstated][0]:g} has no unit; give --column '{name}={channel} [{SIGNAL}]' "
                f"to scale it, or --column '{name}={channel} [{own}]' to take it as it is"
            )

    def _converted(self, channel: str, values: Array, statuses: Codes, units: _Units) -> Array:
        """Of two units for a cell, the nearer counts. A code for "no data" is in no unit."""
        settings, converted = self._source.channels[channel], values.copy()
        for cells, unit in units:
            usual = NO_DATA_CODES if unit != SIGNAL and CONCENTRATION.unit_like(unit) else ()
            is_code = np.isin(values[cells], (*settings.sentinels, *usual))
            at = cells[~np.isnan(values[cells]) & ~is_code]
            if unit == SIGNAL and (scale := settings.scale):
                signals = values[at].tolist()
                converted[at] = list(map(scale.value_of, signals))
                failed = at[~np.array(list(map(scale.is_sound, signals)), bool)]
                statuses[failed[statuses[failed] == Status.ok]] = Status.fault
            else:
                converted[at] = convert(values[at], unit, settings.unit)
            if unit != settings.unit:
                self.notes.append(f"{channel} is converted from {unit} to {settings.unit}.")
        return converted

    def _statuses(self, channel: str, which: Indices) -> Codes:
        """The channel's own status outranks the row's, unless it is ok."""
        statuses = np.zeros(len(which), np.int8)
        for owner in (None, channel):
            place = self.layout.places.get(("status", owner))
            for text, rows in self._texts(place, which) if place is not None else ():
                status = _looked_up(self.codebook.statuses[channel], text)
                if status is None and not words.is_absent(text):
                    self._unknown_code(rows, f"{owner or ''} status".strip(), text, Status)
                    status = _UNKNOWN
                if status:
                    statuses[which.searchsorted(rows)] = status
        return statuses

    def _read_states(self, place: int, rows: Indices) -> None:
        for text, which in self._texts(place, rows):
            if (state := _looked_up(self.codebook.states, text)) is not None:
                self._keep(STATE, which, np.full(len(which), float(state)), np.zeros(1, np.int8))
            elif not words.is_absent(text):
                self._unknown_code(which, STATE, text, State)

    def _unknown_code(
        self, which: Indices, what: str, text: str, known: type[Status] | type[State]
    ) -> None:
        self._fault(
            which,
            f"unknown {what} {quoted(text)}; say which of {', '.join(known.__members__)} it is, "
            f"as --code '{text[:60]}={known(0).name}'",
        )

    def _keep(self, channel: str, which: Indices, values: Array, statuses: Codes) -> None:
        if channel not in self.columns:
            count = len(self.rows)
            self.columns[channel] = np.full(count, np.nan), np.zeros(count, np.int8)
        self.columns[channel][0][which], self.columns[channel][1][which] = values, statuses

    def _texts(self, place: int, which: Indices) -> Iterator[tuple[str, Indices]]:
        for text, at in grouped(self.rows.take(which).column(place)):
            yield text, which[at]

    def _fault(self, which: Indices, reason: str) -> None:
        for index in which.tolist():
            self.faults[index][reason] = None

    def _at(self, which: Indices) -> str:
        return f"{self.row_word} {self.rows.lines[which[0]]}"
