"""The methods against every engine of the ICAO Engine Emissions Databank, issue 28C.

Some rows contradict themselves, so each figure must agree on a stated number of rows: that on
which an independent calculation agrees. Rows with an empty input or a published zero are left out.
"""

from collections import defaultdict

import openpyxl
import pytest

from tests.methods.aircraft.running import calculate, modes
from tests.published import published

MODE_HEADINGS = ("t/o", "c/o", "app", "idle")
NOX_HEADINGS = {
    "original": "original",
    "caep2": "caep/2",
    "caep4": "caep/4",
    "caep6": "caep/6",
    "caep8": "caep/8",
}
NVPM_HEADINGS = {"caep11_in_production": "caep/11 inp", "caep11_new_type": "caep/11 nt"}
# Rows compared, and rows within 1 %, or for a percentage within 1 point.
AGREEMENT = {
    "lto_fuel": (814, 787),
    "nox_lto_mass": (806, 789),
    "co_lto_mass": (807, 781),
    "hc_lto_mass": (754, 642),
    "nox_mean": (812, 744),
    "co_mean": (813, 705),
    "hc_mean": (757, 517),
    "nox_characteristic": (808, 775),
    "co_characteristic": (809, 804),
    "hc_characteristic": (757, 586),
    "smoke_characteristic": (791, 688),
    "hc_percent_of_limit": (758, 757),
    "co_percent_of_limit": (811, 811),
    "smoke_percent_of_limit": (783, 776),
    "nox_percent_of_original": (810, 804),
    "nox_percent_of_caep2": (810, 809),
    "nox_percent_of_caep4": (810, 801),
    "nox_percent_of_caep6": (810, 806),
    "nox_percent_of_caep8": (810, 807),
    "nvpm_lto_mass": (196, 196),
    "nvpm_lto_number": (196, 196),
    "nvpm_mass_characteristic": (196, 193),
    "nvpm_number_characteristic": (196, 193),
    "nvpm_concentration_characteristic": (196, 193),
    "nvpm_concentration_percent_of_limit": (196, 196),
    "nvpm_mass_percent_of_caep11_in_production": (196, 196),
    "nvpm_mass_percent_of_caep11_new_type": (186, 186),
    "nvpm_number_percent_of_caep11_in_production": (196, 196),
    "nvpm_number_percent_of_caep11_new_type": (186, 186),
}


def numbers_of(sheet):
    """Each row's numeric cells, by heading in lower case."""
    headings, *rows = sheet.iter_rows(values_only=True)
    keys = [str(heading).strip().lower() for heading in headings]
    return [
        {key: cell for key, cell in zip(keys, row, strict=True) if isinstance(cell, int | float)}
        for row in rows
        if row[0]
    ]


def engine_of(row):
    return {
        "rated_thrust_kn": row["rated thrust (kn)"],
        "pressure_ratio": row["pressure ratio"],
        "nox_standard": "caep8",
        "nvpm_standard": "caep11-in-production",
        "compare_small_engine": True,
    }


def cycle_of(row, **headings):
    columns = {
        field: [row.get(heading.format(mode)) for mode in MODE_HEADINGS]
        for field, heading in (headings | {"fuel_kg_s": "fuel flow {} (kg/sec)"}).items()
    }
    whole = {field: column for field, column in columns.items() if None not in column}
    if "fuel_kg_s" not in whole:
        return {}
    return calculate("lto", **engine_of(row), engines_tested=1, modes=modes(**whole)).results


def levels(row, quantity, mean, engines, characteristic, percentages):
    """The level from the published mean, and the percentages from the published level."""
    if mean in row and row.get(engines):
        given = {"mean": {quantity: row[mean]}, "engines_tested": row[engines]}
        name = f"{quantity}_characteristic"
        found = calculate("characteristic", **engine_of(row), **given).results
        yield name, found[name].value, row.get(characteristic)
    for standard, heading in percentages.items() if characteristic in row else ():
        limit = row["limits"][limit_name(quantity, standard)]
        yield (
            f"{quantity}_percent_of_{standard}",
            100 * row[characteristic] / limit.value,
            row.get(heading),
        )


def limit_name(quantity, standard):
    return f"{quantity}_limit" if standard == "limit" else f"{quantity}_limit_{standard}"


def gaseous_figures(row):
    gases = ("nox", "co", "hc")
    cycle = cycle_of(row, **{f"ei_{gas}": f"{gas} ei {{}} (g/kg)" for gas in gases})
    headings = {"lto_fuel": "fuel lto cycle (kg)"}
    for gas in gases:
        headings |= {
            f"{gas}_lto_mass": f"{gas} lto total mass (g)",
            f"{gas}_mean": f"{gas} dp/foo avg (g/kn)",
        }
        level = f"{gas} dp/foo characteristic"
        percentages = {"limit": f"{level} (% of reg limit)"}
        if gas == "nox":
            percentages = {
                name: f"{level} (% of {text} standard)" for name, text in NOX_HEADINGS.items()
            }
        yield from levels(
            row, gas, headings[f"{gas}_mean"], f"{gas} number eng", f"{level} (g/kn)", percentages
        )
    percentages = {"limit": "sn characteristic (% of reg limit)"}
    yield from levels(row, "smoke", "sn max", "sn number eng", "sn characteristic", percentages)
    yield from (
        (name, cycle[name].value, row.get(text)) for name, text in headings.items() if name in cycle
    )


def particle_figures(row):
    cycle = cycle_of(
        row, ei_nvpm_mass="nvpm eimass {} (mg/kg)", ei_nvpm_number="nvpm einum {} (#/kg)"
    )
    yield "nvpm_lto_mass", cycle["nvpm_lto_mass"].value, row["nvpm lto total mass (mg)"]
    yield (
        "nvpm_lto_number",
        cycle["nvpm_lto_number"].value,
        row["nvpm lto total particle number (#)"],
    )
    for quantity, short, unit in (("nvpm_mass", "mass", "mg/kn"), ("nvpm_number", "num", "#/kn")):
        stem = f"lto{short}/foo"
        percentages = {
            name: f"{stem} characteristic (% of {text} limit)"
            for name, text in NVPM_HEADINGS.items()
        }
        yield from levels(
            row,
            quantity,
            f"{stem} avg ({unit})",
            f"nvpm{short} number eng",
            f"{stem} characteristic ({unit})",
            percentages,
        )
    stem = "nvpm mass concentration"  # headed mg/m³, but in µg/m³
    yield from levels(
        row,
        "nvpm_concentration",
        f"{stem} max (mg/m³)",
        f"{stem} number eng",
        f"{stem} characteristic (mg/m³)",
        {"limit": f"{stem} characteristic (% of caep/10 limit)"},
    )


@pytest.fixture(scope="module")
def agreements():
    path = published("icao-edb/edb-emissions-databank_v28c_web.xlsx")
    book = openpyxl.load_workbook(path, read_only=True, data_only=True)
    found = defaultdict(list)
    for sheet, figures in {
        "Gaseous Emissions and Smoke": gaseous_figures,
        "nvPM Emissions": particle_figures,
    }.items():
        for row in numbers_of(book[sheet]):
            row["limits"] = calculate("limits", **engine_of(row)).results
            for name, ours, theirs in figures(row):
                if theirs:
                    found[name].append(
                        abs(ours - theirs) <= (1 if "percent" in name else theirs / 100)
                    )
    book.close()
    return found


@pytest.mark.parametrize("figure", AGREEMENT)
def test_agreement_with_the_databank(agreements, figure):
    compared, agreeing = AGREEMENT[figure]
    assert len(agreements[figure]) == compared
    assert sum(agreements[figure]) >= agreeing
