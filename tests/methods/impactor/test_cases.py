"""The 41 reference cases, every figure of each, through the public methods."""

import tomllib
from pathlib import Path

import pytest

from methods.impactor.catalogue import METHODS

CASES = tomllib.loads(Path(__file__).with_name("cases.toml").read_text(encoding="utf-8"))
SINGLE = CASES["single"]
STAGES = {"10": "pm10", "25": "pm25"}


def figures(name, **given):
    (method,) = (method for method in METHODS if method.name == f"impactor-{name}")
    calculation = method.calculate(given)
    found = {step.name: step.value for step in calculation.steps}
    found.update((key, result.value) for key, result in calculation.results.items())
    return found


def gas(case):
    shares = case.get("dry_fractions", {"air": 1})
    make_up = {"kind": "air"}
    if "air" not in shares:
        make_up = {"co2_pct": 100 * shares["CO2"], "o2_pct": 100 * shares["O2"]}
    water = {"water_g_m3": 1000 * case.get("water_kg_m3", 0)}
    if "water_fraction_wet" in case:
        water = {"h2o_pct": 100 * case["water_fraction_wet"]}
    pressure_kpa = case.get("p_hPa", 1013.25) / 10
    return {"temperature_c": case["T_K"] - 273.15, "pressure_kpa": pressure_kpa} | make_up | water


def by_stage(found, **keys):
    """`Re="reynolds"` gives Re_10 and Re_25."""
    return {
        f"{symbol}_{suffix}": found[f"{stage}_{key}"]
        for symbol, key in keys.items()
        for suffix, stage in STAGES.items()
    }


def properties(case):
    state, flows = figures("gas", gas=gas(case)), figures("flow", gas=gas(case))
    found = {key: state[key] for key in ("viscosity", "molar_mass", "mean_free_path", "density")}
    slip = {"C_10": flows["PM10: Cunningham factor"], "C_25": flows["PM2.5: Cunningham factor"]}
    return found | slip


def check(found, case, unreproduced=()):
    """Exact figures to 1e-6; printed ones to 1.5 % or to their last digit."""
    assert found == pytest.approx(case["exact"], rel=1e-6, abs=0)
    for name, printed in case.get("printed", {}).items():
        last_digit = 10 ** -len(str(printed).partition(".")[2])
        agrees = found[name] == pytest.approx(printed, rel=0.015, abs=0.5001 * last_digit)
        assert agrees == (name not in unreproduced), name


def test_no_case_is_lost():
    assert sum(map(len, CASES.values())) == 41


def test_table_c1_from_its_stokes_numbers():
    case = SINGLE["C.1"]
    flows = figures("flow", gas=gas(case))
    check(by_stage(flows, q="flow", v="velocity", Re="reynolds") | properties(case), case)


def test_table_c1_from_its_flows():
    case = SINGLE["C.1-from-flows"]
    given = {"gas": gas(case), "minor_share": case["xi_2_5"]}
    for (suffix, stage), (mm, stokes) in zip(
        STAGES.items(), [(3.9, 0.46), (1.5, 0.49)], strict=True
    ):
        given[f"{stage}_flow_l_min"] = case["q_L_min"][suffix]
        given[f"{stage}_stage"] = {
            "nozzles": 6,
            "nozzle_mm": mm,
            "stokes_50": stokes,
            "collector_mm": case["D1_mm"][suffix],
            "gap_mm": case["s_mm"][suffix],
            "length_mm": case["l0_mm"][suffix],
        }
    stages = figures("cut-off", **given)
    found = by_stage(stages, v="velocity", Re="reynolds", St50="stokes", d50="cut_off")
    found |= by_stage(stages, s_over_D0="gap_ratio", l0_over_D0="length_ratio")
    found |= by_stage(stages, D1_over_D0="collector_ratio")
    check(
        found | {"q_CF1": stages["first_filter_flow"], "q_CF2": stages["second_filter_flow"]}, case
    )


@pytest.mark.parametrize("name", CASES["nozzle"])
def test_table_c2(name):
    case = CASES["nozzle"][name]
    band = figures("nozzle", flow_l_min=case["q_L_min"], nozzles_mm=[case["d_entry_mm"]])
    check({"v_fg_min": band["lowest_velocity"], "v_fg_max": band["highest_velocity"]}, case)


def test_detection_limit():
    case = SINGLE["C.4-detection-limit"]
    run = figures(
        "result",
        backup_filter_mg=1,
        second_stage_filter_mg=1,
        sample_volume_m3=case["V_n_m3"],
        weighing_limit_mg=case["single_weighing_limit_mg"],
    )
    check({"PM10": run["pm10_detection_limit"]}, case)
    assert run["pm25_detection_limit"] == 0.3


def test_table_d1():
    """Its printed flows contradict formula 2 and tables D.2 to D.4, and are not reproduced."""
    case = SINGLE["D.1"]
    flows = figures("flow", gas=gas(case), minor_share=case["xi_2_5"])
    nozzle = figures("nozzle", flow_l_min=flows["sample_flow"], velocity_m_s=case["v_fg_m_s"])
    assert nozzle["nozzle"] == 3.5
    found = {
        "q_n": flows["sample_normal_flow"],
        "q_CF1_n": flows["first_filter_normal_flow"],
        "q_CF2_n": flows["second_filter_normal_flow"],
        "d_entry": nozzle["isokinetic_diameter"],
        "isokinetic_ratio_35mm": nozzle["isokinetic_ratio"],
        "water_fraction": figures("gas", gas=gas(case))["water_fraction"],
    }
    found |= by_stage(flows, q="flow") | properties(case)
    check(found, case, unreproduced={"q_10", "q_n", "q_CF1_n", "q_CF2_n"})


def test_table_d1_prints_a_wet_normal_flow():
    case = SINGLE["D.1-from-printed-flow"]
    flows = figures("gas", gas=gas(case), flow_l_min=case["q_L_min"])
    check({"q_n_wet": flows["wet_normal_flow"], "q_n_dry": flows["normal_flow"]}, case)


@pytest.mark.parametrize("name", CASES["reynolds"])
def test_tables_d2_to_d4(name):
    """The print keeps the PM2.5 stage at 92 % of the sample flow, as in table C.1."""
    case = CASES["reynolds"][name]
    flows = figures("flow", gas=gas(case))
    sample = flows["sample_flow"]
    kept = figures("cut-off", gas=gas(case), pm10_flow_l_min=sample, pm25_flow_l_min=0.92 * sample)
    check(by_stage(flows, Re="reynolds") | {"Re_25_at_92_pct_of_q_10": kept["pm25_reynolds"]}, case)
    assert kept["pm25_reynolds"] == pytest.approx(case["printed"]["Re_25"], rel=0.0031)


@pytest.mark.parametrize("name", CASES["anisokinetic"])
def test_annex_b(name):
    """The text's "about 15 %" lies between the two conventions for the Stokes number."""
    case = CASES["anisokinetic"][name]
    given = {
        "gas": gas(case),
        "diameter_um": case["d_ae_um"],
        "velocity_m_s": case["v_fg_m_s"],
        "nozzle_mm": case["d_entry_mm"],
        "isokinetic_ratio": case["isokinetic_ratio"],
    }
    usual = figures("sampling-error", **given)
    other = figures("sampling-error", **given, stokes_divisor=18)
    found = {"error": usual["error"], "St_entry": usual["stokes"]}
    check(found | {"error_with_18_eta": other["error"]}, case, unreproduced={"error"})


def test_results_uncertainty_and_point():
    """Made-up inputs, since the standard prints none: regression values."""
    case = SINGLE["own-results"]
    run = figures(
        "result",
        backup_filter_mg=case["m_BF_mg"],
        second_stage_filter_mg=case["m_CF2_mg"],
        sample_volume_m3=case["V_n_m3"],
    )
    pairs = zip(case["y1"], case["y2"], strict=True)
    paired = figures("uncertainty", pairs=[{"first_mg_m3": a, "second_mg_m3": b} for a, b in pairs])
    points = zip(case["y_grid"], case["y_ref"], strict=True)
    grid = figures("point", points=[{"grid": a, "reference": b} for a, b in points])
    found = {"PM25": run["pm25"], "PM10": run["pm10"], "u": paired["uncertainty"]}
    check(found | {"r_mean": grid["mean_ratio"], "representative_point": grid["point"]}, case)
