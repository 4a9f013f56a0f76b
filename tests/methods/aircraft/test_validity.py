"""Fuel, run and analyser checks, on each limit and on both sides of it."""

import pytest

from tests.methods.aircraft.running import assert_results, calculate, example, has_warning, rows


def passes(topic, **given):
    return calculate(topic, **given).results["failed"].passed


@pytest.mark.parametrize(
    ("idle", "inside", "outside"),
    [(True, (114.9, 85.1), (115.1, 84.9)), (False, (109.9, 90.1), (110.1, 89.9))],
)
def test_carbon_balance(idle, inside, outside):
    points = rows(
        sample_air_fuel_ratio=inside + outside, engine_air_fuel_ratio=[100] * 4, idle=[idle] * 4
    )
    assert_results(
        calculate("run", carbon_balance=points), {"failed": "carbon_balance_3, carbon_balance_4"}
    )


def test_drift_is_a_share_of_full_scale():
    rechecks = rows(
        zero_shift_ppm=[9.9, -10.1, 0, 0],
        span_shift_ppm=[-9.9, 0, 10.1, 0],
        minutes_since_check=[60, 30, 30, 61],
    )
    found = calculate("analyser", gas="co", full_scale_ppm=500, rechecks=rechecks)
    assert_results(found, {"failed": "check_2_drift, check_3_drift, check_4_interval"})


@pytest.mark.parametrize(
    ("group", "key", "inside", "outside"),
    [
        ("gas", "hc_line_c", (145, 175), (144.9, 175.1)),
        ("gas", "analyser_line_c", (50, 80), (49.9, 80.1)),
        ("gas", "leak_l_min", (0, 0.39), (0.4,)),
        ("nvpm", "main_line_c", (45, 75), (44.9, 75.1)),
        ("nvpm", "vpr_c", (335, 365), (334.9, 365.1)),
        ("nvpm", "first_dilution", (8, 14), (7.9, 14.1)),
        ("nvpm", "main_flow_slpm", (23, 27), (22.9, 27.1)),
        ("nvpm", "diluter_inlet_c", (145,), (144.9,)),
        ("nvpm", "averaging_s", (30,), (29,)),
        ("nvpm", "vpr_dilution_deviation_pct", (-10, 10), (-10.1, 10.1)),
        ("nvpm_instruments", "volatile_removal_pct", (99.6,), (99.5,)),
        ("smoke", "flow_l_min", (13.5, 14.5), (13.4, 14.6)),
        ("smoke", "sample_kg_m2", (12, 21), (11.9, 21.1)),
        ("afterburner", "hc_detector_c", (155, 165), (154.9, 165.1)),
        ("cell", "barometer_error_pa", (100,), (101,)),
    ],
)
def test_windows(group, key, inside, outside):
    for value in inside + outside:
        assert passes("run", **{group: {key: value}}) is (value in inside)


def test_what_was_not_checked_is_named():
    assert has_warning(calculate("run", **example("run")), "not checked: hc_detector_c, wet_cell_c")


@pytest.mark.parametrize(
    ("group", "fixed", "key", "limit"),
    [
        ("cleanliness", {"idle_ppmc": 40}, "zero_gas_ppmc", 1),
        ("cleanliness", {"idle_ppmc": 300}, "zero_gas_ppmc", 3),
        ("hygrometer", {"humidity_kg_kg": 0.002}, "error_kg_kg", 0.000317),
        ("hygrometer", {"humidity_kg_kg": 0.02}, "error_kg_kg", 0.001),
        ("thrust_meter", {"thrust_kn": 35, "lowest_kn": 10, "takeoff_kn": 110}, "error_pct", 4),
    ],
)
def test_limits_that_depend_on_the_run(group, fixed, key, limit):
    assert passes("run", **{group: fixed | {key: limit}})
    assert not passes("run", **{group: fixed | {key: 1.01 * limit}})


@pytest.mark.parametrize(
    ("gas", "full_scale_ppm", "key", "inside", "outside"),
    [
        ("co", 100, "zero_drift_ppm", 1.9, 2),
        ("co", 500, "zero_drift_ppm", 4.9, 5),
        ("hc", 10, "zero_drift_ppm", 0.49, 0.5),
        ("co2", 5000, "repeatability_ppm", 100, 101),
        ("nox", 500, "response_s", 10, 10.1),
        ("co", 500, "co2_interference", -1.9, -2),
        ("nox", 500, "h2o_interference", 0.09, 0.1),
    ],
)
def test_analyser_specification(gas, full_scale_ppm, key, inside, outside):
    assert passes("analyser", gas=gas, full_scale_ppm=full_scale_ppm, **{key: inside})
    assert not passes("analyser", gas=gas, full_scale_ppm=full_scale_ppm, **{key: outside})


@pytest.mark.parametrize(("bow_ppm", "linear"), [(20, True), (22, False)])
def test_calibration_line(bow_ppm, linear):
    points = rows(gas_ppm=[0, 150, 300, 450], reading_ppm=[0, 150 + bow_ppm, 300 + bow_ppm, 450])
    found = calculate("analyser", gas="co", full_scale_ppm=500, calibration=points)
    assert_results(found, {"calibration_residual": bow_ppm / 2})
    assert found.results["calibration_residual"].passed is linear


def test_fuel():
    assert passes("fuel", **example("fuel"))
    assert not passes("fuel", **example("fuel"), smoke_suppressant=True)
    off = {"final_boiling_c": 290, "aromatics_pct": 14.9, "naphthalenes_pct": 0, "sulphur_pct": 0.3}
    found = calculate("fuel", **example("fuel") | off)
    assert_results(found, {"failed": "final_boiling_c, aromatics_pct, sulphur_pct"})
