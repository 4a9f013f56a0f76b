"""The Annex's fixed windows for fuel, lines and instruments, read from `tables/criteria.toml`."""

import functools
from dataclasses import dataclass
from typing import Any

from pydantic import create_model

from methods import bands
from methods.aircraft.annex import ANNEX, tables
from methods.calculation import Inputs, Result, entry
from methods.steps import record


@dataclass(frozen=True, slots=True)
class Criterion:
    """A window. `least` and `most` lie inside it, `above` and `below` outside."""

    en: str = ""
    ru: str = ""
    unit: str = "1"
    clause: str = ""
    least: float | None = None
    most: float | None = None
    above: float | None = None
    below: float | None = None
    signed: bool = False  # whether a reading can be negative

    def __str__(self) -> str:
        words = {
            "at least": self.least,
            "above": self.above,
            "at most": self.most,
            "below": self.below,
        }
        return " and ".join(f"{word} {end:g}" for word, end in words.items() if end is not None)

    def judge(self, value: float) -> Result:
        """The verdict, with the nearer end of the window as its limit."""
        ends = []
        if self.least is not None:
            ends.append(Result.at_least(value, self.unit, self.least))
        if self.most is not None:
            ends.append(Result.at_most(value, self.unit, self.most))
        if self.above is not None:
            ends.append(bands.above(value, self.unit, self.above))
        if self.below is not None:
            ends.append(bands.below(value, self.unit, self.below))
        return min(ends, key=lambda end: (bool(end.passed), abs(value - (end.limit or 0))))

    def check(self, value: float) -> Result:
        """Judge, and leave a step."""
        record(self.en, str(self), f"{ANNEX}, {self.clause}", value, self.unit)
        return self.judge(value)


@functools.cache
def criteria(group: str) -> dict[str, Criterion]:
    return {name: Criterion(**row) for name, row in tables("criteria")[group].items()}


def readings_model(name: str, group: str, *, required: bool = False) -> type[Inputs]:
    """An input model with a field for each criterion of the group."""
    fields: dict[str, Any] = {}
    for key, criterion in criteria(group).items():
        options: dict[str, Any] = {} if required else {"default": None}
        if not criterion.signed:
            options["ge"] = 0
        field = entry(
            criterion.en,
            criterion.ru,
            unit="" if criterion.unit == "1" else criterion.unit,
            clause=criterion.clause,
            description=f"Must be {criterion}.",
            **options,
        )
        fields[key] = (float if required else float | None, field)
    return create_model(name, __base__=Inputs, **fields)


def check_all(group: str, readings: Inputs) -> dict[str, Result]:
    given = readings.model_dump(exclude_none=True)
    return {
        key: criterion.check(given[key])
        for key, criterion in criteria(group).items()
        if key in given
    }


def with_summary(checks: dict[str, Result]) -> dict[str, Result]:
    failed = [name for name, check in checks.items() if check.passed is False]
    return {"failed": Result(", ".join(failed) or "none", "", passed=not failed)} | checks
