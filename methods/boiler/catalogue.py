"""The methods of TKP 17.08-01-2006."""

from methods.boiler.emissions import boiler_emissions
from methods.boiler.fuel import Fuel
from methods.boiler.operation import Operation
from methods.boiler.pollutants import reduced_sulphur
from methods.boiler.wood import WoodInputs, weigh
from methods.calculation import Findings, Method, Result
from methods.gas.conversion import TKP


def describe_fuel(given: Fuel) -> Findings:
    row, fired = given.row, given.properties()
    results = {
        "fuel": Result(row.name, ""),
        "heating_value": Result(fired.heating_value, f"MJ/{row.unit}"),
        "dry_gas_volume": Result(fired.dry_gas_volume, f"m3/{row.unit}"),
    }
    if row.state != "gas":
        reduced = reduced_sulphur(fired.sulphur_pct, fired.heating_value)
        results |= {
            "moisture": Result(fired.moisture_pct, "%"),
            "ash": Result(fired.ash_pct, "%"),
            "sulphur": Result(fired.sulphur_pct, "%"),
            "reduced_sulphur": Result(reduced, "g/MJ"),
        }
    return Findings(results)


METHODS = [
    Method(
        "boiler-emissions",
        "Peak and gross emissions of a boiler",
        "Максимальные и валовые выбросы котла",
        TKP,
        Operation,
        boiler_emissions,
        {
            "boiler": {"type": "hot-water", "nominal_mw": 5},
            "fuels": [{"fuel": "natural-gas"}],
            "loads": [
                {"load_mw": 2.2, "efficiency_pct": 87.9, "hours": 86, "o2_pct": 8.4},
                {"load_mw": 3.7, "efficiency_pct": 90.2, "hours": 275, "o2_pct": 7.7},
                {"load_mw": 4.9, "efficiency_pct": 92.4, "hours": 330, "o2_pct": 7.3},
            ],
            "benzopyrene": {"furnace_volume_m3": 14},
        },
    ),
    Method(
        "boiler-fuel",
        "Heating value and flue gas of a boiler fuel",
        "Теплота сгорания топлива и объём дымовых газов",
        TKP,
        Fuel,
        describe_fuel,
        {"fuel": "chips-light", "moisture_pct": 47, "ash_pct": 2.1},
    ),
    Method(
        "boiler-wood",
        "Mass of wood fuel from its volume",
        "Масса древесного топлива по его объёму",
        TKP,
        WoodInputs,
        weigh,
        {
            "material": "firewood-mixed",
            "volume_m3": 160,
            "moisture_pct": 51,
            "logs": "medium",
            "log_length_m": 2,
        },
    ),
]
