"""The readings in a section's cells: in the channels' units, with their statuses."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np

from ingest.file_options import FileOptions, pairs
from ingest.files import words
from ingest.files.batches import STATE
from ingest.files.layout import Layout
from ingest.files.numbers import UnsettledMarkError, number_of, plain_numbers
from ingest.files.rows import Indices, Rows, grouped, quoted
from ingest.files.words import key_of
from ingest.readings import Codes
from methods.problems import InputError, unknown
from methods.steps import Array
from plant.states import State, Status
from plant.units import convert

_UNKNOWN = -1


@dataclass(frozen=True)
class Codebook:
    """The words and codes for statuses and plant states."""

    statuses: dict[str, int]
    states: dict[str, int]

    @classmethod
    def of(cls, options: FileOptions) -> "Codebook":
        statuses = {word: Status[name].value for word, name in words.STATUSES.items()}
        states = {word: State[name].value for word, name in words.STATES.items()}
        for code, name in pairs("--code", options.code):
            if name in Status.__members__:
                statuses[code.casefold()] = Status[name].value
            elif name in State.__members__:
                states[code.casefold()] = State[name].value
            else:
                known = [*Status.__members__, *State.__members__]
                raise InputError(f"--code: {unknown('status or state', name, known)}")
        return cls(statuses, states)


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
    faults: dict[int, list[str]] = field(default_factory=lambda: defaultdict(list))  # by row
    notes: list[str] = field(default_factory=list)
    tags: dict[str, str | None] = field(default_factory=dict)  # of a long table, and their use
    foreign: list[Indices] = field(default_factory=list)  # its rows of other quantities

    def read(self) -> None:
        places, everywhere = self.layout.places, np.arange(len(self.rows))
        of_row = self._statuses(None)
        if self.layout.is_long:
            self._read_long(of_row)
        for (role, channel), place in places.items():
            if role == "reading" and channel:
                own = self._statuses(channel)
                statuses = np.where((own != 0) & (of_row != _UNKNOWN), own, of_row)
                self._read(channel, place, everywhere, self.layout.meanings[place].unit, statuses)
        if (STATE, None) in places:
            self._read_states(places[STATE, None], everywhere)

    def _read_long(self, statuses: Codes) -> None:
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
                self._read(meaning.channel, place, which, meaning.unit, statuses[which])
            elif meaning.channel:
                raise InputError(
                    f"{self._at(which)}: {quoted(tag)} cannot be taken as {meaning.channel}: "
                    f"{meaning.doubt or 'it is no reading'}. Say what it is with "
                    f"--column '{tag}=CHANNEL [UNIT]', or --column '{tag}=ignore'"
                )
            else:
                self.foreign.append(which)

    def _read(
        self, channel: str, place: int, which: Indices, unit: str | None, statuses: Codes
    ) -> None:
        """`which` are the rows that hold the channel, and `statuses` are theirs."""
        name = self.layout.names[place]
        cells, mark = self.rows.take(which).column(place), self.mark_of(name)
        values, others = plain_numbers(cells, mark)
        units = self._units(channel, which, unit)
        for text, at in others:
            try:
                value, rest = number_of(text, mark)
            except UnsettledMarkError:
                raise InputError(
                    f"{self._at(which[at])}: {quoted(text)} under {quoted(name)} may have a "
                    "decimal mark or grouped thousands, and no number settles it; "
                    "give --decimal point or --decimal comma"
                ) from None
            own = self.layout.vocabulary.source.channels[channel].unit
            if math.isnan(value) and rest[:1].isalpha() and (status := self._status(rest)):
                statuses[at] = np.where(statuses[at] == _UNKNOWN, _UNKNOWN, status)
            elif math.isnan(value) or (rest and not words.unit_like(rest, own)):
                self._fault(which[at], f"{channel}: {quoted(text)} is not a number in {own}")
            else:
                values[at] = value
                units += [(at, stated) for stated in [words.unit_like(rest, own)] if stated]
        values = self._converted(channel, values, units)
        values[statuses == _UNKNOWN] = np.nan
        self._keep(channel, which, values, np.maximum(statuses, 0))

    def _status(self, text: str) -> int | None:
        return _looked_up(self.codebook.statuses, text)

    def _units(self, channel: str, which: Indices, unit: str | None) -> list[tuple[Indices, str]]:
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

    def _converted(self, channel: str, values: Array, units: list[tuple[Indices, str]]) -> Array:
        """Of two units for a cell, the one that is stated nearer to it counts."""
        own, converted = self.layout.vocabulary.source.channels[channel].unit, values.copy()
        for at, unit in units:
            converted[at] = convert(values[at], unit, own)
            if unit != own:
                self.notes.append(f"{channel} is converted from {unit} to {own}.")
        return converted

    def _statuses(self, channel: str | None) -> Codes:
        statuses = np.zeros(len(self.rows), np.int8)
        place = self.layout.places.get(("status", channel))
        for text, which in (
            self._texts(place, np.arange(len(self.rows))) if place is not None else ()
        ):
            status = self._status(text)
            if status is None and not words.is_absent(text):
                self._unknown_code(which, f"{channel or ''} status".strip(), text, Status)
                status = _UNKNOWN
            statuses[which] = status or 0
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
            self.faults[index].append(reason)

    def _at(self, which: Indices) -> str:
        return f"{self.row_word} {self.rows.lines[which[0]]}"
