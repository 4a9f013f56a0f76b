"""The flue gas as a user describes it, and its properties."""

import math
from typing import Literal, Self

from pydantic import model_validator

from methods.bands import below
from methods.calculation import Findings, Inputs, Result, entry
from methods.impactor import formulas
from methods.impactor.gas import (
    FREE_PATH_FACTOR,
    GasState,
    flue_gas_fractions,
    gas_state,
    water_content,
)
from methods.impactor.tables import ISO, L_MIN_PER_M3_S, NORMAL_K, warn_if_untypical
from methods.steps import about, formula, warn

_GAS_DATA = f"{ISO}, 8.3.2"


class FlueGas(Inputs):
    temperature_c: float = entry(
        "Temperature", "Температура газа", unit="°C", clause=_GAS_DATA, ge=-50, le=1000
    )
    pressure_kpa: float = entry(
        "Absolute pressure",
        "Абсолютное давление газа",
        unit="kPa",
        clause=_GAS_DATA,
        description="Ambient pressure plus the static pressure in the duct.",
        ge=30,
        le=300,
    )
    kind: Literal["flue-gas", "air"] = entry(
        "Kind of gas",
        "Вид газа",
        clause=_GAS_DATA,
        description="Flue gas needs its CO2 and O2; the rest of it counts as nitrogen.",
        default="flue-gas",
    )
    co2_pct: float | None = entry(
        "CO2 in dry gas", "CO2 в сухом газе", unit="%", clause=_GAS_DATA, default=None, ge=0, le=100
    )
    o2_pct: float | None = entry(
        "O2 in dry gas", "O2 в сухом газе", unit="%", clause=_GAS_DATA, default=None, ge=0, le=100
    )
    water_g_m3: float | None = entry(
        "Water vapour",
        "Содержание водяного пара",
        unit="g/m3",
        clause=_GAS_DATA,
        description="Per volume of dry gas at normal conditions. Give this or the share by volume.",
        default=None,
        ge=0,
        le=3000,
    )
    h2o_pct: float | None = entry(
        "Water vapour by volume",
        "Объёмная доля водяного пара",
        unit="%",
        clause=f"{ISO}, formula A.3",
        default=None,
        ge=0,
        le=80,
    )
    viscosity_pa_s: float | None = entry(
        "Viscosity, if known",
        "Динамическая вязкость, если известна",
        unit="Pa s",
        clause=f"{ISO}, formula A.4",
        default=None,
        ge=5e-6,
        le=1e-4,
    )
    free_path_factor: float = entry(
        "Factor of the mean free path",
        "Множитель длины свободного пробега",
        clause=f"{ISO}, formula A.5",
        default=FREE_PATH_FACTOR,
        ge=0.5,
        le=4,
    )

    @model_validator(mode="after")
    def _is_described_once(self) -> Self:
        shares_pct = [pct for pct in (self.co2_pct, self.o2_pct) if pct is not None]
        if len(shares_pct) != (0 if self.kind == "air" else 2):
            raise ValueError(f"flue gas needs co2_pct and o2_pct; air takes neither ({_GAS_DATA})")
        if sum(shares_pct) > 100:
            raise ValueError(f"co2_pct and o2_pct together must be at most 100 % ({_GAS_DATA})")
        if (self.water_g_m3 is None) == (self.h2o_pct is None):
            raise ValueError(f"give either water_g_m3 or h2o_pct; 0 for dry gas ({_GAS_DATA})")
        return self

    def state(self) -> GasState[float]:
        if self.h2o_pct is None:
            water_kg_m3 = (self.water_g_m3 or 0) / 1000
        else:
            water_kg_m3 = water_content(self.h2o_pct)
        dry = {"air": 1.0}
        if self.co2_pct is not None and self.o2_pct is not None:
            dry = flue_gas_fractions(self.co2_pct, self.o2_pct)
        self._warn_of_doubts(water_kg_m3)
        return gas_state(
            NORMAL_K + self.temperature_c,
            1000 * self.pressure_kpa,
            dry,
            water_kg_m3,
            viscosity_pa_s=self.viscosity_pa_s,
            free_path_factor=self.free_path_factor,
        )

    def _warn_of_doubts(self, water_kg_m3: float) -> None:
        warn_if_untypical("temperature", self.temperature_c)
        warn_if_untypical("pressure", self.pressure_kpa)
        warn_if_untypical("water", 1000 * water_kg_m3)
        warn_if_untypical("CO2", self.co2_pct or 0)
        if self.free_path_factor == FREE_PATH_FACTOR:
            warn(
                f"The factor 2 of the mean free path fits table C.1 but is otherwise unconfirmed "
                f"({ISO}, formula A.5); gas.free_path_factor overrides it."
            )
        if self.viscosity_pa_s is None and (self.kind == "flue-gas" or water_kg_m3):
            warn(
                "The viscosity of a mixture is unconfirmed: it gives 4.9 % more flow than table "
                f"D.1 prints ({ISO}, formula A.4); gas.viscosity_pa_s overrides it."
            )


class InGas(Inputs):
    """The base of every method that needs the gas."""

    gas: FlueGas = entry("Gas", "Отходящий газ", clause=_GAS_DATA)


@formula(
    "dew point", "t = 243.12 · x / (17.62 − x), where x = ln(p_H2O / 611.2)", "Magnus formula", "°C"
)
def dew_point(vapour_pressure_pa: float) -> float:
    logarithm = math.log(vapour_pressure_pa / 611.2)
    return 243.12 * logarithm / (17.62 - logarithm)


def judge_dew_point(gas: GasState[float]) -> dict[str, Result]:
    if not gas.water_fraction:
        return {}
    dew_point_c = dew_point(gas.water_fraction * gas.pressure_pa)
    verdict = below(dew_point_c, "°C", gas.temperature_k - NORMAL_K)
    if not verdict.passed:
        warn(f"The gas is saturated with water, so the method does not apply ({ISO}, table 2).")
    return {"dew_point": verdict}


def in_l_min(flow_m3_s: float) -> Result:
    return Result(flow_m3_s * L_MIN_PER_M3_S, "l/min")


def dry_normal_flow(flow_m3_s: float, gas: GasState[float]) -> Result:
    state = gas.temperature_k, gas.pressure_pa, gas.water_kg_m3
    return in_l_min(formulas.normal_flow(flow_m3_s, *state))


class GasSample(InGas):
    flow_l_min: float | None = entry(
        "Flow to bring to normal conditions",
        "Расход для приведения к нормальным условиям",
        unit="l/min",
        clause=f"{ISO}, 6.4.3, formula 7",
        default=None,
        gt=0,
    )


def impactor_gas(given: GasSample) -> Findings:
    gas = given.gas.state()
    results = {
        "viscosity": Result(gas.viscosity_pa_s, "Pa s"),
        "density": Result(gas.density_kg_m3, "kg/m3"),
        "molar_mass": Result(gas.molar_mass_kg_mol, "kg/mol"),
        "mean_free_path": Result(gas.free_path_m, "m"),
        "water_fraction": Result(100 * gas.water_fraction, "%"),
        **judge_dew_point(gas),
    }
    if given.flow_l_min is not None:
        flow_m3_s = given.flow_l_min / L_MIN_PER_M3_S
        results["normal_flow"] = dry_normal_flow(flow_m3_s, gas)
        with about("with its water"):
            wet_m3_s = formulas.normal_flow(flow_m3_s, gas.temperature_k, gas.pressure_pa, 0.0)
        results["wet_normal_flow"] = in_l_min(wet_m3_s)
    return Findings(results)
