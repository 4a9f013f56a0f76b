"""Comparing the words of a file with ours, however they are typed."""

import re
import unicodedata
from functools import lru_cache

from methods.data_files import read_toml
from methods.gas.substances import SUBSTANCES
from plant.channels import Channel
from plant.source import Source
from plant.units import units_like

_WORDS = read_toml("ingest.files", "words.toml")
_LOOK_ALIKES = str.maketrans("авекмнорстухі", "abekmhopctyxi")
_LOST_MICRO = re.compile(r"[?\ufffd]g", re.IGNORECASE)  # µg, after a code page that lacks the sign
_PUNCTUATION = re.compile(r"[^\w%‰]|_")


@lru_cache(maxsize=4096)
def key_of(text: str) -> str:
    """The same for NOx, nox, "NO x", NOₓ, and NОх typed with Cyrillic letters."""
    plain = unicodedata.normalize("NFKC", text[:200]).casefold().translate(_LOOK_ALIKES)
    return _PUNCTUATION.sub("", plain)


def _meanings(topic: str) -> dict[str, str]:
    return {key_of(word): meaning for meaning, words in _WORDS[topic].items() for word in words}


ABSENT = frozenset(_WORDS["absent"])
TOTALS = frozenset(map(key_of, _WORDS["totals"]))
ROLES = _meanings("roles")
QUALIFIERS = _meanings("qualifiers")
MONTHS = {word: int(month) for word, month in _meanings("months").items()}
STATUSES = _meanings("status") | {name: name for name in _WORDS["status"]}
STATES = _meanings("state") | {name: name for name in _WORDS["state"]}
NORMAL_UNITS = _meanings("units_at_normal_conditions")
UNITS = _meanings("units") | NORMAL_UNITS | {key_of(name): name for name in _WORDS["units"]}


def is_absent(cell: str) -> bool:
    return cell.casefold() in ABSENT


def unit_like(text: str, own: str) -> str | None:
    """The unit that `text` spells, if it can be converted to `own`."""
    if _LOST_MICRO.search(text):
        return None
    key = key_of(text)
    return next((u for u in units_like(own) if key == key_of(u) or UNITS.get(key) == u), None)


def contradiction(unit: str, channel: Channel) -> str | None:
    """Why a unit that converts to the channel's still cannot be the channel's."""
    if key_of(unit) in NORMAL_UNITS and channel.conditions == "actual":
        return f"{unit!r} is at normal conditions, and the plant file's is not"
    return None


def looks_like_unit(text: str) -> bool:
    return key_of(text) in {*UNITS, "ma", "v", "mv", "ppb", "k"} or bool(
        re.search(r"%|ppm|g/|/[smhсмч]\b", text, re.IGNORECASE)
    )


def channel_names(source: Source) -> dict[str, str]:
    """The source's channels by all that they may be called; their own names come first."""
    names: dict[str, str] = {}
    for channel in source.channels:
        aliases = list(_WORDS["channels"].get(channel.casefold(), ()))
        if known := SUBSTANCES.get(channel.casefold()):
            aliases += [known.name, known.name_ru, f"{known.name} {known.label}"]
        names |= dict.fromkeys(map(key_of, aliases), channel)
    return names | {key_of(channel): channel for channel in source.channels}
