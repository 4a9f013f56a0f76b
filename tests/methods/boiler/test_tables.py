"""The data files against the relations that their rows must satisfy."""

import math

import pytest

from methods.boiler.tables import COEFFICIENTS, FUELS, FURNACE_ROWS, WOOD, read_rows

_TEXT = {"id", "name", "name_ru", "group", "burns_like"}
ELEMENTS = ("moisture", "ash", "sulphur", "carbon", "hydrogen", "nitrogen", "oxygen")
# The checks that the standard's own figures fail, as docs/standards/boiler.md lists them.
EXCEPTIONS = {
    "coal-donetsk-g": {"sum"},
    "coal-partizansk-g": {"sum"},
    "shale-estonian": {"sum"},
    "shale-leningrad": {"sum"},
    "shale-kashpir": {"sum"},
    "mazut-high-ash-6": {"heating value"},
    "peat-sod": {"heating value"},
    "fast-growing-wood": {"heating value"},
    "sleepers": {"heating value"},
}


def table(name):
    return {
        row["id"]: {key: float(cell or "nan") for key, cell in row.items() if key not in _TEXT}
        for row in read_rows(name)
    }


def volume_gaps(row):
    return {
        "dry gas": (row["ro2"] + row["n2"] + 0.4 * row["air"] - row["dry_gas"], 0.02),
        "wet gas": (row["dry_gas"] + row["h2o"] - row["wet_gas"], 0.015),
        "dry share": (row["dry_gas"] / row["wet_gas"] - row["dry_share"], 0.007),
    }


def failed(gaps):
    return {check for check, (gap, allowed) in gaps.items() if not abs(gap) <= allowed + 1e-9}


def test_the_catalogue_is_whole():
    assert (len(table("fuels.csv")), len(table("gases.csv")), len(FUELS)) == (70, 2, 72)
    assert len({fuel.name for fuel in FUELS.values()}) == 72
    assert len({fuel.name_ru for fuel in FUELS.values()}) == 72
    assert EXCEPTIONS.keys() | COEFFICIENTS["caveats"].keys() <= FUELS.keys()


@pytest.mark.parametrize(("fuel", "row"), table("fuels.csv").items(), ids=table("fuels.csv"))
def test_row_of_table_a1(fuel, row):
    w, _, s, c, h, n, o = (row[element] for element in ELEMENTS)
    is_rock = any(word in fuel for word in ("coal", "anthracite", "shale"))
    air = (0.0889 if is_rock else 0.0899) * (c + 0.375 * s) + 0.265 * h - 0.0333 * o
    mendeleev = (0.339 * c + 1.03 * h - 0.109 * (o - s) - 0.025 * w) / row["heating_value"]
    gaps = volume_gaps(row) | {
        "sum": (sum(row[element] for element in ELEMENTS) - 100, 0.11),
        "air": (air - row["air"], 0.015),
        "RO2": (1.866 * (c + 0.375 * s) / 100 - row["ro2"], 0.015),
        "N2": (0.79 * row["air"] + 0.008 * n - row["n2"], 0.015),
        "H2O": (0.111 * h + 0.0124 * w + 0.0161 * 1.4 * row["air"] - row["h2o"], 0.015),
        "heating value": (mendeleev - 1, 0.06) if is_rock else (mendeleev - 1.05, 0.003),
    }
    assert failed(gaps) == EXCEPTIONS.get(fuel, set())


@pytest.mark.parametrize("row", table("gases.csv").values(), ids=table("gases.csv"))
def test_row_of_table_a2(row):
    alkanes = dict(enumerate(("CH4", "C2H6", "C3H8", "C4H10", "C5H12", "C6H14"), start=1))
    air = 0.0476 * sum((1.5 * carbons + 0.5) * row[gas] for carbons, gas in alkanes.items())
    ro2 = (row["CO2"] + sum(carbons * row[gas] for carbons, gas in alkanes.items())) / 100
    gaps = volume_gaps(row) | {
        "sum": (sum(row[gas] for gas in (*alkanes.values(), "CO2", "N2")) - 100, 0.011),
        "air": (air - row["air"], 0.015),
        "RO2": (ro2 - row["ro2"], 0.015),
        "N2": (0.79 * row["air"] + row["N2"] / 100 - row["n2"], 0.015),
    }
    assert not failed(gaps)


def test_table_v1():
    for key, row in FURNACE_ROWS.items():
        assert float(row["fly_ash_loss_pct"]) <= float(row["unburnt_loss_pct"]) <= 11, key
        assert 0 <= float(row["fly_ash_share"]) <= 1, key
    named = {like for fuel in FUELS.values() for like in fuel.burns_like}
    assert {like for _, like in FURNACE_ROWS} == named | {"artem-coal", "moscow-coal"}


def test_table_b3_follows_bucks_equation():
    buck = [0.61121 * math.exp((18.678 - t / 234.5) * t / (257.14 + t)) for t in range(33)]
    assert COEFFICIENTS["saturation_kpa"] == pytest.approx(buck, rel=1e-3)


def test_mixed_firewood_is_the_mean_of_conifer_and_broadleaf():
    conifer, broadleaf, mixed = WOOD["stacked"].values()
    off = [
        (logs, length + 1)
        for logs in mixed
        for length in range(3)
        if abs((conifer[logs][length] + broadleaf[logs][length]) / 2 - mixed[logs][length]) > 0.0101
    ]
    assert off == [("thick", 1)]


def test_table_zh2_agrees_with_zh3():
    assert {name: WOOD["uncertified"][name]["solid_share"] for name in WOOD["loose"]} == WOOD[
        "loose"
    ]
