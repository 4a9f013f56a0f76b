"""Annex A: the viscosity, density and mean free path of wet flue gas, in SI units.

Water is given as `water_kg_m3`, the mass of vapour per volume of dry gas at normal conditions.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Generic

from methods.impactor.tables import (
    COMPONENTS,
    GAS_CONSTANT_J_MOL_K,
    ISO,
    NORMAL_K,
    NORMAL_PA,
    VAPOUR_KG_M3,
)
from methods.steps import Real, about, formula

FREE_PATH_FACTOR = 2.0


@dataclass(frozen=True)
class GasState(Generic[Real]):
    temperature_k: Real
    pressure_pa: Real
    water_kg_m3: Real
    water_fraction: Real
    viscosity_pa_s: Real
    molar_mass_kg_mol: Real
    free_path_m: Real
    density_kg_m3: Real


@formula(
    "viscosity",
    "η_j = η_n · √(T / T_n) · (1 + S / T_n) / (1 + S / T)",
    f"{ISO}, formula A.1",
    "Pa s",
)
def pure_viscosity(temperature_k: Real, normal_pa_s: float, sutherland_k: float) -> Real:
    root: Real = (temperature_k / NORMAL_K) ** 0.5
    return normal_pa_s * root * (1 + sutherland_k / NORMAL_K) / (1 + sutherland_k / temperature_k)


@formula("share in wet gas", "r_j = φ_j / (1 + f / 0.8038)", f"{ISO}, formula A.2", "1")
def wet_fraction(dry_fraction: Real, water_kg_m3: Real) -> Real:
    return dry_fraction / (1 + water_kg_m3 / VAPOUR_KG_M3)


@formula("share of water", "r_H2O = f / (0.8038 + f)", f"{ISO}, formula A.3", "1")
def water_fraction(water_kg_m3: Real) -> Real:
    return water_kg_m3 / (VAPOUR_KG_M3 + water_kg_m3)


@formula("water per dry gas", "f = 0.8038 · H2O / (100 − H2O)", f"{ISO}, formula A.3", "kg/m3")
def water_content(h2o_pct: Real) -> Real:
    return VAPOUR_KG_M3 * h2o_pct / (100 - h2o_pct)


def _total(terms: list[Real]) -> Real:
    return sum(terms[1:], terms[0])


@formula("viscosity", "η = Σ r_j · w_j · η_j / Σ r_j · w_j", f"{ISO}, formula A.4", "Pa s")
def mixture_viscosity(wet_fractions: Mapping[str, Real], pure_pa_s: Mapping[str, Real]) -> Real:
    weights = {gas: share * COMPONENTS[gas].weight for gas, share in wet_fractions.items()}
    weighted = _total([weight * pure_pa_s[gas] for gas, weight in weights.items()])
    return weighted / _total(list(weights.values()))


@formula("mean free path", "λ = k · η / p · √(π · R · T / (8 · M))", f"{ISO}, formula A.5", "m")
def mean_free_path(
    viscosity_pa_s: Real,
    temperature_k: Real,
    pressure_pa: Real,
    molar_mass_kg_mol: Real,
    factor: float = FREE_PATH_FACTOR,
) -> Real:
    root: Real = (math.pi * GAS_CONSTANT_J_MOL_K * temperature_k / (8 * molar_mass_kg_mol)) ** 0.5
    return factor * viscosity_pa_s / pressure_pa * root


@formula("molar mass", "M = Σ r_j · M_j", f"{ISO}, formula A.6", "kg/mol")
def molar_mass(wet_fractions: Mapping[str, Real]) -> Real:
    grams = [share * COMPONENTS[gas].molar_mass_g_mol for gas, share in wet_fractions.items()]
    return _total(grams) / 1000


@formula(
    "Cunningham factor",
    "C = 1 + 2λ / d · (1.23 + 0.41 · exp(−0.88 · d / 2λ))",
    f"{ISO}, formula A.7",
    "1",
)
def cunningham_factor(diameter_m: float, free_path_m: Real) -> Real:
    knudsen = 2 * free_path_m / diameter_m
    decay: Real = math.e ** (-0.88 / knudsen)
    return 1 + knudsen * (1.23 + 0.41 * decay)


@formula(
    "density",
    "ρ = p · T_n · (ρ_n + f) / (p_n · T · (1 + f / 0.8038))",
    f"{ISO}, formula A.8",
    "kg/m3",
)
def density(dry_kg_m3: Real, water_kg_m3: Real, temperature_k: Real, pressure_pa: Real) -> Real:
    normal_kg_m3 = (dry_kg_m3 + water_kg_m3) / (1 + water_kg_m3 / VAPOUR_KG_M3)
    return normal_kg_m3 * pressure_pa * NORMAL_K / (NORMAL_PA * temperature_k)


@formula("normal density of dry gas", "ρ_n = Σ φ_j · ρ_n,j", f"{ISO}, formula A.9", "kg/m3")
def dry_normal_density(dry_fractions: Mapping[str, Real]) -> Real:
    return _total([share * COMPONENTS[gas].density_kg_m3 for gas, share in dry_fractions.items()])


def flue_gas_fractions(co2_pct: Real, o2_pct: Real) -> dict[str, Real]:
    """The make-up of dry flue gas, with nitrogen as the rest."""
    return {"co2": co2_pct / 100, "o2": o2_pct / 100, "n2": (100 - co2_pct - o2_pct) / 100}


def gas_state(
    temperature_k: Real,
    pressure_pa: Real,
    dry_fractions: Mapping[str, Real],
    water_kg_m3: Real,
    *,
    viscosity_pa_s: Real | None = None,
    free_path_factor: float = FREE_PATH_FACTOR,
) -> GasState[Real]:
    """All of annex A. A known `viscosity_pa_s` takes the place of formulas A.1 and A.4."""
    wet = {"h2o": water_fraction(water_kg_m3)}
    for gas, share in dry_fractions.items():
        with about(gas.upper()):
            wet[gas] = wet_fraction(share, water_kg_m3)
    if viscosity_pa_s is None:
        pure = {}
        for gas in wet:
            row = COMPONENTS[gas]
            with about(gas.upper()):
                pure[gas] = pure_viscosity(temperature_k, row.viscosity_pa_s, row.sutherland_k)
        viscosity_pa_s = mixture_viscosity(wet, pure)
    mass = molar_mass(wet)
    return GasState(
        temperature_k,
        pressure_pa,
        water_kg_m3,
        wet["h2o"],
        viscosity_pa_s,
        mass,
        mean_free_path(viscosity_pa_s, temperature_k, pressure_pa, mass, free_path_factor),
        density(dry_normal_density(dry_fractions), water_kg_m3, temperature_k, pressure_pa),
    )
