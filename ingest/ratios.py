"""Ratios over more than an hour. A period of idling has no ratio, but its mass belongs in them."""

from collections.abc import Mapping

import msgspec

from ingest.figures import Value
from methods.steps import about, formula

# For each such measure, the amounts above and below its line.
RATIOS = {"specific": ("counted_grams", "work")}
_SECONDS_PER_HOUR = 3600


@formula("ratio of the totals", "r = Σa / Σb, idling included", "EN 17255-1, 8", "as a / b")
def ratio_of_totals(total_a: float, total_b: float) -> float:
    return total_a / total_b


def whole_ratios(measures: Mapping[str, Value]) -> dict[str, Value]:
    """The ratios among a long figure's `measures`, worked out again from its totals."""
    ratios = {}
    for name, (above, below) in RATIOS.items():
        if {name, above, below} <= measures.keys():
            with about(name):
                value = ratio_of_totals(measures[above].value, measures[below].value)
            weight = measures[below].value * _SECONDS_PER_HOUR
            ratios[name] = msgspec.structs.replace(measures[name], value=value, weight=weight)
    return ratios
