"""Verdicts on criteria that are a band, or a bound which must not be reached."""

from methods.calculation import Result, is_above


def within(value: float, unit: str, band: tuple[float, float]) -> Result:
    """Passes from one end of `band` to the other; the limit shown is the nearer end."""
    low, high = band
    if value < (low + high) / 2:
        return Result.at_least(value, unit, low)
    return Result.at_most(value, unit, high)


def below(value: float, unit: str, limit: float) -> Result:
    return Result(value, unit, limit, is_above(limit, value))


def above(value: float, unit: str, limit: float) -> Result:
    return Result(value, unit, limit, is_above(value, limit))
