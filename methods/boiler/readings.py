"""Measured concentrations and flows, brought to dry gas at excess air 1.4 (6.1 and 7.1)."""

from collections.abc import Sequence
from typing import Literal, Self

import numpy as np
from pydantic import model_validator

from methods.boiler import combustion
from methods.boiler.tables import COEFFICIENTS, looked_up
from methods.calculation import Inputs, entry
from methods.gas import conversion
from methods.gas.conversion import TKP, TKP_MG_M3_PER_PPM
from methods.gas.substances import label_of
from methods.steps import about, formula, warn

AT_REFERENCE = "mg/m3 at 6% O2"
Statistic = Literal["max", "mean"]


class Reading(Inputs):
    """What a series of measurements showed for one pollutant at one load."""

    pollutant: Literal["nox", "no", "no2", "co", "so2", "dust", "bap"] = entry(
        "Pollutant", "Вещество", clause="6.1"
    )
    unit: Literal["ppm", "mg/m3", "mg/m3 at 6% O2"] = entry(
        "Unit",
        "Единица",
        clause="6.1.2",
        description="At normal conditions. The last is already dry and at excess air 1.4.",
    )
    max: float | None = entry(
        "Highest", "Максимальное значение", clause="5.10", default=None, ge=0, le=1e6
    )
    mean: float | None = entry(
        "Mean", "Среднее значение", clause="6.1.8.1", default=None, ge=0, le=1e6
    )
    instrument_c: float | None = entry(
        "Instrument temperature",
        "Температура прибора",
        unit="°C",
        clause="table B.3",
        description="For a sample that was not dried.",
        default=None,
        ge=0,
        le=32,
    )
    water_vapour_kpa: float | None = entry(
        "Water vapour pressure",
        "Парциальное давление водяных паров",
        unit="kPa",
        clause="7.1.2",
        description="For a sample that was not dried, in place of table B.3.",
        default=None,
        ge=0,
        lt=50,
    )

    @model_validator(mode="after")
    def _is_usable(self) -> Self:
        if self.max is None and self.mean is None:
            raise ValueError("give max, mean or both (6.1.1, 6.1.8)")
        if self.max is not None and self.mean is not None and self.mean > self.max:
            raise ValueError(f"mean is {self.mean:g}; it must be at most max, {self.max:g} (5.10)")
        if self.unit == "ppm" and self.pollutant not in TKP_MG_M3_PER_PPM:
            raise ValueError(f"{self.pollutant} is no gas; give it in mg/m3 (7.1.2)")
        if self.instrument_c is not None and self.water_vapour_kpa is not None:
            raise ValueError("give instrument_c or water_vapour_kpa, not both (7.1.2)")
        if self.unit == AT_REFERENCE and self.is_undried:
            raise ValueError(f"a reading in {AT_REFERENCE} is already dry (6.1.2)")
        return self

    @property
    def is_undried(self) -> bool:
        return self.instrument_c is not None or self.water_vapour_kpa is not None


class Duct(Inputs):
    """A measurement of the gas flow, which then replaces the flow found from the fuel."""

    velocity_m_s: float = entry(
        "Gas velocity", "Скорость газов", unit="m/s", clause="6.1.4", gt=0, le=100
    )
    area_m2: float = entry(
        "Duct area", "Площадь сечения газохода", unit="m2", clause="6.1.4", gt=0, le=100
    )
    temperature_c: float = entry(
        "Gas temperature", "Температура газов", unit="°C", clause="6.1.4", ge=0, le=1200
    )
    gauge_kpa: float = entry(
        "Gauge pressure",
        "Избыточное давление",
        unit="kPa",
        clause="6.1.4",
        description="Negative under suction.",
        default=0.0,
        ge=-20,
        le=20,
    )
    dry_share: float | None = entry(
        "Dry per wet gas k",
        "Отношение объёмов сухих и влажных газов",
        clause="6.1.4",
        description="From table A.1 or A.2 if left out.",
        default=None,
        ge=0.4,
        le=1,
    )

    def dry_gas_flow(self, dry_share: float, barometer_kpa: float, excess_air: float) -> float:
        pressure = conversion.absolute_pressure(barometer_kpa, self.gauge_kpa)
        normal = conversion.normal_flow(
            conversion.duct_flow(self.velocity_m_s, self.area_m2),
            conversion.normal_per_actual_volume(self.temperature_c, pressure),
        )
        return combustion.flow_at_reference_air(conversion.dry_flow(normal, dry_share), excess_air)


@formula("dry share of the sample", "k = 1 − P_H2O / P_b", f"{TKP}, 7.1.2, formula 33", "1")
def sample_dry_share(water_vapour_kpa: float, barometer_kpa: float) -> float:
    return 1 - water_vapour_kpa / barometer_kpa


def concentrations(
    readings: Sequence[Reading],
    statistic: Statistic,
    excess_air: float | None,
    barometer_kpa: float | None,
) -> dict[str, float]:
    """In mg/m3 at excess air 1.4, by pollutant; NO and NO2 come back as NOx."""
    found: dict[str, float] = {}
    for reading in readings:
        if (value := getattr(reading, statistic)) is not None:
            with about(f"{label_of(reading.pollutant)} {statistic}"):
                found[reading.pollutant] = _at_reference(reading, value, excess_air, barometer_kpa)
    if "no" in found:
        with about(f"NOx {statistic}"):
            no, no2 = (
                conversion.volume_fraction(found.pop(oxide), TKP_MG_M3_PER_PPM[oxide])
                for oxide in ("no", "no2")
            )
            nox_ppm = conversion.nox_by_volume(no, no2)
            found["nox"] = conversion.mass_concentration(nox_ppm, TKP_MG_M3_PER_PPM["nox"])
    return found


def _at_reference(
    reading: Reading, value: float, excess_air: float | None, barometer_kpa: float | None
) -> float:
    if reading.unit == AT_REFERENCE:
        return value
    assert excess_air is not None  # a load with such a reading must give its O2
    if reading.unit == "ppm":
        value = conversion.mass_concentration(value, TKP_MG_M3_PER_PPM[reading.pollutant])
    if reading.is_undried:
        assert barometer_kpa is not None  # likewise
        dry_share = sample_dry_share(_water_vapour_kpa(reading), barometer_kpa)
        value = conversion.dry_concentration(value, dry_share)
    elif reading.pollutant == "dust":
        warn("Dust has no instrument_c for formula 33, so its sample is taken as dried.")
    return conversion.at_reference_o2(value, excess_air)


def _water_vapour_kpa(reading: Reading) -> float:
    if (instrument_c := reading.instrument_c) is None:
        return reading.water_vapour_kpa or 0.0
    table = COEFFICIENTS["saturation_kpa"]
    kpa = float(np.interp(instrument_c, range(len(table)), table))
    return looked_up("water vapour", "P_H2O", "table B.3", kpa, "kPa", instrument_c=instrument_c)
