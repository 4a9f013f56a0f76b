import pytest

from methods.catalogue import method_named


def calculate(name, **changes):
    """Run a method on its example with some keys replaced; a key set to None is left out."""
    method = method_named(name)
    given = {
        key: value for key, value in {**method.example, **changes}.items() if value is not None
    }
    return method.calculate(given)


def values(name, **changes):
    return {key: result.value for key, result in calculate(name, **changes).results.items()}


def assert_close(found, **expected):
    assert {key: found[key] for key in expected} == pytest.approx(expected, abs=5e-4)
