"""Running the aircraft methods, and the cases that several test files share."""

import copy
import tomllib
from pathlib import Path

import pytest

from methods.aircraft.catalogue import METHODS

CASES = tomllib.loads(Path(__file__).with_name("cases.toml").read_text(encoding="utf-8"))
MODES = ("takeoff", "climb", "approach", "idle")
_METHODS = {method.name.removeprefix("aircraft-"): method for method in METHODS}


def calculate(topic, **given):
    return _METHODS[topic].calculate(given)


def example(topic):
    return copy.deepcopy(dict(_METHODS[topic].example))


def cases(group):
    return pytest.mark.parametrize("case", CASES[group].values(), ids=CASES[group])


def exactly(expected, rel=1e-9):
    return pytest.approx(expected, rel=rel, abs=1e-12)


def assert_results(calculation, expected, rel=1e-9):
    for name, value in expected.items():
        wanted = value if isinstance(value, str) else exactly(value, rel)
        assert calculation.results[name].value == wanted, name


def step(calculation, name):
    (value,) = (step.value for step in calculation.steps if step.name == name)
    return value


def rows(**columns):
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def modes(names=MODES, **columns):
    return dict(zip(names, rows(**columns), strict=True))


def has_warning(calculation, words):
    return any(words in warning for warning in calculation.warnings)
