"""From a standardised average to a validated one, by deducting the confidence interval.

Authorities differ on how, so each variant is a formula. `confidence_pct` is the 95 % interval in
percent of the daily limit. A validated average is never negative, and NaN stays NaN.
"""

from typing import Literal, cast

import numpy as np

from methods.steps import Real, formula

Deduction = Literal["none", "fixed", "proportional", "site", "capped"]

_DIRECTIVE = "Directive 2010/75/EU, annex V, part 3, point 10"
_VALIDATED = "validated concentration"


def _not_negative(value: Real) -> Real:
    return cast(Real, np.maximum(value, 0.0))


@formula(_VALIDATED, "c_v = max(0, c)", "EN 17255-1, 8", "mg/m3")
def without_deduction(standardised_mg_m3: Real) -> Real:
    return _not_negative(standardised_mg_m3)


@formula(_VALIDATED, "c_v = max(0, c − p · ELV)", _DIRECTIVE, "mg/m3")
def fixed_deduction(standardised_mg_m3: Real, confidence_pct: float, limit_mg_m3: float) -> Real:
    return _not_negative(standardised_mg_m3 - confidence_pct * limit_mg_m3 / 100)


@formula(_VALIDATED, "c_v = max(0, c − p · c)", _DIRECTIVE, "mg/m3")
def proportional_deduction(standardised_mg_m3: Real, confidence_pct: float) -> Real:
    return _not_negative(standardised_mg_m3 - confidence_pct * standardised_mg_m3 / 100)


@formula(_VALIDATED, "c_v = max(0, c − U)", _DIRECTIVE, "mg/m3")
def site_deduction(standardised_mg_m3: Real, uncertainty_mg_m3: float) -> Real:
    """Deduct an uncertainty that was determined for the site."""
    return _not_negative(standardised_mg_m3 - uncertainty_mg_m3)


@formula(
    _VALIDATED,
    "c_v = max(0, c − p · min(c, ELV))",
    "Spanish Order PRA/321/2017, annex II, A.7",
    "mg/m3",
)
def capped_deduction(standardised_mg_m3: Real, confidence_pct: float, limit_mg_m3: float) -> Real:
    """Proportional below the limit and fixed above it, as in Spain."""
    base_mg_m3 = cast(Real, np.minimum(standardised_mg_m3, limit_mg_m3))
    return _not_negative(standardised_mg_m3 - confidence_pct * base_mg_m3 / 100)
