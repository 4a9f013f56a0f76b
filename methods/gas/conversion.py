"""From what an analyser reads to concentrations, flows and rates at a stated basis.

Clauses are those of TKP 17.08-01-2006, where it has the formula. Its excess-air ratio α/1.4 is the
general correction to reference O2 at 6 %, so one set of formulas serves every regime.
"""

from methods.steps import Real, formula

TKP = "TKP 17.08-01-2006"
MOLAR_VOLUME_L_MOL = 22.41397  # an ideal gas at 273.15 K and 101.325 kPa
TKP_O2_IN_AIR_PCT = 21.0
TKP_REFERENCE_O2_PCT = 6.0  # excess air 1.4
TKP_MG_M3_PER_PPM = {"co": 1.25, "no": 1.34, "no2": 2.05, "nox": 2.05, "so2": 2.86}  # formula 4
TKP_ZERO_CELSIUS_K = 273.0
TKP_NORMAL_PRESSURE_KPA = 101.3
STANDARD_ATMOSPHERE_KPA = 101.325


@formula("density", "ρ = M / 22.41397", "ideal gas law at 0 °C", "mg/m3 per ppm")
def ideal_gas_density(molar_mass_g_mol: float) -> float:
    return molar_mass_g_mol / MOLAR_VOLUME_L_MOL


@formula("density at the standard state", "ρ = ρ₁ · T₁ / T", "ideal gas law", "mg/m3 per ppm")
def density_at(mg_m3_per_ppm: float, stated_at_k: float, standard_k: float) -> float:
    return mg_m3_per_ppm * stated_at_k / standard_k


@formula("NOx by volume", "I_NOx = I_NO + I_NO2", f"{TKP}, 6.1, formula 4", "ppm")
def nox_by_volume(no_ppm: Real, no2_ppm: Real) -> Real:
    return no_ppm + no2_ppm


@formula("mass concentration", "c = I · ρ", f"{TKP}, 6.1, formula 4", "mg/m3")
def mass_concentration(volume_ppm: Real, mg_m3_per_ppm: float) -> Real:
    return volume_ppm * mg_m3_per_ppm


@formula("volume fraction", "I = c / ρ", f"{TKP}, 6.1, formula 4", "ppm")
def volume_fraction(concentration_mg_m3: Real, mg_m3_per_ppm: float) -> Real:
    return concentration_mg_m3 / mg_m3_per_ppm


@formula("dry share of the gas", "k = 1 − H2O / 100", f"{TKP}, 6.1, formula 5", "1")
def dry_share(h2o_pct: Real) -> Real:
    return 1 - h2o_pct / 100


@formula("concentration in dry gas", "c_dry = c_wet / k", f"{TKP}, 7.1, formula 33", "mg/m3")
def dry_concentration(wet_mg_m3: Real, dry_share: Real) -> Real:
    return wet_mg_m3 / dry_share


@formula("share in dry gas", "x_dry = x_wet / k", "EN 14181, annex E", "%")
def dry_percentage(wet_pct: Real, dry_share: Real) -> Real:
    return wet_pct / dry_share


@formula("absolute pressure", "P = P_b + ΔP", f"{TKP}, 6.1, formula 5", "kPa")
def absolute_pressure(barometer_kpa: Real, gauge_kpa: Real) -> Real:
    return barometer_kpa + gauge_kpa


@formula(
    "normal per actual volume",
    "n = (T₀ + t_n) · P / ((T₀ + t_g) · P_n)",
    f"{TKP}, 6.1, formula 5",
    "1",
)
def normal_per_actual_volume(
    temperature_c: Real,
    pressure_kpa: Real,
    standard_c: float = 0.0,
    standard_kpa: float = TKP_NORMAL_PRESSURE_KPA,
    zero_celsius_k: float = TKP_ZERO_CELSIUS_K,
) -> Real:
    temperature_ratio = (zero_celsius_k + standard_c) / (zero_celsius_k + temperature_c)
    return temperature_ratio * pressure_kpa / standard_kpa


@formula("concentration at normal conditions", "c_n = c / n", "EN 14181, annex E", "mg/m3")
def normal_concentration(actual_mg_m3: Real, normal_per_actual: Real) -> Real:
    return actual_mg_m3 / normal_per_actual


@formula("excess air", "α = O2_air / (O2_air − O2)", f"{TKP}, 6.1, formula 3", "1")
def excess_air(o2_pct: Real, o2_in_air_pct: float = TKP_O2_IN_AIR_PCT) -> Real:
    return o2_in_air_pct / (o2_in_air_pct - o2_pct)


@formula(
    "concentration at reference O2",
    "c_ref = c · α / α_ref, where α_ref = O2_air / (O2_air − O2_ref)",
    f"{TKP}, 6.1, formula 2",
    "mg/m3",
)
def at_reference_o2(
    concentration_mg_m3: Real,
    excess_air: Real,
    reference_o2_pct: float = TKP_REFERENCE_O2_PCT,
    o2_in_air_pct: float = TKP_O2_IN_AIR_PCT,
) -> Real:
    return concentration_mg_m3 * excess_air * (o2_in_air_pct - reference_o2_pct) / o2_in_air_pct


@formula("flow in the duct", "V = w · F", f"{TKP}, 6.1, formula 5", "m3/s")
def duct_flow(velocity_m_s: Real, duct_area_m2: float) -> Real:
    return velocity_m_s * duct_area_m2


@formula("flow at normal conditions", "V_n = V · n", f"{TKP}, 6.1, formula 5", "m3/s")
def normal_flow(actual_m3_s: Real, normal_per_actual: Real | float) -> Real:
    return actual_m3_s * normal_per_actual


@formula("flow of dry gas", "V_dry = V_n · k", f"{TKP}, 6.1, formula 5", "m3/s")
def dry_flow(wet_m3_s: Real, dry_share: Real) -> Real:
    return wet_m3_s * dry_share


@formula("fuel burnt", "B_s = (1 − q4 / 100) · B", f"{TKP}, 6.1, formula 12", "kg/s or m3/s")
def fuel_burnt(fuel_per_s: Real, q4_pct: Real | float) -> Real:
    return (1 - q4_pct / 100) * fuel_per_s


@formula("dry gas at excess air 1.4", "V_dry = B_s · V_1.4", f"{TKP}, 6.1, formula 6", "m3/s")
def dry_flow_from_fuel(fuel_burnt_per_s: Real, dry_gas_m3_per_unit: Real | float) -> Real:
    return fuel_burnt_per_s * dry_gas_m3_per_unit


@formula("emission rate", "M = c · V_dry · 10⁻³", f"{TKP}, 6.1, formula 1", "g/s")
def emission_rate(concentration_mg_m3: Real, flow_m3_s: Real) -> Real:
    """Concentration and flow must be on one basis of moisture, conditions and O2."""
    return concentration_mg_m3 * flow_m3_s * 1e-3


@formula("NO2 in NOx", "M_NO2 = 0.8 · M_NOx", f"{TKP}, 6.1.7, formula 14", "as M_NOx")
def no2_of_nox(nox: Real) -> Real:
    return 0.8 * nox


@formula("NO in NOx", "M_NO = 0.13 · M_NOx", f"{TKP}, 6.1.7, formula 15", "as M_NOx")
def no_of_nox(nox: Real) -> Real:
    return 0.13 * nox
