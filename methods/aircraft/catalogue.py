"""The calculation methods of ICAO Annex 16 volume II."""

from collections.abc import Callable
from typing import Any

from methods.aircraft import (
    analyser,
    campaign,
    certification,
    characteristic,
    limits,
    lto,
    nvpm,
    nvpm_calibration,
    plume,
    pressure_ratio,
    reference_day,
    sample,
    sampling_system,
    smoke,
    system_loss,
    validity,
)
from methods.aircraft.annex import ANNEX
from methods.aircraft.examples import EXAMPLES
from methods.calculation import Findings, Inputs, Method


def _method(
    topic: str, title: str, title_ru: str, inputs: type[Inputs], function: Callable[[Any], Findings]
) -> Method[Any]:
    name = f"aircraft-{topic}"
    titles = f"Aircraft engine: {title}", f"Авиадвигатель: {title_ru}"
    return Method(name, *titles, ANNEX, inputs, function, EXAMPLES[name])


METHODS = [
    _method(
        "lto", "landing and take-off cycle", "взлётно-посадочный цикл", lto.CycleInputs, lto.lto
    ),
    _method(
        "certification",
        "certification from test points",
        "сертификация по точкам испытаний",
        campaign.Campaign,
        certification.certification,
    ),
    _method(
        "characteristic",
        "characteristic levels",
        "характерные уровни эмиссии",
        characteristic.MeasuredLevels,
        characteristic.characteristic,
    ),
    _method("limits", "limits", "нормативные уровни", limits.Engine, limits.limits),
    _method(
        "pressure-ratio",
        "reference pressure ratio",
        "исходная степень повышения давления",
        pressure_ratio.CompressorTest,
        pressure_ratio.pressure_ratio,
    ),
    _method(
        "gas",
        "emission indices from gas analysis",
        "индексы эмиссии по газовому анализу",
        sample.GasTest,
        sample.gas_test,
    ),
    _method(
        "plume",
        "traverse of an afterburning plume",
        "замеры в струе при форсаже",
        plume.Traverse,
        plume.traverse,
    ),
    _method(
        "reference-day",
        "correction to the reference day",
        "приведение к стандартным условиям",
        reference_day.MeasuredIndices,
        reference_day.reference_day,
    ),
    _method("smoke", "smoke number", "число дымности", smoke.SmokeTest, smoke.smoke),
    _method(
        "nvpm",
        "nvPM mass and number",
        "масса и число нелетучих частиц",
        nvpm.ParticleSample,
        nvpm.particle_sample,
    ),
    _method(
        "nvpm-calibration",
        "calibration of nvPM instruments",
        "тарировка приборов нлТЧ",
        nvpm_calibration.Calibration,
        nvpm_calibration.calibration,
    ),
    _method(
        "nvpm-loss",
        "nvPM system-loss factors",
        "поправки на потери нлТЧ в системе",
        system_loss.LossInputs,
        system_loss.system_loss,
    ),
    _method(
        "nvpm-penetration",
        "penetration of one particle size",
        "доля проникновения частиц одного размера",
        sampling_system.OneSize,
        sampling_system.one_size,
    ),
    _method("fuel", "test fuel", "топливо для испытаний", validity.Fuel, validity.fuel),
    _method("run", "validity of a run", "достоверность испытания", validity.Run, validity.run),
    _method(
        "analyser",
        "checks of a gas analyser",
        "проверки газоанализатора",
        analyser.Analyser,
        analyser.analyser,
    ),
]
