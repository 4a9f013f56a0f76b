"""Input fields that several methods have, so that each is titled and bounded once."""

from typing import Any

from methods.calculation import entry

_FIELDS: dict[str, tuple[str, str, dict[str, Any]]] = {
    "rated_thrust_kn": (
        "Rated thrust",
        "Расчётная тяга",
        {
            "unit": "kN",
            "clause": "Part I, chapter 1",
            "gt": 0,
            "le": 1000,
            "description": "At take-off, static, at ISA sea level, without afterburning.",
        },
    ),
    "fuel_kg_s": ("Fuel flow", "Расход топлива", {"unit": "kg/s", "gt": 0, "le": 30}),
    "humidity_kg_kg": (
        "Water in the inlet air, per kg of dry air",
        "Влажность воздуха на входе",
        {"unit": "kg/kg", "clause": "App. 3, Att. F", "ge": 0, "le": 0.05},
    ),
    "co2_pct": ("CO2", "CO2", {"unit": "%", "gt": 0, "le": 16}),
    "co_ppm": ("CO", "CO", {"unit": "ppm", "ge": 0, "le": 100_000}),
    "hc_ppmc": (
        "Hydrocarbons, as carbon",
        "Углеводороды, по углероду",
        {"unit": "ppmC", "ge": 0, "le": 100_000, "description": "1 ppm of propane is 3 ppmC."},
    ),
    "hydrogen_carbon_ratio": (
        "Atomic H/C ratio of the fuel",
        "Атомное отношение H/C топлива",
        {"clause": "App. 3, 7.1.2", "ge": 1, "le": 4},
    ),
    "ei_nox": ("NOx emission index", "Индекс эмиссии NOx", {"unit": "g/kg", "ge": 0, "le": 200}),
    "ei_co": ("CO emission index", "Индекс эмиссии CO", {"unit": "g/kg", "ge": 0, "le": 2000}),
    "ei_hc": ("HC emission index", "Индекс эмиссии HC", {"unit": "g/kg", "ge": 0, "le": 1200}),
    "combustor_inlet_k": (
        "Combustor inlet temperature",
        "Температура на входе в камеру сгорания",
        {"unit": "K", "clause": "App. 3, 7.1.3", "ge": 250, "le": 1300},
    ),
    "combustor_inlet_kpa": (
        "Combustor inlet pressure",
        "Давление на входе в камеру сгорания",
        {
            "unit": "kPa",
            "clause": "App. 3, 7.1.3",
            "ge": 80,
            "le": 15_000,
            "description": "Absolute, as measured.",
        },
    ),
    "reference_inlet_kpa": (
        "Combustor inlet pressure at ISA",
        "То же давление при МСА",
        {
            "unit": "kPa",
            "clause": "App. 3, 7.1.3",
            "ge": 80,
            "le": 15_000,
            "description": "Of the reference engine at sea level, at the same inlet temperature.",
        },
    ),
    "nox_pressure_exponent": (
        "Pressure exponent for NOx",
        "Показатель степени давления для NOx",
        {
            "clause": "App. 3, 7.1.3.2",
            "ge": 0,
            "le": 1,
            "description": "Left out, it is 0.5, which is unconfirmed.",
        },
    ),
    "engines_tested": (
        "Engines tested",
        "Число испытанных двигателей",
        {"clause": "App. 6, table A6-1", "ge": 1, "le": 1000, "description": "Engines, not tests."},
    ),
    "vpr_dilution": (
        "Dilution in the volatile particle remover, DF2",
        "Разбавление в VPR, DF2",
        {"clause": "App. 7, 2.3", "ge": 1, "le": 100_000},
    ),
    "mass_ug_m3": (
        "Mass instrument reading",
        "Показание прибора массы нлТЧ",
        {
            "unit": "µg/m3",
            "clause": "App. 7, 6.1",
            "ge": 0,
            "le": 100_000,
            "description": "Diluted, at 0 °C and 101.325 kPa.",
        },
    ),
    "number_per_cm3": (
        "Particle counter reading",
        "Показание счётчика нлТЧ",
        {
            "unit": "1/cm3",
            "clause": "App. 7, 6.1",
            "ge": 0,
            "le": 10_000_000,
            "description": "Diluted twice, at 0 °C and 101.325 kPa.",
        },
    ),
}


def shared(name: str, **changes: Any) -> Any:
    title, title_ru, options = _FIELDS[name]
    return entry(title, title_ru, **(options | changes))
