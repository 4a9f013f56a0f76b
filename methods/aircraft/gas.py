"""Emission indices from gas analysis, by the analytic method of Appendix 3 and its Attachment E.

Concentrations are mole fractions, and hydrocarbons count carbon atoms. Every formula takes one
sample or an array of them; `analysis.analyse` chains them.
"""

from methods.aircraft.annex import AIR_G_MOL, ANNEX, CARBON_G_MOL, HYDROGEN_G_MOL
from methods.steps import Real, formula

BASIC = f"{ANNEX}, App. 3, 7.1.2"
ATTACHMENT_E = f"{ANNEX}, App. 3, Att. E"
WATER_G_MOL = 18.016


@formula("humidity by volume", "h = h_mass · 28.966 / 18.016", "ratio of molar masses", "mol/mol")
def humidity_by_volume(humidity_kg_kg: Real) -> Real:
    return humidity_kg_kg * AIR_G_MOL / WATER_G_MOL


@formula("molar mass of dry air", "M_air = 32 R + 28.1564 S + 44.011 T", BASIC, "g/mol")
def air_molar_mass(o2: float, n2: float, co2: float) -> float:
    return 32 * o2 + 28.1564 * n2 + 44.011 * co2


@formula("fuel per mole of its carbon", "M_f = M_C + α · M_H", BASIC, "g/mol")
def fuel_per_carbon(hydrogen_carbon_ratio: float) -> float:
    return CARBON_G_MOL + hydrogen_carbon_ratio * HYDROGEN_G_MOL


@formula(
    "CO free of interference",
    "[CO] = [CO]m + L · [CO2] + M · [H2O]",
    f"{ATTACHMENT_E}, 3.3",
    "mol/mol",
)
def corrected_co(co_read: Real, co2: Real, h2o: Real, per_co2: float, per_h2o: float) -> Real:
    """All on the basis on which CO is read: behind a dryer, `h2o` is what the dryer leaves."""
    return co_read + per_co2 * co2 + per_h2o * h2o


@formula("quench factor", "q = 1 + L′ · [CO2] + M′ · [H2O]", f"{ATTACHMENT_E}, 3.3", "1")
def quench_factor(co2: Real, h2o: Real, per_co2: float, per_h2o: float) -> Real:
    return 1 + per_co2 * co2 + per_h2o * h2o


@formula("NO", "[NO] = q · [NO]m", f"{ATTACHMENT_E}, 3.3", "mol/mol")
def corrected_no(no_read: Real, quench: Real) -> Real:
    return quench * no_read


@formula("NO2", "[NO2] = q · ([NOx]cm − [NO]m) / η", f"{ATTACHMENT_E}, 3.3", "mol/mol")
def corrected_no2(nox_read: Real, no_read: Real, quench: Real, converter_efficiency: float) -> Real:
    return quench * (nox_read - no_read) / converter_efficiency


@formula(
    "dry-to-wet factor",
    "K = (1 + h_d) · {4 + αT + (αT − 2h)([NO2] − 2[HC]/x) + (2 + h)(y/x − α)[HC]} / "
    "((2 + h){2 + α(1 + h_d)([CO2]d + [CO]d)} − (αT − 2h)(1 − (1 + h_d)[CO]d))",
    f"{ATTACHMENT_E}, 3.2",
    "1",
)
def dry_to_wet_factor(
    co2_dry: Real,
    co_dry: Real,
    hc: Real,
    no2: Real,
    humidity: Real,
    dryer_humidity: float,
    alpha: float,
    air_co2: float,
    x: float,
    y: float,
) -> Real:
    undried = 1 + dryer_humidity
    ambient = alpha * air_co2 - 2 * humidity
    unburnt = ambient * (no2 - 2 * hc / x) + (2 + humidity) * (y / x - alpha) * hc
    burnt = (2 + humidity) * (2 + alpha * undried * (co2_dry + co_dry))
    return undried * (4 + alpha * air_co2 + unburnt) / (burnt - ambient * (1 - undried * co_dry))


@formula("wet concentration", "[X] = K · [X]d", f"{ATTACHMENT_E}, 3.2", "mol/mol")
def wet_concentration(dry: Real, dry_to_wet: Real) -> Real:
    return dry_to_wet * dry


@formula("carbon in the sample", "C = [CO2] + [CO] + [HC]", BASIC, "mol/mol")
def total_carbon(co2: Real, co: Real, hc: Real) -> Real:
    return co2 + co + hc


@formula("Z", "Z = (2 − [CO] − (2/x − y/(2x)) · [HC] + [NO2]) / C", BASIC, "1")
def z_term(co: Real, hc: Real, no2: Real, carbon: Real, x: float, y: float) -> Real:
    return (2 - co - (2 / x - y / (2 * x)) * hc + no2) / carbon


@formula("dry air per fuel carbon", "P0/m = (2Z − α) / (4 · (1 + h − T·Z/2))", BASIC, "mol/mol")
def air_per_carbon(z: Real, humidity: Real, alpha: float, air_co2: float) -> Real:
    return (2 * z - alpha) / (4 * (1 + humidity - air_co2 * z / 2))


@formula("exhaust per fuel carbon", "PT/m = (1 + T · P0/m) / C", BASIC, "mol/mol")
def exhaust_per_carbon(air_per_carbon: Real, carbon: Real, air_co2: float) -> Real:
    return (1 + air_co2 * air_per_carbon) / carbon


@formula(
    "water in the sample",
    "[H2O] = (α/2 + h · P0/m) / (PT/m) − y/(2x) · [HC]",
    f"{ATTACHMENT_E}, 3.4",
    "mol/mol",
)
def water_in_sample(
    air_per_carbon: Real,
    exhaust_per_carbon: Real,
    hc: Real,
    humidity: Real,
    alpha: float,
    x: float,
    y: float,
) -> Real:
    return (alpha / 2 + humidity * air_per_carbon) / exhaust_per_carbon - y / (2 * x) * hc


@formula("emission index", "EI = 1000 · [X] · PT/m · M_X / M_f", BASIC, "g/kg")
def emission_index(
    concentration: Real, exhaust_per_carbon: Real, pollutant_g_mol: float, fuel_g_mol: float
) -> Real:
    return 1000 * concentration * exhaust_per_carbon * pollutant_g_mol / fuel_g_mol


@formula("air/fuel ratio", "AFR = P0/m · M_air / M_f", BASIC, "kg/kg")
def air_fuel_ratio(air_per_carbon: Real, air_g_mol: float, fuel_g_mol: float) -> Real:
    return air_per_carbon * air_g_mol / fuel_g_mol


@formula("emission rate", "E = EI · W_f", f"{ANNEX}, Part III, 2.4.3.1", "g/s")
def emission_rate(index_g_kg: Real, fuel_kg_s: Real) -> Real:
    return index_g_kg * fuel_kg_s


@formula(
    "carbon balance",
    "δ = 100 · |AFR_sample − AFR_engine| / AFR_engine",
    f"{ANNEX}, App. 3, 6.4",
    "%",
)
def carbon_balance(sample_air_fuel_ratio: Real, engine_air_fuel_ratio: Real) -> Real:
    return 100 * abs(sample_air_fuel_ratio - engine_air_fuel_ratio) / engine_air_fuel_ratio


@formula("air/fuel ratio of the engine", "AFR = W_air / W_f", f"{ANNEX}, App. 3, 6.4", "kg/kg")
def engine_air_fuel_ratio(air_kg_s: Real, fuel_kg_s: Real) -> Real:
    return air_kg_s / fuel_kg_s


@formula(
    "share of the allowance", "δ / δ_max; 15 % at idle, else 10 %", f"{ANNEX}, App. 3, 6.4", "1"
)
def balance_ratio(deviation_pct: Real, allowed_pct: Real) -> Real:
    return deviation_pct / allowed_pct


def carbon_balance_limit_pct(idle: bool) -> float:
    return 15.0 if idle else 10.0
