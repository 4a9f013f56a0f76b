"""The emission while a tank fills.

Each peak formula of sections 5 and 6 is a vapour concentration times K_p and the displaced flow.
They are written here in those two steps, with the printed constants, so that one code serves the
year's peak and a live tank's every slot.
"""

from methods.steps import Real, formula, record
from methods.tank.pressure import ZERO_CELSIUS_K
from methods.tank.tables import GUIDELINES

SECONDS_PER_HOUR = 3600


@formula(
    "vapour concentration",
    "C = 3600 · 0.163·10⁻⁴ · P38 · m · K_t · K_B",
    f"{GUIDELINES}, formula 5.2.1",
    "g/m3",
)
def gasoline_vapour(k_t: Real, p38_mmhg: float, molar_mass_g_mol: float, k_b: float) -> Real:
    """Over crude oil or gasoline."""
    return SECONDS_PER_HOUR * 0.163e-4 * p38_mmhg * molar_mass_g_mol * k_t * k_b


@formula(
    "vapour concentration",
    "C = 3600 · 0.445 · P · m · K_B / (100 · (273 + t))",
    f"{GUIDELINES}, formulas 5.3.1 and 5.4.1",
    "g/m3",
)
def liquid_vapour(pressure_mmhg: Real, t_c: Real, molar_mass_g_mol: float, k_b: Real) -> Real:
    """Over a pure liquid, or of a mixture's component at its partial pressure."""
    per_kelvin = SECONDS_PER_HOUR * 0.445 * pressure_mmhg * molar_mass_g_mol * k_b / 100
    return per_kelvin / (ZERO_CELSIUS_K + t_c)


@formula(
    "vapour concentration",
    "C = 3600 · 0.08 · K_G · X / (273 + t)",
    f"{GUIDELINES}, formula 5.5.1",
    "g/m3",
)
def dissolved_gas_vapour(henry_mmhg: Real, t_c: Real, kg_per_kg: float) -> Real:
    return SECONDS_PER_HOUR * 0.08 * henry_mmhg * kg_per_kg / (ZERO_CELSIUS_K + t_c)


@formula("vapour concentration", "C = C20 · K_t", f"{GUIDELINES}, formula 5.6.1", "g/m3")
def product_vapour(k_t: Real, c20_g_m3: float) -> Real:
    """Over a petroleum product other than gasoline."""
    return c20_g_m3 * k_t


def filling_rate(vapour_g_m3: Real, flow_m3_h: Real, k_p: float, formula_number: str) -> Real:
    """M in g/s. `formula_number` is that of the peak formula which gave the concentration."""
    return record(
        "emission rate",
        "M = C · K_p · V / 3600",
        f"{GUIDELINES}, formula {formula_number}",
        vapour_g_m3 * k_p * flow_m3_h / SECONDS_PER_HOUR,
        "g/s",
        vapour_g_m3=vapour_g_m3,
        k_p=k_p,
        flow_m3_h=flow_m3_h,
    )


@formula(
    "rate with standing losses",
    "M = C · K_p,mean · K_ob · V / 3600",
    f"{GUIDELINES}, formulas 5.2.2, 5.3.2, 5.4.2 and 5.6.2, at one temperature",
    "g/s",
)
def gross_rate(vapour_g_m3: Real, flow_m3_h: Real, k_p_mean: float, k_ob: float) -> Real:
    """The annual formulas charge a tank's breathing to the liquid that it receives."""
    return vapour_g_m3 * k_p_mean * k_ob * flow_m3_h / SECONDS_PER_HOUR
