"""A name that would match nothing is refused, or a figure would be wrong without a word."""

from pathlib import Path

import pytest

from plant.loading import parse_plant
from tests.plant.test_plant_file import O2, faults
from tests.plants import NOX_ONLY, plant_text

SETTINGS = {
    "uncertainty": "{{ {} = 18 }}",
    "confidence": "{{ {} = 0.2 }}",
    "densities": "{{ {} = 2.05 }}",
    "correct_only_above_reference": '["{}"]',
}
PARTS = 'no.unit = "ppm"\nno2.unit = "ppm"'
FIRED = 'fuel = "natural-gas"\nboiler = { type = "steam", nominal_mw = 5 }'
ENGINE = (Path(__file__).parents[2] / "examples" / "engine.toml").read_text()
GAUGE = f'{NOX_ONLY}\npressure = {{ unit = "kPa", gauge = true }}'


def setting(key, pollutant):
    return f"{key} = {SETTINGS[key].format(pollutant)}"


@pytest.mark.parametrize("key", SETTINGS)
@pytest.mark.parametrize("slip", ["nxo", "NOx"])
def test_a_misspelt_pollutant_is_refused_in_a_source_and_in_a_regime(key, slip):
    problem = f"{key}: unknown pollutant {slip!r}; did you mean 'nox'?"
    assert faults(plant_text(setting(key, slip), O2)) == [f"p.toml: sources.s.{problem}"]
    regime = f"[regimes.own]\n{setting(key, slip)}"
    assert faults(plant_text('regime = "own"', O2) + regime) == [f"p.toml: regimes.own.{problem}"]


@pytest.mark.parametrize("key", SETTINGS)
def test_only_a_regime_may_provide_for_a_pollutant_that_a_source_lacks(key):
    (fault,) = faults(plant_text(setting(key, "hcl"), O2))
    assert fault == f"p.toml: sources.s.{key}: unknown pollutant 'hcl'; use one of nox"
    other = '[sources.t.channels]\ncadmium.unit = "mg/m3"\n'
    for pollutant in ("hcl", "cadmium"):
        text = plant_text('regime = "own"', O2) + f"{other}[regimes.own]\n"
        assert pollutant in getattr(parse_plant(text + setting(key, pollutant)).sources["s"], key)


@pytest.mark.parametrize("key", ["uncertainty", "confidence", "correct_only_above_reference"])
def test_a_pollutant_that_the_setting_cannot_reach_is_refused_with_the_cause(key):
    assert "nox" in getattr(parse_plant(plant_text(setting(key, "nox"), PARTS)).sources["s"], key)
    (fault,) = faults(plant_text(setting(key, "no2"), PARTS))
    assert fault.endswith(f"{key}: no2 is reported as a part of nox; name nox")
    (fault,) = faults(plant_text(f"{FIRED}\n{setting(key, 'nox')}", 'fuel_flow.unit = "m3/s"'))
    assert f"{key}: nox is calculated" in fault


def test_a_density_serves_the_parts_of_nox_and_their_sum():
    stack = parse_plant(plant_text("densities = { no = 1.3, nox = 2.1 }", PARTS)).sources["s"]
    assert (stack.density("no"), stack.density("nox")) == (1.3, 2.1)


@pytest.mark.parametrize("key", SETTINGS)
def test_another_kind_refuses_what_only_a_stack_uses(key):
    (fault,) = faults(ENGINE.replace('kind = "engine"', f'kind = "engine"\n{setting(key, "nox")}'))
    assert f"{key}: only a stack uses it" in fault


@pytest.mark.parametrize(
    ("key", "slip", "meant"), [("confidence", "dsut", "dust"), ("assessment", "hourli", "hourly")]
)
def test_false_must_remove_something(key, slip, meant):
    source = 'regime = "eu-combustion"\nreference_o2 = 3\n'
    regime = '[regimes.own]\nextends = "eu-combustion"\n'
    problem = (
        f"{key}: false can only remove what is inherited; "
        f"unknown name {slip!r}; did you mean {meant!r}?"
    )
    removal = f"{key}.{slip} = false"
    assert faults(plant_text(source + removal, O2)) == [f"p.toml: sources.s.{problem}"]
    assert faults(plant_text() + regime + removal) == [f"p.toml: regimes.own.{problem}"]
    stack = parse_plant(plant_text(f"{source}{key}.{meant} = false", O2)).sources["s"]
    assert meant not in getattr(stack, key)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (plant_text(channels=f'{NOX_ONLY}\nO2.unit = "%"'), "O2: it would not count as o2"),
        (plant_text(channels='NOx.unit = "mg/m3"'), "NOx: it would not count as nox"),
        (ENGINE.replace("\nhc =", "\nHC ="), "HC: it would not count as hc"),
        (plant_text(channels=f'{GAUGE}\nbarometr.unit = "hPa"'), "did you mean 'barometer'?"),
    ],
    ids=["O2", "NOx", "HC", "barometr"],
)
def test_a_channel_that_would_be_mistaken_for_an_unknown_one_is_refused(text, expected):
    (fault,) = faults(text)
    assert expected in fault


def test_other_channels_keep_any_name():
    channels = f'{GAUGE}\nDrum_Pressure.unit = "bar"\nCd.unit = "mg/m3"'
    assert list(parse_plant(plant_text(channels=channels)).sources["s"].measures) == ["nox", "Cd"]


def test_a_destination_cannot_wait_for_a_pollutant_of_a_source_that_it_leaves_out():
    text = plant_text() + (
        '[sources.t.channels]\ndust.unit = "mg/m3"\n'
        '[alerts.a]\ntype = "mqtt"\npollutants = ["dust"]\nsources = '
    )
    assert faults(f'{text}["s"]') == [
        "p.toml: alerts.a.pollutants: among its sources, unknown pollutant 'dust'; use one of nox"
    ]
    assert parse_plant(f'{text}["s", "t"]').alerts["a"].covers("t", "dust")
