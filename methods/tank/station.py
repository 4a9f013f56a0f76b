"""Filling stations (section 7)."""

from typing import Literal

from methods.calculation import Findings, Inputs, Result, entry
from methods.steps import formula, record
from methods.tank.composition import Speciated, speciated
from methods.tank.fields import MisprintChoice, Zone, override
from methods.tank.tables import GUIDELINES, STATION_VAPOUR, stated

_DRAINING_S = {"motor_gasoline": 1200.0, "diesel": 1200.0, "oils": 3600.0}
_SPILLED_G_M3 = {"motor_gasoline": 125.0, "diesel": 50.0, "oils": 12.5}


class _Station(Inputs):
    product: Literal["motor_gasoline", "diesel", "oils"] = entry(
        "Product", "Нефтепродукт", clause="appendix 15"
    )
    zone: Zone
    build: Literal["above_ground", "buried"] = entry(
        "Build", "Конструкция резервуара", clause="appendix 15"
    )
    drained_m3: float = entry(
        "Drained from one tanker", "Объём слива из автоцистерны", unit="m3", clause="7.1", gt=0
    )
    autumn_winter_m3: float = entry(
        "Received in autumn and winter", "Закачано осенью и зимой", unit="m3", clause="7.1", ge=0
    )
    spring_summer_m3: float = entry(
        "Received in spring and summer", "Закачано весной и летом", unit="m3", clause="7.1", ge=0
    )


class StationInputs(Speciated, _Station):
    misprints: MisprintChoice = "corrected"
    tank_max_g_m3: float | None = override("Tank vapour, peak", "Cр макс.", "appendix 15", "g/m3")
    tank_autumn_winter_g_m3: float | None = override(
        "Tank vapour, autumn and winter", "Cр оз", "appendix 15", "g/m3"
    )
    tank_spring_summer_g_m3: float | None = override(
        "Tank vapour, spring and summer", "Cр вл", "appendix 15", "g/m3"
    )
    vehicle_autumn_winter_g_m3: float | None = override(
        "Vehicle vapour, autumn and winter", "Cб оз", "appendix 15", "g/m3"
    )
    vehicle_spring_summer_g_m3: float | None = override(
        "Vehicle vapour, spring and summer", "Cб вл", "appendix 15", "g/m3"
    )


@formula("emission rate", "M = C_p,max · V / τ", f"{GUIDELINES}, formulas 7.2.1 and 7.2.2", "g/s")
def draining_rate(vapour_g_m3: float, drained_m3: float, draining_s: float) -> float:
    return vapour_g_m3 * drained_m3 / draining_s


@formula(
    "filling loss",
    "G_filling = ((C_p + C_b)_aw · Q_aw + (C_p + C_b)_ss · Q_ss) · 10⁻⁶",
    f"{GUIDELINES}, formula 7.2.4",
    "t",
)
def filling_loss(
    *,
    tank_autumn_winter_g_m3: float,
    vehicle_autumn_winter_g_m3: float,
    autumn_winter_m3: float,
    tank_spring_summer_g_m3: float,
    vehicle_spring_summer_g_m3: float,
    spring_summer_m3: float,
) -> float:
    cold_g = (tank_autumn_winter_g_m3 + vehicle_autumn_winter_g_m3) * autumn_winter_m3
    warm_g = (tank_spring_summer_g_m3 + vehicle_spring_summer_g_m3) * spring_summer_m3
    return (cold_g + warm_g) * 1e-6


@formula(
    "spill loss", "G_spills = J · (Q_aw + Q_ss) · 10⁻⁶", f"{GUIDELINES}, formulas 7.2.5-7.2.7", "t"
)
def spill_loss(spilled_g_m3: float, autumn_winter_m3: float, spring_summer_m3: float) -> float:
    return spilled_g_m3 * (autumn_winter_m3 + spring_summer_m3) * 1e-6


def filling_station(given: StationInputs) -> Findings:
    def vapour(vessel: Literal["tank", "vehicle"], period: str) -> float:
        name, field = f"{vessel} vapour, {period.replace('_', '-')}", f"{vessel}_{period}_g_m3"
        if (own := getattr(given, field)) is not None:
            return stated(name, own, "g/m3")
        row = f"{given.zone}/{given.product}/{period}"
        column = given.build if vessel == "tank" else vessel
        return STATION_VAPOUR.look_up(name, "g/m3", row, column, given.misprints, field)

    rate = draining_rate(vapour("tank", "max"), given.drained_m3, _DRAINING_S[given.product])
    filling_t = filling_loss(
        tank_autumn_winter_g_m3=vapour("tank", "autumn_winter"),
        vehicle_autumn_winter_g_m3=vapour("vehicle", "autumn_winter"),
        autumn_winter_m3=given.autumn_winter_m3,
        tank_spring_summer_g_m3=vapour("tank", "spring_summer"),
        vehicle_spring_summer_g_m3=vapour("vehicle", "spring_summer"),
        spring_summer_m3=given.spring_summer_m3,
    )
    spills_t = spill_loss(
        _SPILLED_G_M3[given.product], given.autumn_winter_m3, given.spring_summer_m3
    )
    mass = record(
        "annual mass",
        "G = G_filling + G_spills",
        f"{GUIDELINES}, formula 7.2.3",
        filling_t + spills_t,
        "t",
        filling_t=filling_t,
        spills_t=spills_t,
    )
    findings = speciated(rate, mass, given.shares_pct(given.product))
    losses = {"filling_loss": Result(filling_t, "t"), "spill_loss": Result(spills_t, "t")}
    return Findings(findings.results | losses, findings.emissions)
