"""Air, flue gas and fuel flow (clauses 6.1.5 and 6.1.6)."""

from methods.gas.conversion import TKP
from methods.steps import Real, formula

PRINTED_AIR_CONSTANT = 0.0899
PRINTED_EVAPORATION_MJ_KG = 0.102
REFERENCE_EXCESS_AIR = 1.4


@formula(
    "theoretical air",
    "V⁰ = a · (C + 0.375 · S) + 0.265 · H − 0.0333 · O",
    f"{TKP}, 6.1.5.4, formula 9",
    "m3/kg",
)
def theoretical_air(
    carbon_pct: float, sulphur_pct: float, hydrogen_pct: float, oxygen_pct: float, a: float
) -> float:
    return a * (carbon_pct + 0.375 * sulphur_pct) + 0.265 * hydrogen_pct - 0.0333 * oxygen_pct


@formula(
    "triatomic gases",
    "V_RO2 = 1.866 · (C + 0.375 · S) / 100",
    f"{TKP}, 6.1.5.2, formula 7",
    "m3/kg",
)
def triatomic_gases(carbon_pct: float, sulphur_pct: float) -> float:
    return 1.866 * (carbon_pct + 0.375 * sulphur_pct) / 100


@formula("nitrogen", "V_N2 = 0.79 · V⁰ + 0.8 · N / 100", f"{TKP}, 6.1.5.3, formula 8", "m3/kg")
def nitrogen_volume(air_m3_kg: float, nitrogen_pct: float) -> float:
    return 0.79 * air_m3_kg + 0.8 * nitrogen_pct / 100


@formula("dry gas volume", "V_1.4 = V_RO2 + V_N2 + 0.4 · V⁰", f"{TKP}, 6.1.5, formula 6", "m3/kg")
def dry_gas_volume(triatomic_m3_kg: float, nitrogen_m3_kg: float, air_m3_kg: float) -> float:
    return triatomic_m3_kg + nitrogen_m3_kg + 0.4 * air_m3_kg


@formula(
    "ratio of combustible mass",
    "f = (100 − W₂ − A₂) / (100 − W₁ − A₁)",
    f"{TKP}, 6.1.5.5, formula 10",
    "1",
)
def combustible_ratio(
    table_moisture_pct: float, table_ash_pct: float, moisture_pct: float, ash_pct: float
) -> float:
    return (100 - moisture_pct - ash_pct) / (100 - table_moisture_pct - table_ash_pct)


@formula("recalculated dry gas volume", "V₂ = V₁ · f", f"{TKP}, 6.1.5.5, formula 10", "m3/kg")
def recalculated_volume(table_m3_kg: float, combustible_ratio: float) -> float:
    return table_m3_kg * combustible_ratio


@formula("recalculated sulphur", "S₂ = S₁ · f", f"{TKP}, 6.1.5.5, formula 10", "%")
def recalculated_sulphur(table_pct: float, combustible_ratio: float) -> float:
    return table_pct * combustible_ratio


@formula(
    "recalculated heating value",
    "Q₂ = (Q₁ + e · W₁) · f − e · W₂",
    f"{TKP}, 6.1.5.5, formula 11",
    "MJ/kg",
)
def recalculated_heating_value(
    table_mj_kg: float,
    table_moisture_pct: float,
    moisture_pct: float,
    combustible_ratio: float,
    e: float,
) -> float:
    return (table_mj_kg + e * table_moisture_pct) * combustible_ratio - e * moisture_pct


@formula("fuel flow", "B = 100 · N / (Q · η)", f"{TKP}, 6.1.6, formula 13", "kg/s or m3/s")
def fuel_flow(load_mw: Real, heating_value: float, efficiency_pct: Real) -> Real:
    return 100 * load_mw / (heating_value * efficiency_pct)


@formula("fuel at this load", "B_i = 3.6 · B · T", f"{TKP}, 6.1.8.1", "t or 1000 m3")
def fuel_over(fuel_per_s: float, hours: float) -> float:
    return 3.6 * fuel_per_s * hours


@formula(
    "mean fuel flow", "B = B_period / (3.6 · T)", f"{TKP}, 6.2.1.2, formula 19.3", "kg/s or m3/s"
)
def mean_fuel_flow(consumption: float, hours: float) -> float:
    return consumption / (3.6 * hours)


@formula(
    "fuel burnt in the period",
    "B_s = (1 − q4 / 100) · B",
    f"{TKP}, 6.1.8, formula 12",
    "t or 1000 m3",
)
def period_fuel_burnt(consumption: float, q4_pct: float) -> float:
    return (1 - q4_pct / 100) * consumption


@formula("dry gas in the period", "V_dry = B_s · V_1.4", f"{TKP}, 6.1.8, formula 6", "1000 m3")
def period_dry_gas(fuel_burnt: float, dry_gas_m3_per_unit: float) -> float:
    return fuel_burnt * dry_gas_m3_per_unit


@formula(
    "duct flow at excess air 1.4", "V_1.4 = V_dry · 1.4 / α", f"{TKP}, 6.1.4, formula 5", "m3/s"
)
def flow_at_reference_air(dry_m3_s: float, excess_air: float) -> float:
    return dry_m3_s * REFERENCE_EXCESS_AIR / excess_air


@formula("dry gas at reference O2", "V = V_1.4 · α_ref / 1.4", f"{TKP}, 6.1, formula 2", "m3/s")
def flow_at_excess_air(at_1_4_m3_s: Real, excess_air: float) -> Real:
    return at_1_4_m3_s * excess_air / REFERENCE_EXCESS_AIR
