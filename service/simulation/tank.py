"""A tank that is filled, rests and is drawn down. In an upset it receives hot liquid."""

import math

import numpy as np

from plant.kinds.tank import Tank
from plant.times import HOUR, MINUTE
from service.simulation.conditions import Conditions, Simulated

_PUMP_SHARE = 0.8
_LONGEST_FILLING_H = 3
# Over one cycle, how much of a delivery is in the tank: filling, at rest, drawn down, at rest.
_PHASES, _DELIVERED = (0, 0.4, 0.55, 0.9, 1), (0, 1, 1, 0, 0)


def simulate(tank: Tank, now: Conditions) -> Simulated:
    flow_m3_h = _PUMP_SHARE * tank.pump_m3_h
    delivery_m3 = min(0.6 * tank.volume_m3, flow_m3_h * _LONGEST_FILLING_H)
    cycle = round(delivery_m3 / flow_m3_h / _PHASES[1] * HOUR)
    phase = (now.time - (now.upset_soon_after or 0)) % cycle / cycle
    volume_m3 = tank.volume_m3 * (0.2 + 1e-4 * now.wander("ripple", MINUTE))
    volume_m3 += delivery_m3 * float(np.interp(phase, _PHASES, _DELIVERED))
    pump_share = max(_PUMP_SHARE * (phase < _PHASES[1]), now.upset)
    return {
        "flow": (now.noisy("flow", pump_share * tank.pump_m3_h, 0.02), "m3/h"),
        "level": _level(tank, volume_m3),
        "temperature": (14 + 2 * now.wander("liquid", 9 * HOUR) + 28 * now.upset, "degC"),
    }


def _level(tank: Tank, volume_m3: float) -> tuple[float, str]:
    if "level" not in tank.channels or not tank.gauges_height or not tank.diameter_m:
        return volume_m3, "m3"
    if tank.length_m:  # away from its top and bottom, a lying tank is nearly a box
        return tank.diameter_m * (0.5 + 0.8 * (volume_m3 / tank.volume_m3 - 0.5)), "m"
    return volume_m3 / (math.pi * tank.diameter_m**2 / 4), "m"
