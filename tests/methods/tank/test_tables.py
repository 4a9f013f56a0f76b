"""The tables against physics and their own regularities, and the formulas on arrays."""

import numpy as np
import pytest

from methods.tank import tables
from methods.tank.coefficients import (
    pressure_coefficient,
    temperature_coefficient,
    turnover_coefficient,
)
from methods.tank.filling import filling_rate, gasoline_vapour, liquid_vapour, product_vapour
from methods.tank.pressure import henry_constant, saturation_pressure
from methods.tank.speciation import VAPOUR_NAMES, split_rate, vapour_composition
from methods.tank.substances import SUBSTANCES, molar_mass_from_atoms

NAN = float("nan")


def same(expected):
    return pytest.approx(np.array(expected), nan_ok=True)


@pytest.mark.parametrize("vapour", VAPOUR_NAMES)
def test_every_vapour_is_wholly_made_of_known_substances(vapour):
    shares_pct = vapour_composition(vapour)
    assert sum(shares_pct.values()) == pytest.approx(100)
    assert shares_pct.keys() <= SUBSTANCES.keys()


@pytest.mark.parametrize("name", ["ambient_limits", "properties", "antoine", "solvents"])
def test_tables_name_known_substances(name):
    assert {row["substance"] for row in tables.read(name)} <= SUBSTANCES.keys()


def test_molar_masses_follow_from_the_atoms():
    for substance, row in tables.PROPERTIES.rows.items():
        expected = pytest.approx(molar_mass_from_atoms(row["formula"]), rel=2e-3)
        assert tables.PROPERTIES.figure(substance, "molar_mass_g_mol") == expected


@pytest.mark.parametrize(
    "substance",
    ["butane", "pentane", "hexane", "heptane", "isooctane", "benzene", "toluene", "o_xylene"],
)
def test_a_liquid_reaches_one_atmosphere_at_its_boiling_point(substance):
    boiling_c = tables.PROPERTIES.figure(substance, "boiling_c")
    assert saturation_pressure(substance, boiling_c) == pytest.approx(760, rel=0.01)


@pytest.mark.parametrize(
    ("column", "zone_1", "zone_3"), [("c1", 0.8, 1.21), ("y2", 0.82, 1.24), ("y3", 0.8, 1.21)]
)
def test_corrected_appendix_12_keeps_the_ratios_between_zones(column, zone_1, zone_3):
    for product in tables.DEPOT_PRODUCTS.rows:
        cells = [tables.DEPOT_PRODUCTS.figure(product, f"zone{z}_{column}") for z in (1, 2, 3)]
        assert [cells[0] / cells[1], cells[2] / cells[1]] == pytest.approx(
            [zone_1, zone_3], rel=0.035
        )


def test_corrected_appendix_13_has_vapour_balancing_at_35_percent():
    for row in tables.STORAGE_LOSS.rows:
        unabated = tables.STORAGE_LOSS.figure(row, "none")
        balanced = tables.STORAGE_LOSS.figure(row, "vapour_balancing")
        assert balanced == pytest.approx(0.35 * unabated, rel=0.02)


@pytest.mark.parametrize(
    ("turnovers", "k_ob"), [(0, 2.5), (25, 2.5), (25.1, 2.25), (90, 1.5), (91, 1.35), (1e30, 1.35)]
)
def test_turnover_takes_the_nearest_column_and_the_higher_k_on_a_tie(turnovers, k_ob):
    assert turnover_coefficient(turnovers) == k_ob


def test_look_ups_on_arrays_give_nan_where_a_number_would_be_refused():
    t_c = np.array([-31, 30, 30.5, NAN, 55])
    assert temperature_coefficient("gasoline", t_c) == same([NAN, 0.74, 0.75, NAN, NAN])
    assert temperature_coefficient("product", t_c) == same([NAN, 1.4, 1.415, NAN, 2.88])
    assert henry_constant("nh3", t_c) == same([NAN, 2410, NAN, NAN, NAN])
    assert pressure_coefficient(np.array([10, 600, 760, NAN])) == same([1, 1.24, NAN, NAN])
    assert temperature_coefficient("crude", np.array([99.0])) == same([NAN])


def test_vapour_pressure_rises_without_a_break_across_the_rows_of_appendix_3():
    pressures = saturation_pressure("toluene", np.arange(10, 25, 0.1))
    growth = pressures[1:] / pressures[:-1]
    assert growth.min() > 1
    assert growth.max() < 1.01


def test_slots_of_a_product_tank_by_substance():
    k_t = temperature_coefficient("product", np.array([60, 60, NAN, 20]))
    total = filling_rate(product_vapour(k_t, 5.4), np.array([85, 0, 85, NAN]), 0.93, "5.6.1")
    rates = split_rate(total, vapour_composition("mazut"))
    assert rates["h2s"] == same([0.37944 * 0.0048, 0, NAN, NAN])  # example 8.8


def test_slots_of_a_gasoline_tank():
    k_t = temperature_coefficient("gasoline", np.array([32, NAN]))
    rates = filling_rate(gasoline_vapour(k_t, 420, 63.7, 1), np.array([56.0, 56]), 0.62, "5.2.1")
    assert rates == same([11.81002036, NAN])  # example 8.1


def test_slots_of_a_pure_liquid_are_missing_when_it_is_frozen_or_boils():
    t_c = np.array([30, -273, 85, NAN])
    pressure = saturation_pressure("benzene", t_c)
    vapour = liquid_vapour(pressure, t_c, 78.11, pressure_coefficient(pressure))
    assert filling_rate(vapour, np.full(4, 50.0), 0.87, "5.3.1") == same([5.954742, NAN, NAN, NAN])
