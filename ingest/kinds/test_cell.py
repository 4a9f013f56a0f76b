"""A test cell's measures. Rates go slot by slot; the carbon balance is that of a window's means."""

import numpy as np

from ingest.frame import Frame, Measured, Reader
from methods.aircraft import gas
from methods.aircraft.analysis import Analysis, Readings, analyse
from methods.aircraft.annex import PPM, tables
from methods.steps import Array
from plant.kinds.test_cell import Cell

_POSSIBLE_AIR_FUEL_RATIOS = (10, 2000)  # beyond them a meter has failed, or the engine is off
_MODES = tables("certification")["cycles"]["subsonic"]
_IDLE_BELOW_PCT = (_MODES["idle"]["thrust_pct"] + _MODES["approach"]["thrust_pct"]) / 2


def measure(cell: Cell, frame: Frame, pollutant: str, name: str) -> Measured:
    if pollutant == "sample":
        return frame.level(_of_sample(cell, frame, name))
    fuel_kg_s = np.maximum(frame.each("fuel_flow", "kg/s"), 0.0)
    indices_g_kg = _analysis(cell, frame, frame.each).indices_g_kg[pollutant]
    # With no fuel flow the engine is off, unless the probe still finds exhaust: a dead meter.
    off = (fuel_kg_s == 0) & np.isnan(indices_g_kg)
    unmetered = (fuel_kg_s == 0) & ~off
    frame.flag("fuel_flow too_low", unmetered, frame.each)
    fuel_kg_s = np.where(unmetered, np.nan, fuel_kg_s)
    rates_g_s = gas.emission_rate(np.where(off, 0.0, indices_g_kg), fuel_kg_s)
    if name == "index":
        return frame.ratio(rates_g_s, fuel_kg_s, "g/kg")
    return frame.rate(rates_g_s) if name == "rate" else frame.mass(rates_g_s)


def _analysis(cell: Cell, frame: Frame, read: Reader) -> Analysis:
    shares = {name: read(name, "ppm") * PPM for name in ("co2", "co", "hc", "no", "nox")}
    humidity_kg_kg = read("humidity", "kg/kg")
    analysis = analyse(Readings(**shares), humidity_kg_kg, cell.setup)
    whole = np.isfinite(sum(shares.values(), humidity_kg_kg))
    frame.flag("sample not_exhaust", whole & np.isnan(analysis.air_fuel_ratio), read)
    return analysis


def _of_sample(cell: Cell, frame: Frame, name: str) -> Array:
    sampled = _analysis(cell, frame, frame.mean).air_fuel_ratio
    if name == "air_fuel_ratio":
        return sampled
    air_kg_s, fuel_kg_s = frame.mean("air_flow", "kg/s"), frame.mean("fuel_flow", "kg/s")
    metered, (least, most) = (
        gas.engine_air_fuel_ratio(air_kg_s, fuel_kg_s),
        _POSSIBLE_AIR_FUEL_RATIOS,
    )
    impossible = (metered < least) | (metered > most)
    frame.flag("air_flow implausible", impossible, frame.mean)
    deviation_pct = gas.carbon_balance(sampled, np.where(impossible, np.nan, metered))
    if name == "carbon_balance":
        return deviation_pct
    # With no thrust reading, the stricter allowance holds.
    idle = frame.mean("thrust", "kN") < cell.rated_thrust_kn * _IDLE_BELOW_PCT / 100
    allowed_pct = np.where(idle, *map(gas.carbon_balance_limit_pct, (True, False)))
    return gas.balance_ratio(deviation_pct, allowed_pct)
