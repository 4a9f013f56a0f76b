"""An input for each method. The CFM56-7B26E is from the ICAO databank; the rest is made up."""

from typing import Any

_Input = dict[str, Any]


def _rows(keys: str, *rows: tuple[object, ...]) -> list[_Input]:
    return [dict(zip(keys.split(), row, strict=True)) for row in rows]


_CFM56 = {"rated_thrust_kn": 117, "pressure_ratio": 27.7}
_SETUP = {"hydrogen_carbon_ratio": 1.92, "converter_efficiency": 0.95, "humidity_kg_kg": 0.0063}
_POINTS = _rows(
    "thrust_kn fuel_kg_s combustor_inlet_k combustor_inlet_kpa reference_inlet_kpa humidity_kg_kg "
    "ei_nox ei_co ei_hc",
    (6.0, 0.093, 470, 343, 350, 0.008, 3.6, 39.0, 2.9),
    (8.6, 0.117, 490, 402, 410, 0.008, 3.9, 30.0, 1.7),
    (11.6, 0.145, 510, 470, 480, 0.008, 4.3, 22.0, 0.9),
    (36.5, 0.382, 625, 1060, 1082, 0.008, 8.0, 3.1, 0.05),
    (101.0, 1.010, 802, 2725, 2780, 0.008, 16.4, 0.2, 0.02),
    (122.0, 1.215, 847, 3300, 3367, 0.008, 20.6, 0.2, 0.02),
)
_SEGMENT = "wall_c flow_slpm bore_mm length_m bends_deg"
_SYSTEM = {
    "common_line": _rows(_SEGMENT, (160, 50, 7.75, 6, 360), (60, 25, 7.75, 24.5, 1080)),
    "mass_line": _rows(_SEGMENT, (60, 4, 7.75, 1.5, 90)),
    "number_line": _rows(_SEGMENT, (60, 4.5, 4, 1, 90)),
    "vpr": {"flow_slpm": 4.5, "penetrations": [0.36, 0.62, 0.7, 0.74]},
    "counter": {"efficiency_10_nm": 0.55, "efficiency_15_nm": 0.92},
}
_PARTICLES = {"mass_ug_m3": 120, "number_per_cm3": 9000, "vpr_dilution": 100}

EXAMPLES: dict[str, _Input] = {
    "aircraft-lto": _CFM56
    | {
        "engines_tested": 3,
        "nox_standard": "caep8",
        "modes": {
            "takeoff": {"fuel_kg_s": 1.213, "ei_nox": 21.79, "ei_co": 0.2, "ei_hc": 0.02},
            "climb": {"fuel_kg_s": 0.986, "ei_nox": 17.08, "ei_co": 0.16, "ei_hc": 0.02},
            "approach": {"fuel_kg_s": 0.331, "ei_nox": 8.93, "ei_co": 3.07, "ei_hc": 0.05},
            "idle": {"fuel_kg_s": 0.108, "ei_nox": 4.27, "ei_co": 30.94, "ei_hc": 1.75},
        },
    },
    "aircraft-certification": {
        "rated_thrust_kn": 120,
        "pressure_ratio": 32.5,
        "nox_standard": "caep8",
        "tests": [{"engine": "A", "points": _POINTS}],
    },
    "aircraft-characteristic": {
        "rated_thrust_kn": 120,
        "pressure_ratio": 28,
        "nox_standard": "caep8",
        "tests": _rows("engine nox", ("A", 44), ("A", 45), ("A", 46), ("B", 41)),
    },
    "aircraft-limits": _CFM56
    | {"first_production_date": "2011-03-01", "manufacture_date": "2021-06-01"},
    "aircraft-pressure-ratio": {
        "rated_thrust_kn": 120,
        "points": _rows(
            "thrust_kn ambient_kpa inlet_kpa exit_kpa",
            (110, 101.325, [100, 101, 99, 100], [2590, 2610, 2600, 2600]),
            (130, 101.325, [100, 101, 99, 100], [2990, 3010, 3000, 3000]),
        ),
    },
    "aircraft-gas": _SETUP
    | {
        "readings": {"co2_pct": 1.94, "co_ppm": 290, "hc_ppmc": 42, "no_ppm": 9.9, "nox_ppm": 24},
        "fuel_kg_s": 0.108,
        "engine_air_fuel_ratio": 100,
        "idle": True,
    },
    "aircraft-plume": _SETUP
    | {
        "distance_m": 20,
        "nozzle_diameter_m": 1.1,
        "points": _rows(
            "radius_m co2_pct co_ppm hc_ppmc no_ppm nox_ppm",
            (2.6, 0.21, 130, 16, 4, 5),
            (2.0, 0.58, 410, 45, 11, 15),
            (1.6, 1.12, 850, 90, 22, 29),
            (1.1, 1.71, 1290, 139, 34, 45),
            (0.5, 2.19, 1700, 174, 43, 57),
            (0.0, 2.36, 1810, 190, 47, 62),
            (0.5, 2.15, 1630, 171, 43, 56),
            (1.1, 1.68, 1300, 133, 33, 44),
            (1.6, 1.09, 800, 88, 21, 28),
            (2.0, 0.61, 440, 47, 12, 16),
            (2.6, 0.23, 150, 18, 4, 6),
        ),
    },
    "aircraft-reference-day": {
        "ei_nox": 20,
        "ei_co": 25,
        "ei_hc": 2,
        "combustor_inlet_kpa": 2850,
        "reference_inlet_kpa": 3000,
        "humidity_kg_kg": 0.012,
    },
    "aircraft-smoke": {
        "clean_reflectance": 0.8,
        "stain_area_m2": 0.00059,
        "filters": _rows(
            "reflectance volume_m3 pressure_pa temperature_k",
            (0.702, 0.0066, 99_500, 303.15),
            (0.684, 0.0078, 99_500, 303.15),
            (0.668, 0.0091, 99_500, 303.15),
            (0.655, 0.0104, 99_500, 303.15),
        ),
    },
    "aircraft-nvpm": _PARTICLES
    | {
        "co2_pct": 4.78,
        "co_ppm": 7.1,
        "hc_ppmc": 0.8,
        "diluted_co2_pct": 0.456,
        "hydrogen_carbon_ratio": 1.92,
        "diluter_inlet_c": 160,
        "exhaust_c": 590,
    },
    "aircraft-nvpm-calibration": {
        "scale": {"instrument_ug_m3": [0, 98, 251, 512], "reference_ug_m3": [0.5, 103, 262, 528]},
        "dilution": {"vpr_dilution": 100, "certified_co2_pct": 99.5, "outlet_co2_pct": 1.02},
    },
    "aircraft-nvpm-loss": _PARTICLES | {"first_dilution": 10.5} | _SYSTEM,
    "aircraft-nvpm-penetration": {"diameter_um": 0.02} | _SYSTEM,
    "aircraft-fuel": {
        "density_kg_m3": 800,
        "distillation_10_pct_c": 170,
        "final_boiling_c": 265,
        "net_heat_mj_kg": 43.2,
        "aromatics_pct": 18,
        "naphthalenes_pct": 1.2,
        "smoke_point_mm": 24,
        "hydrogen_pct": 13.9,
        "sulphur_pct": 0.05,
        "viscosity_mm2_s": 4,
    },
    "aircraft-run": {
        "carbon_balance": [{"sample_air_fuel_ratio": 105, "engine_air_fuel_ratio": 100}],
        "gas": {"hc_line_c": 162, "analyser_line_c": 66, "transit_s": 6, "leak_l_min": 0.1},
    },
    "aircraft-analyser": {
        "gas": "nox",
        "full_scale_ppm": 500,
        "rechecks": [{"zero_shift_ppm": 1.5, "span_shift_ppm": -4, "minutes_since_check": 55}],
        "calibration": _rows("gas_ppm reading_ppm", (0, 0), (150, 152), (300, 299), (450, 450)),
    },
}
