"""From a tank's level to the flow that fills it."""

import math

import numpy as np

from methods.steps import Array, formula

MEMORY_SLOTS = 60
_GEOMETRY = "geometry of a cylinder"


@formula("volume of liquid", "V = π · D² · h / 4", _GEOMETRY, "m3")
def upright_volume(level_m: Array, diameter_m: float) -> Array:
    return math.pi * diameter_m**2 * level_m / 4


@formula(
    "volume of liquid",
    "V = L · D² · (θ − sin θ) / 8, where θ = 2 · acos(1 − 2h / D)",
    _GEOMETRY,
    "m3",
)
def lying_volume(level_m: Array, diameter_m: float, length_m: float) -> Array:
    angle = 2 * np.arccos(np.clip(1 - 2 * level_m / diameter_m, -1, 1))
    volume_m3: Array = length_m * diameter_m**2 * (angle - np.sin(angle)) / 8
    return volume_m3


@formula(
    "filling flow",
    "V = 3600 · rise of the mark / slot, where the mark trails the volume by at most the tolerance",
    "volume balance",
    "m3/h",
)
def filling_flow(volumes_m3: Array, tolerance_m3: float, slot_s: float) -> Array:
    """Ripples and noise never move the mark, so they do not add up to an emission.

    Each slot's mark starts afresh `MEMORY_SLOTS` earlier, and so does not depend on where an
    evaluation began. A slot needs a level in itself and in the one before.
    """
    count = len(volumes_m3)
    padded = np.concatenate((np.full(MEMORY_SLOTS, np.nan), volumes_m3))
    mark = np.full(count, np.nan)
    for age in range(MEMORY_SLOTS):
        earlier = padded[age : age + count]
        dragged = np.fmin(np.fmax(mark, earlier - tolerance_m3), earlier + tolerance_m3)
        mark = np.where(np.isnan(mark), earlier, dragged)
    rise_m3 = np.maximum(volumes_m3 - tolerance_m3 - mark, 0.0)
    return np.where(np.isnan(earlier), np.nan, 3600 * rise_m3 / slot_s)
