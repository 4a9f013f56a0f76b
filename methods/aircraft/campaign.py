"""The inputs of a certification: engines, their tests and each test's steady points."""

from typing import Self

from pydantic import model_validator

from methods.aircraft.characteristic import EngineName, EngineType
from methods.aircraft.fields import shared
from methods.aircraft.lto import Mode
from methods.calculation import Inputs, entry


class Point(Mode):
    """One steady setting, with its indices as measured.

    Thrust, fuel flow and reference pressure are either those of the engine at ISA, or, with the
    ambient temperature and pressure, thrust and fuel flow are as measured.
    """

    thrust_kn: float = entry("Thrust", "Тяга", unit="kN", clause="App. 3, 7.2.2", gt=0, le=1000)
    combustor_inlet_k: float = shared("combustor_inlet_k")
    combustor_inlet_kpa: float | None = shared("combustor_inlet_kpa", default=None)
    reference_inlet_kpa: float | None = shared("reference_inlet_kpa", default=None)
    humidity_kg_kg: float | None = shared("humidity_kg_kg", default=None)
    ambient_k: float | None = entry(
        "Engine inlet temperature",
        "Температура на входе в двигатель",
        unit="K",
        description="With ambient_kpa, marks thrust and fuel flow as measured, not yet at ISA.",
        default=None,
        ge=220,
        le=330,
    )
    ambient_kpa: float | None = entry(
        "Barometric pressure", "Атмосферное давление", unit="kPa", default=None, ge=60, le=110
    )
    nvpm_concentration_ug_m3: float | None = entry(
        "nvPM mass concentration", "Массовая концентрация нлТЧ", unit="µg/m3", default=None, ge=0
    )
    carbon_balance_pct: float | None = entry(
        "Deviation in the carbon balance",
        "Отклонение баланса углерода",
        unit="%",
        clause="App. 3, 6.4",
        default=None,
        ge=0,
    )

    @model_validator(mode="after")
    def _ambient_is_whole(self) -> Self:
        if (self.ambient_k is None) != (self.ambient_kpa is None):
            raise ValueError("give both ambient_k and ambient_kpa, or neither")
        return self


class AfterburningModes(Inputs):
    takeoff: Mode = entry("Take-off", "Взлёт")
    climb: Mode | None = entry("Climb", "Набор высоты", default=None)


class EngineTest(Inputs):
    engine: EngineName = entry(
        "Serial number of the engine", "Номер двигателя", clause="App. 6, 1.1"
    )
    points: list[Point] = entry(
        "Test points",
        "Точки испытания",
        clause="App. 3, 7.2.2",
        description="From idle to take-off, with at least three near idle.",
        min_length=4,
    )
    afterburning: AfterburningModes | None = entry(
        "Modes with the afterburner lit",
        "Режимы с форсажем",
        clause="App. 5, 7.1.4",
        description="Taken as given: no curve or correction holds for them.",
        default=None,
    )


class Campaign(EngineType):
    tests: list[EngineTest] = entry("Tests", "Испытания", clause="App. 6, 1.1", min_length=1)
    polynomial_degree: int | None = entry(
        "Degree of the fitted curves",
        "Степень аппроксимирующих кривых",
        clause="App. 3, 7.2.4",
        description="Left out, straight lines join the points.",
        default=None,
        ge=1,
        le=6,
    )
    most_extrapolation_k: float = entry(
        "Furthest that a mode may lie beyond the points",
        "Допустимая экстраполяция",
        unit="K",
        description="In combustor inlet temperature. Any extrapolation gives a warning.",
        default=5.0,
        ge=0,
        le=50,
    )
    nox_pressure_exponent: float | None = shared("nox_pressure_exponent", default=None)
