"""The wording of reports, and of numbers in them, in each language."""

import functools
import re
import tomllib
from dataclasses import dataclass
from importlib.resources import files
from typing import get_args

from methods.gas.substances import SUBSTANCES, label_of
from service.reports.request import Language

_NO_BREAK = "\u00a0"
_SEPARATORS = {"en": {ord(","): _NO_BREAK}, "ru": {ord(","): _NO_BREAK, ord("."): ","}}


@functools.cache
def wording(language: Language) -> dict[str, str]:
    sections = tomllib.loads(files(__package__).joinpath("words.toml").read_text("utf-8"))
    position = get_args(Language).index(language)
    return {
        f"{section}.{key}": texts[position]
        for section, entries in sections.items()
        for key, texts in entries.items()
    }


@dataclass(frozen=True)
class Words:
    language: Language

    def __call__(self, key: str, **fields: object) -> str:
        return wording(self.language)[key].format(**fields)

    def get(self, key: str, otherwise: str) -> str:
        return wording(self.language).get(key, otherwise)

    def unit(self, unit: str) -> str:
        return self.get(f"unit.{unit}", unit)

    def pollutant(self, pollutant: str) -> str:
        return self.get(f"pollutant.{pollutant}", label_of(pollutant))

    def substance(self, pollutant: str) -> str:
        if not (known := SUBSTANCES.get(pollutant)):
            return self.get(f"pollutant.{pollutant}", pollutant)
        name = known.name_ru if self.language == "ru" else known.name
        return name[0].upper() + name[1:]

    def number(self, value: float, spec: str = ",.10g") -> str:
        return format(value, spec).translate(_SEPARATORS[self.language])

    def quantity(self, value: float, unit: str) -> str:
        return f"{self.number(value)}{_NO_BREAK}{self.unit(unit)}".rstrip()

    def span(self, key: str) -> str:
        """A period or a series, from a key such as "20min" or "30d operating"."""
        count, unit, manner = re.split(r"([a-z]+) ?", key, maxsplit=1)
        length = self.quantity(float(count), unit)
        return self(f"text.{manner}", length=length) if manner else length
