"""The calculation methods of GOST R ISO 13271-2016, in the order of a measurement."""

from methods.calculation import Method
from methods.impactor import calibration, flue_gas, grid, nozzle, result, stages, validity
from methods.impactor.tables import EXAMPLE_STAGES, ISO

_AIR = {"kind": "air", "temperature_c": 20, "pressure_kpa": 101.325, "water_g_m3": 0}
_COAL_FLUE_GAS = {
    "temperature_c": 158,
    "pressure_kpa": 103,
    "co2_pct": 12.8,
    "o2_pct": 6.6,
    "water_g_m3": 56.8,
}
_STAGES = {f"{fraction}_stage": stage for fraction, stage in EXAMPLE_STAGES.items()}
_GRID = [(10.2, 10.0), (11.5, 10.4), (9.6, 10.1), (10.9, 10.3)]
_LOG = [(0, 15.0, 25.6), (5, 14.8, 26.1), (10, 15.2, 25.0), (15, 15.1, 25.4)]
_PAIRS = [(30.1, 32.0), (28.4, 27.1), (35.0, 33.6)]
_CURVE = [(2, 7), (4, 12), (7, 27), (9, 42), (11, 58), (15, 84), (20, 95)]

METHODS = [
    Method(
        "impactor-point",
        "Impactor: representative sampling point",
        "Импактор: представительная точка отбора проб",
        ISO,
        grid.Grid,
        grid.impactor_point,
        {"points": [{"grid": here, "reference": fixed} for here, fixed in _GRID]},
    ),
    Method(
        "impactor-gas",
        "Impactor: properties of the gas",
        "Импактор: свойства газа",
        ISO,
        flue_gas.GasSample,
        flue_gas.impactor_gas,
        {"gas": _COAL_FLUE_GAS, "flow_l_min": 15},
    ),
    Method(
        "impactor-flow",
        "Impactor: required flows",
        "Импактор: требуемые расходы",
        ISO,
        stages.Impactor,
        stages.impactor_flow,
        {"gas": _COAL_FLUE_GAS, **_STAGES},
    ),
    Method(
        "impactor-cut-off",
        "Impactor: cut-off diameters at given flows",
        "Импактор: диаметры проскока при заданных расходах",
        ISO,
        stages.ImpactorAtFlows,
        stages.impactor_cut_off,
        {"gas": _AIR, **_STAGES, "pm10_flow_l_min": 12.5, "pm25_flow_l_min": 11.5},
    ),
    Method(
        "impactor-nozzle",
        "Impactor: choice of the entry nozzle",
        "Импактор: выбор входного сопла",
        ISO,
        nozzle.NozzleChoice,
        nozzle.impactor_nozzle,
        {"flow_l_min": 15, "velocity_m_s": 25.6},
    ),
    Method(
        "impactor-nozzle-shape",
        "Impactor: shape of the entry nozzle",
        "Импактор: форма входного сопла",
        ISO,
        nozzle.NozzleShape,
        nozzle.impactor_nozzle_shape,
        {"inner_mm": 12, "edge_radius_mm": 0.1, "wall_mm": 0.9, "straight_mm": 15, "cone_deg": 25},
    ),
    Method(
        "impactor-sampling-error",
        "Impactor: error of sampling that is not isokinetic",
        "Импактор: ошибка неизокинетического отбора",
        ISO,
        nozzle.AnisokineticSample,
        nozzle.impactor_sampling_error,
        {
            "gas": _AIR,
            "diameter_um": 10,
            "velocity_m_s": 10,
            "nozzle_mm": 10,
            "isokinetic_ratio": 1.5,
        },
    ),
    Method(
        "impactor-run",
        "Impactor: validity of a run",
        "Импактор: достоверность отбора пробы",
        ISO,
        validity.Run,
        validity.impactor_run,
        {
            "required_flow_l_min": 15,
            "nozzle_mm": 3.5,
            "duration_min": 20,
            "log": [{"minute": t, "flow_l_min": q, "velocity_m_s": v} for t, q, v in _LOG],
            "leak_l_min": 0.1,
            "nozzle_angle_deg": 3,
        },
    ),
    Method(
        "impactor-filters",
        "Impactor: drying and weighing of the filters",
        "Импактор: сушка и взвешивание фильтров",
        ISO,
        validity.Filters,
        validity.impactor_filters,
        {
            "retention_pct": 99.8,
            "sampling_c": 158,
            "drying_before_c": 180,
            "drying_before_h": 1,
            "drying_after_c": 110,
            "drying_after_h": 1,
            "desiccator_h": 12,
            "balance_error_mg": 0.1,
            "weighing_delay_s": 40,
        },
    ),
    Method(
        "impactor-result",
        "Impactor: PM10 and PM2.5 from the weighed filters",
        "Импактор: концентрации PM10 и PM2,5",
        ISO,
        result.WeighedRun,
        result.impactor_result,
        {"backup_filter_mg": 2.1, "second_stage_filter_mg": 5.0, "sample_volume_m3": 0.8},
    ),
    Method(
        "impactor-uncertainty",
        "Impactor: uncertainty from paired runs",
        "Импактор: неопределённость по парным измерениям",
        ISO,
        result.PairedRuns,
        result.impactor_uncertainty,
        {"pairs": [{"first_mg_m3": first, "second_mg_m3": second} for first, second in _PAIRS]},
    ),
    Method(
        "impactor-calibration",
        "Impactor: separation curve of a stage",
        "Импактор: кривая разделения ступени",
        ISO,
        calibration.StageTest,
        calibration.impactor_calibration,
        {
            "gas": _AIR,
            "fraction": "pm10",
            "stage": {"nozzles": 6, "nozzle_mm": 3.9},
            "flow_l_min": 12.5,
            "sizes": [{"diameter_um": um, "separated_pct": pct} for um, pct in _CURVE],
        },
    ),
]
