"""Peak emissions in g/s: those of the highest load, on the worst fuel (6.1.1, 6.2, 7 and 8)."""

from dataclasses import dataclass

from methods.boiler import pollutants
from methods.boiler.regimes import BapConcentrations, Regime
from methods.calculation import is_above
from methods.gas import conversion
from methods.gas.conversion import TKP
from methods.gas.substances import label_of
from methods.steps import about, record, warn


@dataclass(frozen=True, slots=True)
class Peak:
    rate_g_s: float
    concentration_mg_m3: float
    is_measured: bool


def peaks(
    pollutant: str, regimes: list[Regime], bap: BapConcentrations
) -> tuple[Peak | None, Peak | None]:
    """The peak to report, measured wherever it was, and the peak by calculation alone."""
    label, deciding = label_of(pollutant), _deciding(regimes)
    calculated = {r.name: peak for r in deciding if (peak := _calculated(pollutant, r, bap))}
    measured = {r.name: _measured(pollutant, r) for r in regimes if pollutant in r.highest}
    adopted = calculated | {r.name: measured[r.name] for r in deciding if r.name in measured}
    if not adopted:
        if measured:
            warn(f"{label} has no peak, as it was not measured at the highest load (6.1.1).")
        return None, None
    if pollutant == "bap" and (lacking := [r.name for r in deciding if r.name not in adopted]):
        warn(f"The peak of {label} leaves out {', '.join(lacking)}, where it was not measured.")
    worst = max(adopted.values(), key=_rate)
    rates = {name: peak.rate_g_s for name, peak in adopted.items()}
    record(f"{label} peak", "the largest", f"{TKP}, 6.1.1", worst.rate_g_s, "g/s", **rates)
    for name, peak in measured.items():
        if is_above(peak.rate_g_s, worst.rate_g_s):
            warn(
                f"{label} was measured at {peak.rate_g_s:.3g} g/s at {name}, above its peak, "
                "which the standard takes at the highest load (6.1.1)."
            )
    return worst, max(calculated.values(), key=_rate, default=None)


def _rate(peak: Peak) -> float:
    return peak.rate_g_s


def _deciding(regimes: list[Regime]) -> list[Regime]:
    """The highest load on each fuel alone, and every mix: any of them may be the worst balance."""
    return [
        regime
        for regime in regimes
        if regime.load.cofired
        or not any(
            other.burning.keys() == regime.burning.keys()
            and other.load.output_mw > regime.load.output_mw
            for other in regimes
        )
    ]


def _measured(pollutant: str, regime: Regime) -> Peak:
    concentration = regime.highest[pollutant]
    if pollutant == "dust" and all(
        "dust" not in b.firing.pollutants for b in regime.burning.values()
    ):
        warn(
            f"Dust was measured at {regime.name}, which burns no solid fuel (7.1.1). It includes "
            "any soot and fuel-oil ash, which are reported as well."
        )
    with about(f"{regime.name}, {label_of(pollutant)} measured"):
        rate = conversion.emission_rate(concentration, regime.duct_m3_s or regime.dry_gas_m3_s)
    return Peak(rate, concentration, is_measured=True)


def _calculated(pollutant: str, regime: Regime, bap: BapConcentrations) -> Peak | None:
    label, rates = label_of(pollutant), {}
    for name, part in regime.burning.items():
        with about(f"{regime.name}, {name}, {label}"):
            if pollutant in part.firing.pollutants:
                rates[name] = part.firing.rate(pollutant, part.fuel_per_s, peak=True)
            elif pollutant == "bap" and bap:
                rates[name] = conversion.emission_rate(bap[regime.name, name], part.dry_gas_m3_s)
    if not rates:
        return None
    with about(f"{regime.name}, {label} calculated"):
        rate = sum(rates.values())
        if len(rates) > 1:
            record("all fuels", "M = ΣM_i", f"{TKP}, 6.2.1.1", rate, "g/s", by_fuel=rates)
        return Peak(rate, pollutants.concentration(rate, regime.dry_gas_m3_s), is_measured=False)
