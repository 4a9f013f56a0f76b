"""Sections 5, 7 and 8: from flows and concentrations to g/s and g/kWh.

Volumes are at 273 K and 101.3 kPa. Formulas that take `Real` serve bench tests and live sources.
"""

from collections.abc import Sequence
from statistics import fmean

from methods.engine.fuel import AIR_KG_M3
from methods.engine.tables import FUEL_FACTOR_M3_KG, GOST, Basis, Fuel
from methods.steps import Real, formula

ATMOSPHERIC_FACTOR_BAND = (0.98, 1.02)  # formula 6


@formula("fuel factor", "F_f by fuel and basis", f"{GOST}, 5.3, table 5", "m3/kg")
def fuel_factor(fuel: Fuel, basis: Basis) -> float:
    return FUEL_FACTOR_M3_KG[fuel][basis]


@formula("intake air", "V_air = G_air / 1.293", f"{GOST}, annex V, table V.1", "m3/h")
def air_volume(air_kg_h: Real) -> Real:
    return air_kg_h / AIR_KG_M3


@formula("exhaust flow", "V = V_air + F_f · B_f", f"{GOST}, 5.3, formula 3", "m3/h")
def exhaust_flow(air_m3_h: Real, fuel_kg_h: Real, fuel_factor_m3_kg: float) -> Real:
    """Wet or dry as the fuel factor is. A flow that is not positive means a faulty meter."""
    return air_m3_h + fuel_factor_m3_kg * fuel_kg_h


@formula("emission rate", "M = 0.446 · μ · (C / 10⁴) · V / 3600", f"{GOST}, 5.3, formula 2", "g/s")
def emission_rate(concentration_ppm: Real, exhaust_m3_h: Real, molar_mass_kg_kmol: float) -> Real:
    """Concentration and flow must be both wet or both dry."""
    return 0.446 * molar_mass_kg_kmol * (concentration_ppm / 1e4) * exhaust_m3_h / 3600


@formula("weighted emission rate", "M = Σ M_j · W_j", f"{GOST}, 5.3, formula 2", "g/s")
def weighted_rate(rates_g_s: Sequence[float], weights: Sequence[float]) -> float:
    return sum(rate * weight for rate, weight in zip(rates_g_s, weights, strict=True))


@formula("weighted power", "P = Σ P_j · W_j", f"{GOST}, 5.3, formula 2", "kW")
def weighted_power(powers_kw: Sequence[float], weights: Sequence[float]) -> float:
    return sum(power * weight for power, weight in zip(powers_kw, weights, strict=True))


@formula("specific emission", "e = 3600 · M / P", f"{GOST}, 5.3, formula 2", "g/kWh")
def specific_emission(rate_g_s: Real, power_kw: Real) -> Real:
    """Give it mean rate and mean power. Idling adds mass and no work, so ratios do not average."""
    return 3600 * rate_g_s / power_kw


@formula("gross emission", "G = e · A · 10⁻⁶", f"{GOST}, 4.1", "t")
def gross_emission(specific_g_kwh: float, work_kwh: float) -> float:
    return specific_g_kwh * work_kwh * 1e-6


@formula("atmospheric factor", "F = (99 / p_a) · (T_a / 298)^0.7", f"{GOST}, 7.2, formula 4", "1")
def atmospheric_factor(dry_pressure_kpa: Real, temperature_k: Real) -> Real:
    """For an engine with no boost, a driven supercharger or combined boost."""
    factor: Real = (99 / dry_pressure_kpa) * (temperature_k / 298) ** 0.7
    return factor


@formula(
    "atmospheric factor", "F = (99 / p_a)^0.7 · (T_a / 298)^1.5", f"{GOST}, 7.2, formula 5", "1"
)
def turbocharged_atmospheric_factor(dry_pressure_kpa: Real, temperature_k: Real) -> Real:
    factor: Real = (99 / dry_pressure_kpa) ** 0.7 * (temperature_k / 298) ** 1.5
    return factor


@formula("mean reading", "C = Σ C_i / n", f"{GOST}, section 8", "ppm")
def mean_reading(readings_ppm: Sequence[float]) -> float:
    return fmean(readings_ppm)


@formula("spread of readings", "s = 100 · (C_max − C_min) / C", f"{GOST}, section 8", "%")
def reading_spread(readings_ppm: Sequence[float]) -> float:
    span_ppm = max(readings_ppm) - min(readings_ppm)
    return 100 * span_ppm / fmean(readings_ppm) if span_ppm else 0.0
