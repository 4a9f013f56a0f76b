"""A regime: the rules that turn readings into compliance figures, as settings of one mechanism."""

from collections.abc import Iterator
from typing import Annotated, Any, Literal

from pydantic import Field

from methods.data_files import read_toml
from methods.problems import unknown
from plant.periods import PeriodSetting
from plant.settings import Identifier, Number, Settings, Share
from plant.states import StateName
from plant.times import DAY, HOUR, MINUTE, SECOND, Duration

Positive = Annotated[Number, Field(gt=0)]
Percent = Annotated[Number, Field(ge=0, lt=100)]

_BY_POLLUTANT = ("densities", "correct_only_above_reference", "confidence", "uncertainty")


class Assessment(Settings):
    """A limit that the regime derives for each pollutant from its emission limit value."""

    times_elv: Positive
    period: PeriodSetting | None = None
    share: Share | None = None


class Regime(Settings):
    """Every setting here can be overridden in a source's table; docs/regimes.md explains them."""

    slot: Duration = MINUTE
    period: Duration = 20 * MINUTE
    grace: Duration = 30 * SECOND
    standard_time: bool = False

    validity: Literal["share", "operating-share", "quadrants"] = "share"
    valid_share: Share = 2 / 3
    partial_periods: bool = True
    reportable_states: tuple[StateName, ...] = ("running",)

    day_min_valid: Duration = 6 * HOUR
    max_invalid_periods: Annotated[int, Field(ge=0)] | None = None
    max_invalid_days: Annotated[int, Field(ge=0)] | None = None
    assess_invalid_days: bool = True
    long_min_share: Share = 0.1
    long_average_of: Literal["periods", "days"] = "periods"
    operating_day_min: Duration = 0
    data_day_share: Share | None = None
    data_days_share: Share | None = None
    estimate_look_back: Duration = 30 * DAY

    standard_temperature: Annotated[Number, Field(ge=-50, le=50)] = 0.0  # °C
    standard_pressure: Annotated[Number, Field(ge=90, le=110)] = 101.3  # kPa
    zero_celsius: Annotated[Number, Field(ge=273, le=273.16)] = 273.15  # K
    densities: dict[str, Positive] = {}  # mg/m3 per ppm; other gases count as ideal
    densities_at: Annotated[Number, Field(ge=-50, le=50)] = 0.0  # °C
    o2_in_air: Annotated[Number, Field(ge=20, le=21)] = 21.0
    max_o2: Percent = 20.0
    default_reference_o2: Percent | Literal["none", "required"] = "none"
    correct_only_above_reference: tuple[str, ...] = ()

    nox_split: bool = False

    deduction: Literal["none", "fixed", "proportional", "capped"] = "none"
    confidence: dict[str, Share] = {}
    uncertainty: dict[str, Positive] = {}  # mg/m3, found on site; it replaces the variant
    assessment: dict[Identifier, Assessment] = {}


def presets() -> dict[str, dict[str, Any]]:
    return read_toml("plant", "regimes.toml")


def overridden(regime: dict[str, Any], overrides: dict[str, Any]) -> dict[str, Any]:
    """`overrides` laid over `regime`. Tables merge by key, and `false` removes one of theirs."""
    merged = regime | overrides
    for key in regime.keys() & overrides.keys():
        if isinstance(regime[key], dict) and isinstance(overrides[key], dict):
            table = regime[key] | overrides[key]
            merged[key] = {name: value for name, value in table.items() if value is not False}
        elif overrides[key] is False and not isinstance(regime[key], bool):
            del merged[key]
    return merged


def removal_faults(regime: dict[str, Any], overrides: dict[str, Any]) -> Iterator[str]:
    """A misspelt name before `false` would leave the inherited value in force."""
    for key, table in overrides.items():
        if isinstance(table, dict) and isinstance(inherited := regime.get(key), dict):
            for name, value in table.items():
                if value is False and name not in inherited:
                    problem = unknown("name", name, inherited)
                    yield f"{key}: false can only remove what is inherited; {problem}"


def named_pollutants(table: dict[str, Any]) -> Iterator[tuple[str, str]]:
    """Each setting and pollutant that a valid table gives itself, and does not inherit."""
    for key in _BY_POLLUTANT:
        given = table.get(key) or ()
        for name in given:
            if not (isinstance(given, dict) and given[name] is False):
                yield key, name
