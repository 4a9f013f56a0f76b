"""What the text of one header means: a channel in some unit, a time, a status or nothing."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache

from ingest.file_options import FileOptions, pairs
from ingest.files import words
from ingest.files.rows import MOST_COLUMNS
from ingest.files.words import key_of
from methods.problems import InputError, unknown
from plant.feeds import Scale
from plant.source import Source

TIME_ROLES = {"timestamp", "time", "date", "start", "end"}
_OF_A_CHANNEL = {"status", "unit", "basis"}
SIGNAL = "signal"  # the "unit" of values that the channel's scale has yet to be applied to
_LONGEST_NAME = 120
_BREAK = re.compile(r"[\s_,;:/(\[{]+|[.-](?=[^\W\d])")
_WORD = re.compile(r"[^\s_,;:()\[\]{}]+")
_ZONE = re.compile(r"(?:utc|gmt|z)(?: ?([+-]) ?(\d\d?)(?::?(\d\d))?)?")
_NAMED_ZONES = {"msk": "Europe/Moscow", "мск": "Europe/Moscow"}
_NO_ZONE = re.compile(r"(?:local|time|местное|iso|8601|unix|epoch|[dmyhsfдмгчс\W_])*")
_ROW_NUMBER = {"No", "No.", "no."}


@dataclass(frozen=True)
class Meaning:
    role: str  # "reading", "ignore", "constant", or one of the roles in words.toml
    channel: str | None = None  # of a reading, or of its status, unit or basis
    unit: str | None = None
    zone: str | None = None
    doubt: str | None = None  # why it must not be taken so without being asked
    mapped: bool = False


IGNORED = Meaning("ignore")


class Vocabulary:
    """The headers that mean something for one source."""

    def __init__(self, source: Source, options: FileOptions) -> None:
        self.source, self._options = source, options
        self._channels = words.channel_names(source)
        self.meaning = lru_cache(maxsize=4096)(self._meaning)
        self.mapping: dict[str, str] = {}
        self.asked: dict[str, str] = {}  # each key of `mapping`, as its flag was written
        for (name, to), flag in zip(pairs("--column", options.column), options.column, strict=True):
            self._check_target(to)
            if (earlier := self.mapping.setdefault(key := _mapping_key(name), to)) != to:
                raise InputError(
                    f"--column: {name!r:.80} is given both as {earlier!r:.80} and as {to!r:.80}; "
                    "tell columns of like names apart by their places, as '#4=nox'"
                )
            self.asked[key] = flag

    def _check_target(self, target: str) -> None:
        found = self._plain(target)
        if found.doubt or (found.role in {"ignore", "constant"} and target != "ignore"):
            choices = [*self.source.measured_channels, "time", "date", "status", "state", "ignore"]
            raise InputError(f"--column: {found.doubt or unknown('channel', target, choices)}")

    def score(self, row: tuple[str, ...]) -> int:
        """How much of a row is understood as a header; 0 unless it has a time and readings."""
        if not any(map(str.isalpha, "".join(row))):
            return 0
        meanings = [self.meaning(cell, place) for place, cell in enumerate(row[:MOST_COLUMNS])]
        roles = {meaning.role for meaning in meanings}
        if not (roles & TIME_ROLES and ("reading" in roles or {"channel", "value"} <= roles)):
            return 0
        return sum(1 + bool(m.unit) + (not m.doubt) for m in meanings if m.role != "ignore")

    def mapping_keys(self, text: str, position: int | None) -> list[str]:
        """By place, by the whole header, and by its name without what follows."""
        places = [] if position is None else [f"#{position + 1}"]
        names = [name for name, rest in _splits(text) if not rest or words.looks_like_unit(rest)]
        return [key for key in (*places, *map(key_of, names)) if key in self.mapping]

    def _meaning(self, text: str, position: int | None = None, below: str = "") -> Meaning:
        """`below` is the cell of a unit row."""
        text = text[:_LONGEST_NAME]
        if not (keys := self.mapping_keys(text, position)):
            return self._plain(text, below)
        found = self._plain(self.mapping[keys[0]])
        if found.role == "reading" and found.channel and not found.unit:
            stated = (
                rest for _, rest in reversed(list(_splits(text))) if self._is_unit(rest, found)
            )
            found = self._reading(found.channel, next(stated, ""), below)
        elif found.role in TIME_ROLES and not found.zone:
            found = replace(found, zone=self._plain(text, below).zone)
        return replace(found, mapped=True)

    def _is_unit(self, rest: str, of: Meaning) -> bool:
        """Whether `rest` is where a header's unit begins."""
        own = self.source.channels[str(of.channel)].unit
        first = "".join(_WORD.findall(rest)[:1])
        return bool(rest) and bool(words.unit_like(rest, own) or words.looks_like_unit(first))

    def _plain(self, text: str, below: str = "") -> Meaning:
        if text.startswith("№"):
            return IGNORED
        for name, rest in _splits(text):
            key = key_of(name)
            if channel := name if name in self.source.channels else self._channels.get(key):
                if channel not in self.source.measured_channels:
                    return Meaning("constant")
                if (role := words.ROLES.get(key_of(rest))) in _OF_A_CHANNEL:
                    return Meaning(str(role), channel)
                found = self._reading(channel, rest, below)
                if text in _ROW_NUMBER and not found.unit:
                    return replace(found, doubt="it may be the number of the row")
                return found
            if role := words.ROLES.get(key):
                return self._other(role, rest, below)
        return IGNORED

    def _other(self, role: str, rest: str, below: str) -> Meaning:
        if role in TIME_ROLES:
            remark = " ".join(_WORD.findall(f"{rest} {below}".replace(":", ""))).casefold()
            if zone := _zone_in(remark):
                return Meaning(role, zone=zone)
            if _NO_ZONE.fullmatch(remark):
                return Meaning(role)
            if self._options.clock_zone and rest.lstrip()[:1] in "([,":
                return Meaning(role)
            return Meaning(role, doubt=f"{remark!r} may be its zone (then give --clock-zone)")
        if role in _OF_A_CHANNEL and (channel := self._channels.get(key_of(rest))):
            return Meaning(role, channel)
        if role == "value" and (not rest or words.looks_like_unit(rest)):
            return Meaning(role, unit=f"{rest} {below}".strip() or None)
        return IGNORED if key_of(rest) else Meaning(role)

    def _reading(self, channel: str, *remarks: str) -> Meaning:
        try:
            units = {unit for remark in remarks if (unit := self.unit_in(remark, channel))}
        except InputError as error:
            return Meaning("reading", channel, doubt=str(error))
        if len(units) > 1:
            return Meaning("reading", channel, doubt=f"it is in {' and in '.join(sorted(units))}")
        return Meaning("reading", channel, next(iter(units), None))

    def unit_in(self, remark: str, channel: str) -> str | None:
        """Raises `InputError` unless all of `remark` agrees with the plant file's channel."""
        settings, rest = self.source.channels[channel], []
        for word in _WORD.findall(remark):
            said = words.QUALIFIERS.get(key_of(word))
            if said is None:
                rest.append(word)
            elif channel != "h2o" and said not in {"plain", settings.basis, settings.conditions}:
                raise InputError(f"it says {word!r}, and the plant file's {channel} is not {said}")
        if not key_of(text := " ".join(rest)):
            return None
        if settings.scale and (key_of(text) == SIGNAL or _is_current_loop(text, settings.scale)):
            return SIGNAL
        if not (unit := words.unit_like(text, settings.unit)):
            raise InputError(
                f"{text!r} is not a unit that converts to {settings.unit}, "
                f"the plant file's unit for {channel}"
            )
        if contradiction := words.contradiction(text, settings):
            raise InputError(contradiction)
        return unit


def _is_current_loop(unit: str, scale: Scale) -> bool:
    return key_of(unit) == "ma" and scale.signal in {(4, 20), (0, 20)}


def _mapping_key(name: str) -> str:
    return name if re.fullmatch(r"#\d+", name) else key_of(name)


def _splits(text: str) -> Iterator[tuple[str, str]]:
    """The ways to part a header into a name and a remark, the longest name first."""
    yield (text, "") if key_of(text) else ("", "")
    for found in reversed(list(_BREAK.finditer(text))):
        if found.start():
            yield text[: found.start()], text[found.start() :]
    if text.endswith("%"):
        yield text[:-1], "%"


def _zone_in(remark: str) -> str | None:
    if not (found := _ZONE.fullmatch(remark)):
        return _NAMED_ZONES.get(remark)
    sign, hours, minutes = found.groups()
    return f"{sign}{int(hours):02}:{minutes or '00'}" if sign else "UTC"
