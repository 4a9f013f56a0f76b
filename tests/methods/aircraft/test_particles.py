"""nvPM indices, calibration and system loss."""

import numpy as np

from methods.aircraft import penetration
from methods.aircraft.sampling_system import Penetration
from methods.aircraft.system_loss import DIAMETERS_UM, loss_factors
from tests.methods.aircraft.running import (
    assert_results,
    calculate,
    cases,
    exactly,
    example,
    has_warning,
    rows,
    step,
)

SYSTEM = example("nvpm-loss") | {
    "first_dilution": 10,
    "common_line": rows(
        wall_c=[160, 160, 60, 60],
        flow_slpm=[50, 3, 25, 25],
        bore_mm=[7.75] * 4,
        length_m=[6, 0.3, 24.5, 0.5],
        bends_deg=[360, 0, 1080, 0],
    ),
    "vpr": {"flow_slpm": 4.5, "length_m": 52.6, "thermophoretic_penetration": 0.803},
}


def one_size(diameter_um, **more):
    return calculate(
        "nvpm-penetration", **example("nvpm-penetration") | {"diameter_um": diameter_um} | more
    )


@cases("nvpm")
def test_indices(case):
    assert_results(calculate("nvpm", **case["given"]), case["expected"])


def test_loss_factors_touch_only_the_inventory_figures():
    plain = calculate("nvpm", **example("nvpm")).results
    results = calculate(
        "nvpm", **example("nvpm"), mass_loss_factor=1.2, number_loss_factor=3
    ).results
    assert results.pop("ei_nvpm_mass_for_inventory").value == exactly(
        1.2 * plain["ei_nvpm_mass"].value
    )
    assert results.pop("ei_nvpm_number_for_inventory").value == exactly(
        3 * plain["ei_nvpm_number"].value
    )
    assert results == plain


def test_calibration():
    remover = {"vpr_dilution": 100, "inlet_per_cm3": 20_000}
    found = calculate(
        "nvpm-calibration",
        **example("nvpm-calibration"),
        filter={
            "carbon_ug_cm2": 12,
            "blank_ug_cm2": 0.1,
            "deposit_area_cm2": 11.3,
            "volume_m3": 1.3,
        },
        repeatability={
            "instrument_ug_m3": [101, 97, 104, 99, 95, 106],
            "reference_ug_m3": [100, 98, 102, 100, 97, 103],
            "slope": 1.02,
            "intercept_ug_m3": 1,
        },
        detection={
            "instrument_ug_m3": [0.52, 0.61, 0.43, 0.58, 0.47, 0.55],
            "reference_ug_m3": [0.4] * 6,
        },
        solid_particles=remover | {"outlet_per_cm3": 132},
        volatile_particles=remover | {"outlet_per_cm3": 0.4},
    )
    expected = {
        "scale_factor": 1.03418382131,
        "filter_carbon": 103.438461538,
        "repeatability_variance": 12.0565866667,
        "linearity": 103 - 602 / 6,
        "detection_limit": 0.474851636279,
        "vpr_penetration": 0.66,
        "volatile_removal": 99.8,
        "measured_dilution": 97.5490196078,
    }
    assert_results(found, expected)
    assert all(
        found.results[name].passed
        for name in ("detection_limit", "volatile_removal", "dilution_deviation")
    )


@cases("segment")
def test_one_length_of_line(case):
    found = one_size(case["diameter_um"], common_line=[case["segment"]])
    assert {name: step(found, f"common line 1: {name}") for name in case["steps"]} == exactly(
        case["steps"]
    )


def test_counter_passes_through_its_calibration_points():
    for diameter_um, efficiency in {
        0.005: 0,
        0.01: 0.55,
        0.015: 0.92,
        0.03: 0.999550507545,
    }.items():
        found = one_size(diameter_um)
        assert step(found, "counting efficiency") == exactly(efficiency)
        assert step(found, "D0 and D50 of the counter") == exactly(
            [0.00768846105908, 0.00969499989051]
        )


def test_cyclone():
    for diameter_um, share in {
        0.3: 0.999999965835,
        0.8: 0.841344746069,
        1: 0.5,
        1.25: 0.158655253931,
    }.items():
        assert step(one_size(diameter_um), "penetration of the cyclone") == exactly(share)


def test_both_branches_of_the_vpr_curve():
    shares = penetration.past_vpr(np.array([0.001, 0.006999, 0.007, 0.05]), 1)
    assert shares == exactly([0.94877, 0.825143584197, 0.824627155887, 0.463789064412])


def test_vpr_fit():
    found = one_size(0.02)
    expected = {
        "vpr_length": 52.5828797974,
        "vpr_thermophoretic_penetration": 0.803296674702,
        "vpr_fit": 0.991765406329,
    }
    assert_results(found, expected, rel=1e-4)
    assert found.results["vpr_fit"].passed
    poor = one_size(0.02, vpr={"flow_slpm": 4.5, "penetrations": [0.5, 0.9, 0.4, 0.8]})
    assert has_warning(poor, "fits its calibration poorly")


@cases("system")
def test_system_loss(case):
    found = calculate("nvpm-loss", **SYSTEM | case["given"])
    assert_results(found, case["expected"], rel=1e-4)
    assert has_warning(found, "raised to 1 µg/m3") is (case["given"]["mass_ug_m3"] < 1)


def test_system_loss_with_the_same_penetration_at_every_size():
    flat = np.ones_like(DIAMETERS_UM)
    results = loss_factors(10 * 50, 10 * 100 * 5000, Penetration(0.8 * flat, 0.25 * flat, {}))
    expected = {
        "mean_diameter": 0.0226238901768,
        "exit_number": 21793333.0418,
        "exit_mass": 625,
        "mass_loss_factor": 1.25,
        "number_loss_factor": 4.35866660836,
        "number_loss_factor_above_10_nm": 4,
    }
    assert {name: result.value for name, result in results.items()} == exactly(expected, rel=1e-4)


def test_unconfirmed_constants_warn_until_they_are_given():
    usual = one_size(0.02)
    assert len(usual.warnings) == 3
    doubled = one_size(
        0.02, deposition_coefficient=0.236, viscosity_at_296_k=1.83245e-4, gas_g_mol=29
    )
    assert not doubled.warnings
    name = "common line 2: penetration past diffusion"
    assert step(doubled, name) == exactly(step(usual, name) ** 2)
