"""The calculation methods for the quality assurance of analysers."""

from methods.calculation import Method
from methods.qa.drift import DriftLog, drift
from methods.qa.linearity import GasAudit, linearity
from methods.qa.qal2 import Calibration, qal2
from methods.qa.qal3 import ControlCharts, qal3
from methods.qa.rata import AccuracyAudit, rata
from methods.qa.surveillance import Surveillance, annual_surveillance
from methods.qa.valid_range import RangeCheck, check_valid_range


def _injections(reference: float, *readings: float) -> list[dict[str, float]]:
    return [{"reference": reference, "reading": reading} for reading in readings]


METHODS = (
    Method(
        "qal2",
        "QAL2 calibration and variability",
        "Градуировка и изменчивость QAL2",
        "EN 14181",
        Calibration,
        qal2,
        {
            "limit_mg_m3": 200,
            "confidence_pct": 20,
            "pairs": [
                {"day": f"2026-03-0{day}", "signal": signal, "reference": reference + offset}
                for day, offset in ((2, 2), (3, 0), (4, -2))
                for signal, reference in ((20, 23), (40, 44), (60, 65), (80, 86), (100, 107))
            ],
        },
    ),
    Method(
        "valid-range",
        "Weekly check of the valid calibration range",
        "Еженедельная проверка действительного диапазона градуировки",
        "EN 14181",
        RangeCheck,
        check_valid_range,
        {
            "range_top_mg_m3": 495,
            "weeks": [
                {"monday": "2026-03-09", "averages": 336, "above_range": 4},
                {"monday": "2026-03-16", "averages": 320, "above_range": 24},
            ],
        },
    ),
    Method(
        "ast",
        "Annual surveillance test",
        "Ежегодное контрольное испытание AST",
        "EN 14181",
        Surveillance,
        annual_surveillance,
        {
            "limit_mg_m3": 200,
            "confidence_pct": 20,
            "intercept": 2,
            "slope": 1.05,
            "pairs": [
                {"signal": signal, "reference": reference}
                for signal, reference in ((20, 24), (40, 46), (60, 68), (80, 90), (100, 112))
            ],
        },
    ),
    Method(
        "qal3",
        "QAL3 control charts",
        "Контрольные карты QAL3",
        "EN 14181",
        ControlCharts,
        qal3,
        {
            "chart": "cusum",
            "zero": {"s_ams": 1, "checks": _injections(0, 0.2, -0.4, 0.1, 0.6, -0.3)},
            "span": {"s_ams": 1, "checks": _injections(160, 161.2, 161.2, 161.2, 161.2, 161.2)},
        },
    ),
    Method(
        "drift",
        "Daily drift checks",
        "Ежедневные проверки дрейфа",
        "40 CFR 60 and 75",
        DriftLog,
        drift,
        {
            "programme": "part60",
            "analyte": "nox",
            "span": 500,
            "checks": [
                {
                    "time": f"2026-03-{time}:00:00-05:00",
                    "zero_reference": 0,
                    "zero_reading": 1,
                    "upscale_reference": 450,
                    "upscale_reading": reading,
                }
                for time, reading in (("02T06", 452), ("03T06", 395), ("03T09", 449))
            ],
        },
    ),
    Method(
        "linearity",
        "Linearity check and gas audit",
        "Проверка линейности по поверочным газам",
        "40 CFR 60 and 75",
        GasAudit,
        linearity,
        {
            "analyte": "nox",
            "low": _injections(25, 23.4, 23.5, 23.6),
            "mid": _injections(55, 54.1, 53.9, 53.7),
            "high": _injections(90, 90.8, 90.9, 91),
        },
    ),
    Method(
        "rata",
        "Relative accuracy test audit and bias",
        "Проверка относительной точности и смещения RATA",
        "40 CFR 60 and 75",
        AccuracyAudit,
        rata,
        {
            "measure": "ppm",
            "runs": [
                {"reference": reference, "monitor": reference - shortfall}
                for reference in (290, 300, 310)
                for shortfall in (8, 10, 12)
            ],
        },
    ),
)
