"""Every calculation method, by name."""

import functools
import importlib
import importlib.util
import pkgutil
from typing import Any

import methods
from methods.calculation import Method
from methods.problems import InputError, unknown


@functools.cache
def catalogue() -> dict[str, Method[Any]]:
    """The `METHODS` of each standard's `catalogue` module.

    They load on first use, so that a service that only monitors never imports SciPy.
    """
    found: dict[str, Method[Any]] = {}
    for standard in pkgutil.iter_modules(methods.__path__, "methods."):
        module = f"{standard.name}.catalogue"
        if standard.ispkg and importlib.util.find_spec(module):
            found |= {method.name: method for method in importlib.import_module(module).METHODS}
    return found


def method_named(name: str) -> Method[Any]:
    if name not in catalogue():
        raise InputError(unknown("method", name, catalogue()))
    return catalogue()[name]
