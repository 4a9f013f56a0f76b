"""Regulatory levels, and the choice among their generations."""

import pytest

from tests.methods.aircraft.running import (
    CASES,
    assert_results,
    calculate,
    exactly,
    example,
    has_warning,
)

LIMITS = CASES["limits"]
GENERATIONS = ("original", "caep2", "caep4", "caep6", "caep8")


def limits(thrust_kn=120, pressure_ratio=28, **more):
    return calculate("limits", rated_thrust_kn=thrust_kn, pressure_ratio=pressure_ratio, **more)


@pytest.mark.parametrize("row", LIMITS["gases"], ids=lambda row: f"{row[0]}-{row[1]}")
def test_limits_on_both_sides_of_each_edge(row):
    pressure_ratio, thrust_kn, *levels = row
    for standard, level in zip(GENERATIONS, levels, strict=False):
        assert_results(
            limits(thrust_kn, pressure_ratio, nox_standard=standard), {"nox_limit": level}
        )
    others = zip(("hc_limit", "co_limit", "nvpm_concentration_limit"), levels[5:], strict=False)
    assert_results(limits(thrust_kn, pressure_ratio), dict(others))


@pytest.mark.parametrize("quantity", ["smoke", "nvpm_concentration"])
def test_limits_that_fall_with_thrust(quantity):
    for thrust_kn, level in LIMITS[quantity]:
        assert_results(limits(thrust_kn), {f"{quantity}_limit": level})


@pytest.mark.parametrize("row", LIMITS["caep11"], ids=lambda row: str(row[0]))
def test_nvpm_mass_and_number_limits(row):
    for standard, (mass, number) in {"in-production": row[1:3], "new-type": row[3:]}.items():
        found = limits(row[0], nvpm_standard=f"caep11-{standard}")
        assert_results(found, {"nvpm_mass_limit": mass, "nvpm_number_limit": number})


@pytest.mark.parametrize("row", LIMITS["supersonic"], ids=lambda row: str(row[0]))
def test_supersonic_limits(row):
    found = limits(80, row[0], cycle="supersonic", afterburning_thrust_kn=row[1])
    names = ("hc_limit", "co_limit", "nox_limit", "smoke_limit")
    assert_results(found, dict(zip(names, row[2:], strict=True)) | {"nvpm_mass_limit": "none"})


@pytest.mark.parametrize(("first", "built", "generation"), LIMITS["dates"])
def test_nox_generation_by_date(first, built, generation):
    results = limits(first_production_date=first, manufacture_date=built).results
    if generation == "none":
        assert results["nox_limit"].value == "none"
    else:
        assert results["nox_standard"].value == generation
        assert results["nox_limit"] == results[f"nox_limit_{generation}"]


@pytest.mark.parametrize(
    ("quantity", "more", "day_before", "first_day"),
    [
        ("smoke", {}, "1982-12-31", "1983-01-01"),
        ("co", {}, "1985-12-31", "1986-01-01"),
        ("hc", {}, "1985-12-31", "1986-01-01"),
        ("nox", {"cycle": "supersonic"}, "1982-02-17", "1982-02-18"),
        ("smoke", {"cycle": "supersonic"}, "1982-02-17", "1982-02-18"),
        ("nvpm_concentration", {}, "2019-12-31", "2020-01-01"),
        ("nvpm_mass", {}, "2022-12-31", "2023-01-01"),
    ],
)
def test_each_limit_starts_on_its_day(quantity, more, day_before, first_day):
    before = limits(manufacture_date=day_before, **more)
    assert before.results[f"{quantity}_limit"].value == "none"
    assert has_warning(before, "No limit applies")
    assert limits(manufacture_date=first_day, **more).results[f"{quantity}_limit"].value > 0


@pytest.mark.parametrize(
    ("applied", "standard"),
    [("2022-12-31", "caep11-in-production"), ("2023-01-01", "caep11-new-type")],
)
def test_nvpm_generation_by_date(applied, standard):
    found = limits(manufacture_date="2026-01-01", type_application_date=applied)
    assert found.results["nvpm_standard"].value == standard


def test_a_named_standard_wins_over_the_dates_and_says_so():
    found = calculate("limits", **example("limits"), nox_standard="caep8")
    assert found.results["nox_limit"].value == exactly(7.88 + 1.408 * 27.7)
    assert has_warning(found, "by the dates it would be caep6")
