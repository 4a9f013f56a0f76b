"""Emission rates from fuel flow (clauses 6.2 and 7.2).

`fuel_per_s` is B, the fuel supplied; `burnt_per_s` is B_s, what is left after the unburnt loss.
Both are in kg/s, or m3/s of gas, and heating values are in MJ per that unit.
"""

from methods.gas.conversion import TKP
from methods.steps import Real, formula

CARBON_HEATING_VALUE_MJ_KG = 32.68


@formula(
    "specific NOx",
    "K = 0.01 · √(1.59 · B_s · Q) + K₀",
    f"{TKP}, 6.2.1.2, formulas 19.1 and 19.2",
    "g/MJ",
)
def steam_specific_nox(burnt_per_s: Real, heating_value: float, base_g_mj: float) -> Real:
    root: Real = (1.59 * burnt_per_s * heating_value) ** 0.5
    return 0.01 * root + base_g_mj


@formula(
    "specific NOx",
    "K = 0.0113 · √(0.86 · B_s · Q) + K₀",
    f"{TKP}, 6.2.1.3, formulas 20.1 and 20.2",
    "g/MJ",
)
def hot_water_specific_nox(burnt_per_s: Real, heating_value: float, base_g_mj: float) -> Real:
    root: Real = (0.86 * burnt_per_s * heating_value) ** 0.5
    return 0.0113 * root + base_g_mj


@formula(
    "specific NOx", "K = 10⁻³ · H_T · α_T · √(B_s · Q³)", f"{TKP}, 6.2.2.2, formula 24", "g/MJ"
)
def solid_specific_nox(
    burnt_per_s: Real, heating_value: float, characteristic: float, furnace_excess_air: float
) -> Real:
    root: Real = (burnt_per_s * heating_value**3) ** 0.5
    return 1e-3 * characteristic * furnace_excess_air * root


@formula("air temperature factor", "β_t = 0.94 + 0.002 · t", f"{TKP}, 6.2.1.4, formula 21", "1")
def air_temperature_factor(air_c: float) -> float:
    return 0.94 + 0.002 * air_c


@formula("recirculation factor", "β_r = 1 − slope · √r", f"{TKP}, table B.2", "1")
def recirculation_factor(recirculation_pct: float, slope: float) -> float:
    return 1 - slope * float(recirculation_pct**0.5)


@formula("staged air factor", "β_δ = 1 − slope · δ", f"{TKP}, table B.2", "1")
def staged_air_factor(staged_air_pct: float, slope: float) -> float:
    return 1 - slope * staged_air_pct


@formula("firing factor", "β = β_k · β_t · β_r · β_δ", f"{TKP}, 6.2.1.1, formula 18", "1")
def firing_factor(burner: float, air: float, recirculation: float, staged_air: float) -> float:
    return burner * air * recirculation * staged_air


@formula(
    "NOx rate", "M = B_s · Q · K · β", f"{TKP}, 6.2.1.1 and 6.2.2.1, formulas 18 and 23", "g/s"
)
def nox_rate(burnt_per_s: Real, heating_value: float, specific_g_mj: Real, factor: float) -> Real:
    return burnt_per_s * heating_value * specific_g_mj * factor


@formula(
    "SO2 rate",
    "M = 0.02 · B · S · (1 − η_S1) · (1 − η_S2) · 10³",
    f"{TKP}, 6.2.3.1, formula 26",
    "g/s",
)
def so2_rate(fuel_per_s: Real, sulphur_pct: float, bound_share: float, washed_share: float) -> Real:
    return 0.02 * fuel_per_s * sulphur_pct * (1 - bound_share) * (1 - washed_share) * 1e3


@formula("reduced sulphur", "S_red = 10 · S / Q", f"{TKP}, annex G, formula G.1", "g/MJ")
def reduced_sulphur(sulphur_pct: float, heating_value: float) -> float:
    return 10 * sulphur_pct / heating_value


@formula("CO yield", "C_CO = q3 · R · Q", f"{TKP}, 6.2.4.2, formula 29", "g/kg or g/m3")
def co_yield(q3_pct: float, co_share: float, heating_value: float) -> float:
    return q3_pct * co_share * heating_value


@formula("CO rate", "M = B_s · C_CO", f"{TKP}, 6.2.4.1, formula 28", "g/s")
def co_rate(burnt_per_s: Real, yield_g_per_unit: float) -> Real:
    return burnt_per_s * yield_g_per_unit


@formula("concentration", "c = M · 10³ / V_dry", f"{TKP}, 6.2.5, formula 31", "mg/m3")
def concentration(rate_g_s: Real, dry_gas_m3_s: Real) -> Real:
    return rate_g_s * 1e3 / dry_gas_m3_s


@formula(
    "particulate rate",
    "M = B · (1 − η_c) · A · a_ab / (100 − G_ab) · 10³",
    f"{TKP}, 7.2.2, formula 34",
    "g/s",
)
def dust_rate_by_analysis(
    fuel_per_s: Real,
    captured_share: float,
    ash_pct: float,
    fly_ash_share: float,
    combustibles_pct: float,
) -> Real:
    fly_ash = ash_pct * fly_ash_share / (100 - combustibles_pct)
    return fuel_per_s * (1 - captured_share) * fly_ash * 1e3


@formula(
    "particulate rate",
    "M = 0.01 · B · (1 − η_c) · (a_ab · A + q_ab · Q / 32.68) · 10³",
    f"{TKP}, 7.2.3, formula 35",
    "g/s",
)
def dust_rate(
    fuel_per_s: Real,
    captured_share: float,
    ash_pct: float,
    fly_ash_share: float,
    fly_ash_loss_pct: float,
    heating_value: float,
) -> Real:
    carbon_pct = fly_ash_loss_pct * heating_value / CARBON_HEATING_VALUE_MJ_KG
    return 0.01 * fuel_per_s * (1 - captured_share) * (fly_ash_share * ash_pct + carbon_pct) * 1e3


@formula(
    "soot rate",
    "M = 0.01 · B · (1 − η_c) · q_ab · Q / 32.68 · 10³",
    f"{TKP}, 7.2.4, formula 36",
    "g/s",
)
def soot_rate(
    fuel_per_s: Real, captured_share: float, fly_ash_loss_pct: float, heating_value: float
) -> Real:
    carbon_pct = fly_ash_loss_pct * heating_value / CARBON_HEATING_VALUE_MJ_KG
    return 0.01 * fuel_per_s * (1 - captured_share) * carbon_pct * 1e3


@formula("vanadium content", "G_V = f_V · 10⁴", f"{TKP}, 7.2.7", "g/t")
def vanadium_by_analysis(vanadium_pct: float) -> float:
    return vanadium_pct * 1e4


@formula("vanadium content", "G_V = 2222 · A", f"{TKP}, 7.2.7", "g/t")
def vanadium_from_ash(ash_pct: float) -> float:
    return 2222 * ash_pct


@formula("vanadium capture", "η_V = 0.076 · η₀^1.85 − 2.32 · η₀", f"{TKP}, formula D.1", "%")
def multicyclone_vanadium_capture(capture_pct: float) -> float:
    return 0.076 * float(capture_pct**1.85) - 2.32 * capture_pct


@formula("vanadium capture", "η_V = η_c · C", f"{TKP}, formula D.2", "%")
def cofired_vanadium_capture(capture_pct: float, collector_factor: float) -> float:
    return capture_pct * collector_factor


@formula(
    "vanadium rate",
    "M = G_V · B · (1 − η_os) · (1 − η_V / 100) · 10⁻³",
    f"{TKP}, 7.2.6, formula 39",
    "g/s",
)
def vanadium_rate(
    fuel_per_s: Real, vanadium_g_t: float, deposited_share: float, capture_pct: float
) -> Real:
    return vanadium_g_t * fuel_per_s * (1 - deposited_share) * (1 - capture_pct / 100) * 1e-3
