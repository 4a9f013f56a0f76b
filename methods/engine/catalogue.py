"""The calculation methods of GOST R 51249-99."""

from methods.calculation import Method
from methods.engine.cycle import CycleTest, engine_cycle
from methods.engine.exhaust import BenchPoint, engine_exhaust
from methods.engine.fuel import FuelFactors, engine_fuel
from methods.engine.limits import Engine, engine_limits
from methods.engine.tables import GOST
from methods.engine.validity import Atmosphere, Readings, engine_atmosphere, engine_readings

_DIESEL = {"carbon_pct": 86.2, "hydrogen_pct": 13.6, "sulphur_pct": 0.2}
_MARINE_ENGINE = {"use": "marine", "year": 2008, "rated_speed_rpm": 750}
_MODE_KEYS = ("power_kw", "air_m3_h", "fuel_kg_h", "nox_ppm", "co_ppm", "hc_ppm")
_MODES = [
    (1000, 5500, 200, 950, 110, 60),
    (750, 4300, 152, 1000, 95, 65),
    (500, 3000, 104, 1020, 130, 80),
    (250, 1750, 56, 980, 220, 105),
]

METHODS = [
    Method(
        "engine-cycle",
        "Engine: emissions weighted over a test cycle",
        "Двигатель: удельные средневзвешенные выбросы",
        GOST,
        CycleTest,
        engine_cycle,
        {
            "cycle": "E3",
            **_MARINE_ENGINE,
            "rated_power_kw": 1000,
            "fuel": "diesel",
            "basis": "dry",
            "modes": [dict(zip(_MODE_KEYS, mode, strict=True)) for mode in _MODES],
        },
    ),
    Method(
        "engine-exhaust",
        "Engine: exhaust flow and emission rates at one operating point",
        "Двигатель: расход отработавших газов и выбросы на одном режиме",
        GOST,
        BenchPoint,
        engine_exhaust,
        {
            "flow_from": "carbon",
            "composition": _DIESEL,
            "basis": "dry",
            "hc_basis": "wet",
            "constants": {"intake_water_pct": 0.8},
            "power_kw": 500,
            "fuel_kg_h": 100,
            "co2_pct": 7.7,
            "nox_ppm": 1000,
            "co_ppm": 300,
            "hc_ppm": 70,
        },
    ),
    Method(
        "engine-fuel",
        "Engine: fuel factors from the fuel's composition",
        "Двигатель: коэффициенты состава топлива",
        GOST,
        FuelFactors,
        engine_fuel,
        {**_DIESEL, "excess_air": [1.35, 3.5]},
    ),
    Method(
        "engine-limits",
        "Engine: limits by use, year and overhaul",
        "Двигатель: нормы выбросов",
        GOST,
        Engine,
        engine_limits,
        _MARINE_ENGINE,
    ),
    Method(
        "engine-atmosphere",
        "Engine: atmospheric factor of a test",
        "Двигатель: параметр атмосферных условий",
        GOST,
        Atmosphere,
        engine_atmosphere,
        {"boost": "turbocharger", "dry_pressure_kpa": 99.5, "temperature_k": 300},
    ),
    Method(
        "engine-readings",
        "Engine: mean and repeatability of a mode's readings",
        "Двигатель: среднее и сходимость отсчётов",
        GOST,
        Readings,
        engine_readings,
        {
            "pollutant": "nox",
            "readings": [
                {"minute": 2, "ppm": 940},
                {"minute": 3, "ppm": 965},
                {"minute": 4.5, "ppm": 945},
            ],
        },
    ),
]
