"""The 18 reference cases, every figure of each, through the public methods."""

import tomllib
from pathlib import Path

import pytest

from methods.engine.catalogue import METHODS

CASES = tomllib.loads(Path(__file__).with_name("cases.toml").read_text(encoding="utf-8"))
BY_NAME = {method.name: method for method in METHODS}
ELEMENTS = {
    "carbon_pct": "BET",
    "hydrogen_pct": "ALF",
    "sulphur_pct": "GAM",
    "nitrogen_pct": "DEL",
    "oxygen_pct": "EPS",
}
GASES = {"NOx": "nox", "CO": "co", "CH": "hc"}


def calculate(name, **given):
    return BY_NAME[f"engine-{name}"].calculate(given)


def values(calculation):
    """Results and steps by name."""
    steps = {step.name: step.value for step in calculation.steps}
    return steps | {name: result.value for name, result in calculation.results.items()}


def computed(case):
    return {name: figure for name, figure in case["exact"].items() if not name.endswith("_true")}


def composition(case):
    return {key: case[symbol] for key, symbol in ELEMENTS.items()}


def balance(case, flow_from, **changes):
    given = {
        "flow_from": flow_from,
        "composition": composition(case),
        "constants": {"intake_water_pct": case["NUE"], "intake_co2_pct": case["CO2AIR"]},
        "basis": "wet",
        "power_kw": 0,
        "fuel_kg_h": case["GFUEL"],
        "co2_pct": case["CO2W"],
        "o2_pct": case["O2W"],
        "co_ppm": case["COW"],
        "hc_ppm": case["HCW"],
        "nox_ppm": case["NOW"] + case["NO2W"],
        "no2_ppm": case["NO2W"],
        "soot_mg_m3": case["CW"],
    }
    return values(calculate("exhaust", **given | changes))


def dried(case):
    return {
        "basis": "dry",
        "hc_basis": "wet",
        "nox_basis": "wet",
        "co2_pct": case["CO2D"],
        "co_ppm": case["COD"],
        "o2_pct": case["O2W"] * case["CO2D"] / case["CO2W"],
    }


def test_all_cases_are_here():
    assert sum(len(group) for group in CASES.values()) == 18


@pytest.mark.parametrize("name", CASES["balance"])
def test_annex_v(name):
    case = CASES["balance"][name]
    carbon, oxygen = balance(case, "carbon"), balance(case, "oxygen")
    fuel = values(calculate("fuel", **composition(case)))
    found = {
        "GEXHW_carbon": carbon["exhaust_mass_flow"],
        "EXHDENS_carbon": carbon["exhaust_density"],
        "KEXH_carbon": carbon["dry_share"],
        "Factor1": oxygen["oxygen to spare"],
        "Factor2": oxygen["oxygen demand of the fuel"],
        "GEXHW_oxygen": oxygen["exhaust_mass_flow"],
        "EXHDENS_oxygen": oxygen["exhaust_density"],
        "FFW": fuel["wet_fuel_factor"],
        "FFD": fuel["dry_fuel_factor"],
    }
    if "GEXHW_method1" in case["exact"]:
        first = balance(case, "excess-air", **dried(case))
        found |= {
            "STOIAR": first["stoichiometric air"],
            "EAFCDO": first["excess air, complete combustion"],
            "HTCRAT": first["hydrogen to carbon"],
            "FFH": first["water factor"],
            "HCD": first["HC: concentration in dry exhaust"],
            "EXHCPN": first["share of carbon-bearing gases"],
            "EAFEXH": first["excess_air"],
            "GEXHW_method1": first["exhaust_mass_flow"],
        }
    assert found == pytest.approx(computed(case), rel=1e-6)


@pytest.mark.parametrize("basis", ["wet", "dry"])
@pytest.mark.parametrize("flow_from", ["carbon", "oxygen"])
@pytest.mark.parametrize("name", CASES["balance"])
def test_balances_recover_the_engine(name, flow_from, basis):
    """Exactly in the annex's own model of air; argon and ideal gases cost 1 %, or 3 % at idle."""
    case = CASES["balance"][name]
    true = case["exact"]
    found = balance(case, flow_from, **(dried(case) if basis == "dry" else {}))
    error = 1e-4 if name.startswith("closure") else 0.011
    if (name, flow_from) == ("real-air-diesel-idle", "oxygen"):
        error = 0.035
    assert found["exhaust_mass_flow"] == pytest.approx(true["GEXHW_true"], rel=error)
    assert found["excess_air"] == pytest.approx(true["excess_air_true"], rel=error)
    assert found["exhaust_density"] == pytest.approx(true["EXHDENS_true"], rel=min(error, 0.004))


@pytest.mark.parametrize("name", CASES["balance"])
def test_complete_combustion_gives_the_closed_fuel_factors(name):
    """Formulas V.72 and V.74, before V.73 and V.75 round their coefficients."""
    case = CASES["balance"][name]
    found = balance(case, "carbon", co_ppm=0, hc_ppm=0, nox_ppm=0, no2_ppm=0)
    o2_l_mol = 31.9988 / 1.42895
    dry = (
        -case["ALF"] * o2_l_mol / (4 * 1.00794)
        + case["BET"] * (22.262 - o2_l_mol) / 12.011
        + case["GAM"] * (21.891 - o2_l_mol) / 32.06
        + case["DEL"] / 1.2505
        + case["EPS"] / 1.42895
    ) / 100
    water = case["ALF"] / 100 * 22.401 / (2 * 1.00794)
    assert found["dry_fuel_factor"] == pytest.approx(dry, rel=1e-9)
    assert found["wet_fuel_factor"] == pytest.approx(dry + water, rel=1e-9)


@pytest.mark.parametrize("name", CASES["fuel"])
def test_fuel_factors(name):
    case = CASES["fuel"][name]
    ratios = case.get("excess_air", [])
    fuel = values(calculate("fuel", **composition(case), excess_air=ratios))
    found = {"FFW": fuel["wet_fuel_factor"], "FFD": fuel["dry_fuel_factor"]}
    found |= {f"FFH_{n}": fuel[f"water_factor_{n}"] for n in range(1, len(ratios) + 1)}
    assert found == pytest.approx(case["exact"], rel=1e-6)
    assert found == pytest.approx(case["published"], abs=0.003)


def test_grams_per_hour_of_one_ppm_in_one_cubic_metre():
    case = CASES["single"]["published-mass-coefficients"]
    ppm = {f"{gas}_ppm": 1e4 * case["concentration_vol_pct"] for gas in GASES.values()}
    flow = {"flow_from": "measured", "exhaust_wet_m3_h": case["V_exh_m3_h"], "basis": "wet"}
    rates = values(calculate("exhaust", power_kw=0, **flow, **ppm))
    found = {symbol: 3600 * rates[f"{gas}_rate"] for symbol, gas in GASES.items()}
    assert found == pytest.approx(case["exact"], rel=1e-6)
    assert {gas: round(found[gas], 5) for gas in ("NOx", "CO")} == case["published"]


@pytest.mark.parametrize("name", CASES["cycle"])
def test_cycle(name):
    case = CASES["cycle"][name]
    modes = [
        {
            "power_kw": share * case["P_nominal_kW"],
            "air_m3_h": case["V_air_m3_h"][index],
            "fuel_kg_h": case["B_f_kg_h"][index],
            **{f"{gas}_ppm": 1e4 * case[f"{s}_vol_pct"][index] for s, gas in GASES.items()},
        }
        for index, share in enumerate(case["relative_power"])
    ]
    test = values(
        calculate(
            "cycle",
            cycle=name,
            use="industrial",
            year=2005,
            rated_power_kw=case["P_nominal_kW"],
            fuel=case["fuel"],
            basis="dry",
            modes=modes,
            **{f"{gas}_basis": case["basis"][symbol] for symbol, gas in GASES.items()},
        )
    )
    found = {f"e_{symbol}": test[gas] for symbol, gas in GASES.items()}
    for figure, specific in found.items():
        assert specific == pytest.approx(case["exact"][f"{figure}_true"], rel=0.003)
    found["weighted_power"] = test["weighted_power"]
    found |= {k.replace("exhaust", "V_exh"): v for k, v in test.items() if k.startswith("exhaust_")}
    assert found == pytest.approx(computed(case), rel=1e-6)
    assert test["weights"] == case["weight"]


def test_marine_nox_limits():
    case = CASES["single"]["marine-nox-limits"]
    found = {}
    for rpm in case["rated_speed_rpm"]:
        limits = values(calculate("limits", use="marine", year=2000, rated_speed_rpm=rpm))
        found[f"gost_{rpm}"] = limits["nox_limit"]
        found |= {f"tier{tier}_{rpm}": limits[f"marpol_tier_{tier}"] for tier in (1, 2, 3)}
    assert found == pytest.approx(case["exact"], rel=1e-6)


def test_limits_after_overhaul():
    case = CASES["single"]["overhaul-limits"]

    def limits(use, **more):
        return values(calculate("limits", use=use, year=2000, overhauled=True, **more))

    found = {f"NOx_{use}": limits(use)["nox_limit"] for use in ("industrial", "locomotive")}
    for rpm in case["marine_rated_speed_rpm"]:
        found[f"NOx_marine_{rpm}"] = limits("marine", rated_speed_rpm=rpm)["nox_limit"]
    found |= {"CO": limits("industrial")["co_limit"], "CH": limits("industrial")["hc_limit"]}
    assert found == pytest.approx(case["exact"], rel=1e-6)


@pytest.mark.parametrize("name", CASES["atmosphere"])
@pytest.mark.parametrize("unturbocharged", ["none", "supercharger", "combined"])
def test_atmospheric_factor(name, unturbocharged):
    case = CASES["atmosphere"][name]
    air = {"dry_pressure_kpa": case["p_dry_kPa"], "temperature_k": case["T_K"]}
    found = {}
    for number, boost in ((4, unturbocharged), (5, "turbocharger")):
        factor = calculate("atmosphere", boost=boost, **air).results["atmospheric_factor"]
        found |= {f"F_formula_{number}": factor.value, f"valid_formula_{number}": factor.passed}
    assert found == pytest.approx(case["exact"], rel=1e-6)
