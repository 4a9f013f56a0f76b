"""Every figure of expected.toml, taken from the results and steps of the public methods."""

import tomllib
from functools import partial
from pathlib import Path

import pytest

from tests.methods.boiler.boilers import Run, example, operation

EXPECTED = tomllib.loads(Path(__file__).with_name("expected.toml").read_text("utf-8"))
CHIPS, FIREWOOD = "chips-light", "firewood-mixed"
# Example 3 shows no working for benzo(a)pyrene, so its later figures start from the printed ones.
PRINTED_BAP_MG_M3 = [0.00056, 0.00082, 0.0012, 0.00031, 0.00048, 0.00069]
SYMBOLS = {"CO": "co", "NOx": "nox", "NO2": "no2", "NO": "no", "SO2": "so2", "PM": "dust"}


def without_duct():
    given = example(2)
    for load in given["loads"]:
        del load["duct"]
    return given


def with_printed_bap():
    given = example(3)
    for load, printed in zip(given["loads"], PRINTED_BAP_MG_M3, strict=True):
        reading = {"pollutant": "bap", "unit": "mg/m3 at 6% O2", "max": printed, "mean": printed}
        load["measured"].append(reading)
    return given


def only(fuel, given):
    return given | {key: [x for x in given[key] if x["fuel"] == fuel] for key in ("fuels", "loads")}


def masses(run, figure):
    """The results under the standard's symbols; particulates are only ever calculated here."""
    names = {f"M_{symbol}": f"{name}_{figure}" for symbol, name in SYMBOLS.items()}
    names["M_PM"] = f"dust_{figure.removesuffix('_calculated')}"
    names["M_BaP"] = f"bap_{figure.removesuffix('_calculated')}"
    return {symbol: run[name] for symbol, name in names.items() if name in run}


def loads(given):
    run, fuel = Run(given), given["fuels"][0]["fuel"]
    return {
        "B": run.values(f"{fuel}: fuel flow"),
        "alpha": run.values(": excess air"),
        **{
            f"c_{gas}_{statistic}": run.values(f"{gas} {statistic}: concentration at reference O2")
            for gas in ("CO", "NOx", "SO2")
            for statistic in ("max", "mean")
        },
    }


def measured_peak(given):
    run, fuel = Run(given), given["fuels"][0]["fuel"]
    return masses(run, "peak") | {
        "B_s": run.step(f"load 3, {fuel}: fuel burnt"),
        "V_dry": run.values("duct flow at excess air 1.4")
        or run.step(f"load 3, {fuel}: dry gas at excess air 1.4"),
    }


def measured_gross(given):
    run = Run(given)
    return masses(run, "gross") | {
        "fuel": run.values("fuel at this load"),
        "fuel_total": run["fuel_used_natural-gas"],
        "c_CO": run.step("CO measured: weighted concentration"),
        "c_NOx": run.step("NOx measured: weighted concentration"),
        "V_dry": run.step("dry gas in the period"),
    }


def calculated_peak(given):
    run = Run(given)
    return masses(run, "peak_calculated") | {
        "C_CO": run.step("CO yield"),
        "K_NOx": run.step("NOx: specific NOx"),
    }


def calculated_gross(given):
    run = Run(given)
    return masses(run, "gross_calculated") | {
        "hours_total": run.steps("mean fuel flow")[0].inputs["hours"],
        "B_mean": run.step("mean fuel flow"),
        "K_NOx": run.step("NOx gross: specific NOx"),
    }


def wood_fuel(name):
    (fuel,) = only(name, example(3))["fuels"]
    certificate = {key: fuel[key] for key in ("fuel", "moisture_pct", "ash_pct")}
    printed = Run(certificate, "boiler-fuel")
    physical = Run(certificate | {"evaporation_mj_kg": 0.025}, "boiler-fuel")
    wood = Run(fuel["delivery"] | {"moisture_pct": fuel["moisture_pct"]}, "boiler-wood")
    return {
        "Q": printed["heating_value"],
        "Q_with_0.025": physical["heating_value"],
        "V_dry14": printed["dry_gas_volume"],
        "rho_W": wood.step("density as delivered"),
        "solid_volume": wood.step("solid volume"),
        "mass": wood["mass"] * 1000,
    }


def grate_bap(name):
    given = only(name, example(3))
    by_default = given | {"benzopyrene": {"wall_c": 150}}
    return {
        "c_BaP": Run(given).values("BaP: concentration"),
        "c_BaP_nominal_over_actual": Run(by_default).values("BaP: concentration"),
    }


def both_measured_gross():
    run = Run(with_printed_bap())
    figures = masses(run, "gross") | {"V_dry": sum(run.values("dry gas in the period"))}
    for short, fuel in (("chips", CHIPS), ("firewood", FIREWOOD)):
        figures[f"fuel_{short}"] = run.values(f"{fuel}: fuel at this load")
        figures[f"B_{short}"] = run[f"fuel_used_{fuel}"]
        figures[f"B_s_{short}"] = run.step(f"{fuel}: fuel burnt in the period")
    for gas in ("CO", "NOx", "SO2", "BaP"):
        figures[f"c_{gas}"] = run.step(f"{gas} measured: weighted concentration")
    return figures


def both_calculated_gross():
    run = Run(example(3))
    figures = masses(run, "gross_calculated")
    for short, fuel in (("chips", CHIPS), ("firewood", FIREWOOD)):
        figures[f"hours_{short}"] = run.steps(f"{fuel}: mean fuel flow")[0].inputs["hours"]
        figures[f"B_s_mean_{short}"] = run.step(f"{fuel}, NOx gross: fuel burnt")
        figures[f"K_NOx_{short}"] = run.step(f"{fuel}, NOx gross: specific NOx")
    return figures


def by_analysis(fuel, *figures):
    keys = ("carbon_pct", "hydrogen_pct", "nitrogen_pct", "oxygen_pct", "air_constant")
    run = Run({"fuel": fuel, "composition": dict(zip(keys, figures, strict=True))}, "boiler-fuel")
    return {
        "V0": run.step("theoretical air"),
        "V_RO2": run.step("triatomic gases"),
        "V_N2": run.step("nitrogen"),
        "V_dry14": run["dry_gas_volume"],
    }


def mazut():
    boiler = {"air_c": 80, "recirculation_pct": 5, "staged_air_pct": 10}
    boiler["collector"] = {"type": "multicyclone", "capture_pct": 75}
    keys = {"ash_pct": 0.05, "sulphur_pct": 2.7, "heating_value": 39.64, "dry_gas_volume": 14.6}
    of = partial(operation, "mazut-low-ash-6", keys=keys | {"consumption": 1500})
    steam, hot_water = Run(of(boiler=boiler)), Run(of(boiler=boiler | {"type": "hot-water"}))
    return {
        "B": steam.step(": fuel flow"),
        "beta_product": steam.step("firing factor"),
        "K_NOx_steam": steam.step("NOx: specific NOx"),
        "K_NOx_hot_water": hot_water.step("NOx: specific NOx"),
        "M_NOx_steam": steam["nox_peak"],
        "M_SO2": steam["so2_peak"],
        "c_SO2": steam["so2_concentration"],
        "S_reduced": Run({"fuel": "mazut-low-ash-6"}, "boiler-fuel")["reduced_sulphur"],
        "M_soot": steam["soot_peak"],
        "M_soot_gross": steam["soot_gross"],
        "G_V": steam.step("vanadium content"),
        "eta_V": steam.step("vanadium capture"),
        "M_V": steam["vanadium_peak"],
        "M_V_gross": steam["vanadium_gross"],
    }


def particulates():
    def run(**sample):
        # 0.2 kg/s with no unburnt loss and 7.5 m3/kg gives the case's 1.5 m3/s.
        keys = {"dry_gas_volume": 7.5, "unburnt_loss_pct": 0, "fly_ash_share": 0.2}
        keys |= {"max_ash_pct": 15.9, "fly_ash_combustibles_pct": 30}
        reading = {"pollutant": "dust", "unit": "mg/m3", "max": 420, **sample}
        load = {"fuel_flow": 0.2, "o2_pct": 9, "barometer_kpa": 99, "measured": [reading]}
        collector = {"type": "other-dry", "capture_pct": 80, "inlet_c": 160}
        boiler = {"furnace": "spreader-forward-chain", "collector": collector}
        bap = {"wall_c": 150}
        return Run(
            operation("coal-kuznetsk-d", boiler=boiler, keys=keys, load=load, benzopyrene=bap)
        )

    undried = run(instrument_c=20)
    return {
        "c_formula_2": run()["dust_concentration"],
        "c_formula_33": undried["dust_concentration"],
        "M_PM_formula_32": undried["dust_peak"],
        "M_PM_formula_34": undried["dust_peak_calculated"],
        "K_d": undried.step("collector factor"),
    }


def flame_bap():
    def run(kind, fuel):
        bap = {"furnace_volume_m3": 10, "atomiser": "steam-mechanical", "shot_cleaning": "12h"}
        return Run(
            operation(
                fuel,
                boiler={"type": kind, "recirculation_pct": 10, "staged_air_pct": 10},
                keys={"heating_value": 33.51, "unburnt_loss_pct": 0},
                load={"fuel_flow": 0.12, "o2_pct": 21 - 21 / 1.3},
                benzopyrene=bap | {"exponent_43": 1.14},
            )
        )

    gas = run("steam", "natural-gas")
    return {
        "q_v": gas.step("heat release"),
        "K_n": gas.step("load factor"),
        "K_cir": gas.step("BaP: recirculation factor"),
        "K_cb": gas.step("staging factor"),
        "c_41": run("steam", "mazut-low-ash-1")["bap_concentration"],
        "c_42": gas["bap_concentration"],
        "c_43": run("hot-water", "mazut-low-ash-1")["bap_concentration"],
        "c_44": run("hot-water", "natural-gas")["bap_concentration"],
    }


CASES = {
    "ex2-measured-max-duct": partial(measured_peak, example(2)),
    "ex3-measured-max-overall": lambda: masses(Run(example(3)), "peak"),
    "ex3-calculated-max-overall": lambda: masses(Run(with_printed_bap()), "peak_calculated"),
    "ex3-measured-gross": both_measured_gross,
    "ex3-calculated-gross": both_calculated_gross,
    "tableA1-chips": partial(by_analysis, CHIPS, 34.04, 3.66, 0.49, 18.71, 0.0899),
    "tableA1-coal": partial(by_analysis, "coal-kuznetsk-d", 56.4, 4.0, 1.9, 9.9, 0.0889),
    "extra-mazut": mazut,
    "extra-particulates": particulates,
    "extra-bap-liquid-gas": flame_bap,
}
for prefix, inputs in (("ex1", example(1)), ("ex2", without_duct())):
    CASES[f"{prefix}-loads"] = partial(loads, inputs)
    CASES[f"{prefix}-measured-max"] = partial(measured_peak, inputs)
    CASES[f"{prefix}-measured-gross"] = partial(measured_gross, inputs)
    CASES[f"{prefix}-calculated-max"] = partial(calculated_peak, inputs)
    CASES[f"{prefix}-calculated-gross"] = partial(calculated_gross, inputs)
for prefix, wood in (("ex3-chips", CHIPS), ("ex3-firewood", FIREWOOD)):
    CASES[f"{prefix}-fuel"] = partial(wood_fuel, wood)
    CASES[f"{prefix}-loads"] = partial(loads, only(wood, example(3)))
    CASES[f"{prefix}-measured-max"] = partial(measured_peak, only(wood, example(3)))
    CASES[f"{prefix}-calculated-max"] = partial(calculated_peak, only(wood, example(3)))
    CASES[f"{prefix}-bap-concentration"] = partial(grate_bap, wood)
    CASES[f"{prefix}-bap-max"] = partial(measured_peak, only(wood, with_printed_bap()))


def test_every_case_is_run():
    assert CASES.keys() == EXPECTED.keys()
    assert len(CASES) == 32


@pytest.mark.parametrize("case", EXPECTED)
def test_case(case):
    found = CASES[case]()
    for name, expected in EXPECTED[case].items():
        assert found[name] == pytest.approx(expected, rel=1e-7, abs=0), name
