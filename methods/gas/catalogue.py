"""The calculation methods for a single average."""

from methods.calculation import Method
from methods.gas.standardising import Average, standardise
from methods.gas.us_hour import Hour, us_emission_rate

METHODS = (
    Method(
        "standardise",
        "Standardised and validated concentration",
        "Приведённая и валидированная концентрация",
        "EN 17255-1",
        Average,
        standardise,
        {
            "pollutant": "nox",
            "reading": 160,
            "unit": "ppm",
            "basis": "wet",
            "intercept": 2,
            "slope": 1.05,
            "reference_o2_pct": 11,
            "standard_kpa": 101.325,
            "flow_m3_h": 100_000,
            "deduction": "fixed",
            "confidence_pct": 20,
            "limit_mg_m3": 200,
            "gas": {
                "temperature_c": 150,
                "pressure_kpa": 100,
                "h2o_pct": 12,
                "o2_pct": 8,
                "o2_basis": "wet",
            },
        },
    ),
    Method(
        "us-emission-rate",
        "US emission rates and heat input",
        "Удельный и массовый выброс и тепловая мощность по правилам США",
        "EPA Method 19; 40 CFR 75",
        Hour,
        us_emission_rate,
        {
            "pollutant": "so2",
            "concentration_ppm": 150,
            "o2_pct": 6,
            "h2o_pct": 10,
            "flow_scfh": 50_000_000,
            "fuel": "bituminous",
        },
    ),
)
