"""A boiler's inventory: measured where the standard allows it, and calculated otherwise."""

from methods.boiler.gross import Use, calculated_gross, measured_gross, uses_of
from methods.boiler.operation import Operation
from methods.boiler.peaks import peaks
from methods.boiler.regimes import (
    BapConcentrations,
    Regime,
    bap_concentrations,
    firings_of,
    regimes_of,
)
from methods.calculation import Emission, Findings, Result
from methods.gas import conversion
from methods.gas.substances import SUBSTANCES
from methods.steps import about

_POLLUTANTS = ("nox", "co", "so2", "dust", "soot", "vanadium", "bap")
_INVENTORY = ("no2", "no", *_POLLUTANTS[1:])


def boiler_emissions(given: Operation) -> Findings:
    regimes = regimes_of(given, firings_of(given))
    bap = bap_concentrations(given, regimes)
    uses = uses_of(given, regimes)
    results: dict[str, Result] = {}
    for pollutant in _POLLUTANTS:
        results |= _peak_results(pollutant, regimes, bap)
        results |= _gross_results(pollutant, uses, bap, pooled=given.weighting == "pooled")
        if pollutant == "nox":
            results |= _oxides(results)
    for use in uses:
        results[f"fuel_used_{use.name}"] = Result(use.amount, use.firing.fuel.row.bulk_unit)
    return Findings(results, _inventory(results))


def _peak_results(
    pollutant: str, regimes: list[Regime], bap: BapConcentrations
) -> dict[str, Result]:
    peak, calculated = peaks(pollutant, regimes, bap)
    if peak is None:
        return {}
    results = {
        f"{pollutant}_peak": Result(peak.rate_g_s, "g/s"),
        f"{pollutant}_concentration": Result(peak.concentration_mg_m3, "mg/m3"),
        f"{pollutant}_peak_basis": Result("measured" if peak.is_measured else "calculated", ""),
    }
    if calculated and calculated != peak:
        results[f"{pollutant}_peak_calculated"] = Result(calculated.rate_g_s, "g/s")
    return results


def _gross_results(
    pollutant: str, uses: list[Use], bap: BapConcentrations, pooled: bool
) -> dict[str, Result]:
    calculated = calculated_gross(pollutant, uses, bap, pooled)
    measured = measured_gross(pollutant, uses, pooled)
    if (adopted := calculated if measured is None else measured) is None:
        return {}
    results = {
        f"{pollutant}_gross": Result(adopted, "t"),
        f"{pollutant}_gross_basis": Result("calculated" if measured is None else "measured", ""),
    }
    if measured is not None and calculated is not None:
        results[f"{pollutant}_gross_calculated"] = Result(calculated, "t")
    return results


def _oxides(results: dict[str, Result]) -> dict[str, Result]:
    oxides = {}
    for figure in ("peak", "peak_calculated", "gross", "gross_calculated"):
        if nox := results.get(f"nox_{figure}"):
            with about(f"NOx {figure.replace('_', ' ')}"):
                oxides[f"no2_{figure}"] = Result(conversion.no2_of_nox(float(nox.value)), nox.unit)
                oxides[f"no_{figure}"] = Result(conversion.no_of_nox(float(nox.value)), nox.unit)
    return dict(sorted(oxides.items(), key=lambda oxide: oxide[0].startswith("no_")))


def _inventory(results: dict[str, Result]) -> list[Emission]:
    def figure(name: str) -> float | None:
        return float(results[name].value) if name in results else None

    lines = [
        Emission(SUBSTANCES[p].code, SUBSTANCES[p].name, figure(f"{p}_peak"), figure(f"{p}_gross"))
        for p in _INVENTORY
    ]
    return [line for line in lines if (line.peak_g_s, line.gross_t) != (None, None)]
