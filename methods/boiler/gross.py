"""Gross emissions: the tonnes of a period, summed over its fuels (6.1.8, 6.2, 7.2 and 8)."""

from dataclasses import dataclass

from methods.boiler import combustion
from methods.boiler.firing import Firing
from methods.boiler.operation import Operation, UsedFuel
from methods.boiler.regimes import BapConcentrations, Regime
from methods.gas.conversion import TKP
from methods.gas.substances import label_of
from methods.steps import about, formula, record, warn

_GROSS_FORMULAS = {
    "nox": "6.2.1.5 and 6.2.2.4, formulas 22 and 25",
    "so2": "6.2.3.2, formula 27",
    "co": "6.2.4.3, formula 30",
    "dust": "7.2.5, formula 37",
    "soot": "7.2.5, formula 38",
    "vanadium": "7.2.8, formula 40",
}
_TOLERATED_MISMATCH = 0.05


@dataclass(frozen=True, slots=True)
class Use:
    """One fuel over the period. Amounts are in tonnes, or in 1000 m3 of gas."""

    name: str
    firing: Firing
    amount: float
    hours: float
    fuel_per_s: float
    dry_gas_1000_m3: float
    by_regime: list[tuple[Regime, float]]


@formula(
    "weighted concentration", "c = Σ(c_i · B_i) / ΣB_i", f"{TKP}, 6.1.8.1, formula 17", "mg/m3"
)
def weighted_concentration(concentrations_mg_m3: list[float], amounts: list[float]) -> float:
    return sum(c * b for c, b in zip(concentrations_mg_m3, amounts, strict=True)) / sum(amounts)


@formula("gross emission", "M = c · V_dry · 10⁻⁶", f"{TKP}, 6.1.8, formulas 16 and 46", "t")
def gross_from_concentration(concentration_mg_m3: float, dry_gas_1000_m3: float) -> float:
    return concentration_mg_m3 * dry_gas_1000_m3 * 1e-6


def uses_of(given: Operation, regimes: list[Regime]) -> list[Use]:
    """The fuels that burnt for any time."""
    return [
        _use(fuel, own)
        for fuel in given.fuels
        if (own := [r for r in regimes if fuel.name in r.burning and r.load.hours])
    ]


def calculated_gross(
    pollutant: str, uses: list[Use], bap: BapConcentrations, pooled: bool
) -> float | None:
    label, tonnes = label_of(pollutant), {}
    if pollutant == "bap":
        return _by_concentration(f"{label} calculated", uses, bap, pooled) if bap else None
    for use in uses:
        if pollutant not in use.firing.pollutants:
            continue
        # Each gross formula is its rate formula at the mean flow of 19.3, times the time.
        with about(f"{use.name}, {label} gross"):
            rate = use.firing.rate(pollutant, use.fuel_per_s)
            reference = f"{TKP}, {_GROSS_FORMULAS[pollutant]}"
            mass = rate * 3.6 * use.hours * 1e-3
            inputs = {"rate_g_s": rate, "hours": use.hours}
            record("gross emission", "M = M_mean · 3.6 · T · 10⁻³", reference, mass, "t", **inputs)
            tonnes[use.name] = mass
    return _total(f"{label} calculated", tonnes) if tonnes else None


def measured_gross(pollutant: str, uses: list[Use], pooled: bool) -> float | None:
    """None unless every regime in which the pollutant arises has a measured mean."""
    label = label_of(pollutant)
    means = {
        (regime.name, use.name): regime.mean[pollutant]
        for use in uses
        for regime, _ in use.by_regime
        if pollutant in regime.mean
    }
    if not means:
        return None
    if pollutant == "dust":
        warn("Gross particulates are always calculated, so their measured mean is unused (7.1.3).")
        return None
    measured_on = {fuel for _, fuel in means}
    emitting = [
        use
        for use in uses
        if use.name in measured_on or pollutant in (*use.firing.pollutants, "bap")
    ]
    lacking = [r.name for use in emitting for r, _ in use.by_regime if pollutant not in r.mean]
    if lacking:
        warn(
            f"{label} has no measured mean at {', '.join(dict.fromkeys(lacking))}, so no "
            "measurement counts towards its gross emission (6.1.8)."
        )
        return None
    return _by_concentration(f"{label} measured", emitting, means, pooled)


def _use(fuel: UsedFuel, regimes: list[Regime]) -> Use:
    firing, by_regime = regimes[0].burning[fuel.name].firing, []
    for regime in regimes:
        with about(f"{regime.name}, {fuel.name}"):
            flow = regime.burning[fuel.name].fuel_per_s
            by_regime.append((regime, combustion.fuel_over(flow, regime.load.hours or 0)))
    with about(fuel.name):
        amount = _amount(fuel, sum(amount for _, amount in by_regime))
        hours = sum(regime.load.hours or 0 for regime in regimes)
        burnt = combustion.period_fuel_burnt(amount, firing.unburnt_loss_pct)
        dry_gas = combustion.period_dry_gas(burnt, firing.properties.dry_gas_volume)
        flow = combustion.mean_fuel_flow(amount, hours)
    return Use(fuel.name, firing, amount, hours, flow, dry_gas, by_regime)


def _amount(fuel: UsedFuel, by_loads: float) -> float:
    unit = fuel.row.bulk_unit
    stated = fuel.delivery.tonnes(fuel.moisture_pct) if fuel.delivery else fuel.consumption
    if stated is None:
        return record("fuel in the period", "B = ΣB_i", f"{TKP}, 6.1.8", by_loads, unit)
    if abs(stated / by_loads - 1) > _TOLERATED_MISMATCH:
        warn(
            f"The loads and hours of {fuel.name} account for {by_loads:.5g} {unit}, but "
            f"{stated:.5g} {unit} is stated. Gross emissions follow the stated amount."
        )
    return stated


def _by_concentration(
    subject: str, uses: list[Use], mg_m3: dict[tuple[str, str], float], pooled: bool
) -> float | None:
    if not uses:
        return None
    tonnes = {}
    for group in [uses] if pooled else [[use] for use in uses]:
        name = " and ".join(use.name for use in group)
        with about(f"{name}, {subject}"):
            mean = weighted_concentration(
                [mg_m3[regime.name, use.name] for use in group for regime, _ in use.by_regime],
                [amount for use in group for _, amount in use.by_regime],
            )
            tonnes[name] = gross_from_concentration(mean, sum(u.dry_gas_1000_m3 for u in group))
    return _total(subject, tonnes)


def _total(subject: str, tonnes: dict[str, float]) -> float:
    total = sum(tonnes.values())
    if len(tonnes) > 1:
        record(f"{subject}: all fuels", "M = ΣM_i", f"{TKP}, 6.2.1.1", total, "t", by_fuel=tonnes)
    return total
