"""Gas analysis, the reference day, afterburning plumes and smoke."""

import subprocess
import sys
from dataclasses import astuple

import numpy as np
import pytest

from methods.aircraft import gas
from methods.aircraft.analysis import Readings, Setup, analyse
from tests.methods.aircraft.running import (
    CASES,
    assert_results,
    calculate,
    cases,
    exactly,
    example,
    has_warning,
    rows,
    step,
)


def setup_of(case):
    return case["setup"] | {"interference": case.get("interference", {})}


def humidity_of(case):
    return case["humidity_mol_mol"] * 18.016 / 28.966


def gas_test(case, **more):
    return calculate(
        "gas", **setup_of(case), readings=case["readings"], humidity_kg_kg=humidity_of(case), **more
    )


@cases("gas")
def test_analytic_solution(case):
    found = gas_test(case)
    assert_results(found, case["expected"] | case["wet"])
    assert {name: step(found, name) for name in case["steps"]} == exactly(case["steps"])


@cases("gas")
def test_numerical_solution(case):
    found = gas_test(case, solution="numerical")
    assert_results(found, case["expected"] | case["wet"])
    assert list(step(found, "atom balance").values()) == exactly(case["moles"])


def test_humidity_and_molar_mass_of_air():
    assert gas.humidity_by_volume(0.00634) == exactly(0.0101934080817)
    assert gas.air_molar_mass(0.2095, 0.7902, 0.0003) == exactly(28.96639058)


@pytest.mark.parametrize("basis", ["wet", "dry"])
def test_both_solutions_agree_in_other_air_with_the_strongest_interference(basis):
    given = example("gas") | {
        "co_co2_basis": basis,
        "air": {"o2": 0.2094, "n2": 0.79018, "co2": 0.00042},
        "interference": {
            "co_ppm_per_pct_co2": 100,
            "co_ppm_per_pct_h2o": 100,
            "nox_pct_per_pct_co2": 2,
            "nox_pct_per_pct_h2o": 2,
        },
    }
    numerical = calculate("gas", **given, solution="numerical").results
    assert_results(
        calculate("gas", **given), {name: result.value for name, result in numerical.items()}
    )


def test_rates_and_carbon_balance():
    case = CASES["gas"]["idle-wet"]  # 105 kg of air per kg of fuel
    found = gas_test(case, fuel_kg_s=0.1, engine_air_fuel_ratio=120, idle=True)
    assert_results(found, {"co_rate": 3, "hc_rate": 0.25, "nox_rate": 0.42, "carbon_balance": 12.5})
    assert found.results["carbon_balance"].passed
    assert has_warning(gas_test(case, engine_air_fuel_ratio=120), "carbon balance fails")


@pytest.mark.filterwarnings("error")
@cases("gas")
def test_slots_are_analysed_alone_and_bad_ones_are_missing(case):
    good = np.array(list(case["readings"].values())) * [1e-2, 1e-6, 1e-6, 1e-6, 1e-6]
    missing, engine_off, dead, too_rich = (
        good * [1, np.nan, 1, 1, 1],
        [4e-4, 0, 0, 0, 0],
        [0] * 5,
        [0.3, 0, 0, 0, 0],
    )
    slots = Readings(*np.array([good, missing, engine_off, dead, too_rich]).T)
    setup, humidity = Setup(**setup_of(case)), np.full(5, humidity_of(case))

    found = analyse(slots, humidity, setup)
    alone = analyse(Readings(*(column[:1] for column in astuple(slots))), humidity[:1], setup)

    for name, indices in found.indices_g_kg.items():
        assert indices[0] == alone.indices_g_kg[name][0] == exactly(case["expected"][f"ei_{name}"])
        assert np.isnan(gas.emission_rate(indices, np.ones(5))[1:]).all()
    assert np.isnan(gas.carbon_balance(found.air_fuel_ratio, np.full(5, 100.0))[1:]).all()


def test_a_live_source_can_analyse_and_certify_without_scipy():
    imports = "import sys, methods.aircraft.analysis, methods.aircraft.certification"
    subprocess.run(
        [sys.executable, "-c", f"{imports}; sys.exit('scipy' in sys.modules)"], check=True
    )


@cases("reference_day")
def test_recommended_correction(case):
    found = calculate("reference-day", **case["given"])
    assert_results(found, case["expected"])
    assert has_warning(found, "unconfirmed")


def test_the_nox_exponent_can_be_overridden():
    given = example("reference-day") | {"humidity_kg_kg": 0.00634, "nox_pressure_exponent": 1}
    found = calculate("reference-day", **given)
    assert_results(found, {"ei_nox": 20 * 3000 / 2850})
    assert not found.warnings


def test_general_correction():
    general = {
        "fuel_air_ratio": 0.0245,
        "reference_fuel_air_ratio": 0.025,
        "combustor_inlet_k": 800,
        "reference_inlet_k": 810,
        "nox": {"a": 0.4, "b": 1, "c_k": 200, "d": 19},
    }
    found = calculate(
        "reference-day", **example("reference-day") | {"humidity_kg_kg": 0.01}, general=general
    )
    assert_results(found, {"nox_factor": 1.17381605292, "co_factor": 0.95})


@pytest.mark.parametrize(
    ("co_ppm", "mean_ppm", "correlation", "accepted"),
    [
        (
            [130, 410, 850, 1290, 1700, 1810, 1630, 1300, 800, 440, 150],
            955.454545455,
            0.999764400979,
            True,
        ),
        (
            [130, 610, 850, 900, 1700, 1100, 1630, 700, 1100, 440, 150],
            846.363636364,
            0.863636564016,
            False,
        ),
    ],
)
def test_plume_traverse(co_ppm, mean_ppm, correlation, accepted):
    given = example("plume")
    given["points"] = [
        point | {"co_ppm": co} for point, co in zip(given["points"], co_ppm, strict=True)
    ]
    found = calculate("plume", **given)
    assert_results(
        found, {"co2_wet": 1.26636363636, "co_wet": mean_ppm, "co_correlation": correlation}
    )
    assert found.results["co_correlation"].passed is accepted
    assert bool(found.warnings) is not accepted


def test_plume_indices_are_those_of_its_mean_sample():
    case = CASES["gas"]["afterburner-plume-wet"]
    points = [
        {name: value * (0.5 + index / 10) for name, value in case["readings"].items()}
        | {"radius_m": point["radius_m"]}
        for index, point in enumerate(example("plume")["points"])
    ]
    given = (
        example("plume") | case["setup"] | {"points": points, "humidity_kg_kg": humidity_of(case)}
    )
    assert_results(calculate("plume", **given), case["expected"])


def test_a_plume_sampled_too_far_out_fails_its_layout():
    results = calculate("plume", **example("plume") | {"distance_m": 28}).results
    assert {name for name, result in results.items() if result.passed is False} == {
        "distance",
        "fewest_points_in_a_zone",
        "difference_between_zones",
        "outermost_radius",
    }


def test_smoke_number_by_regression():
    found = calculate("smoke", **example("smoke"))
    for name, expected in {
        "sample mass": [0.0075385650668, 0.00890921326076, 0.0103940821376, 0.0118789510143],
        "sample size": [12.7772289268, 15.1003614589, 17.6170883687, 20.1338152786],
        "smoke number of the filter": [12.25, 14.5, 16.5, 18.125],
    }.items():
        assert [step(found, f"filter {number}: {name}") for number in (1, 2, 3, 4)] == exactly(
            expected
        )
    assert step(found, "least-squares line") == exactly({"a": -20.671184809, "b": 29.7934376411})
    assert_results(found, {"smoke_number": 15.3644253527})


def test_smoke_number_of_samples_at_the_reference_size():
    filters = rows(reflectance=[0.68, 0.672, 0.684], sample_kg_m2=[16.2] * 3)
    assert_results(
        calculate("smoke", clean_reflectance=0.8, filters=filters), {"smoke_number": 15.1666666667}
    )
