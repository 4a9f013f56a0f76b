"""The share of particles of each size that passes each part of the sampling system (Appendix 8)."""

import math

import numpy as np
from scipy.special import ndtr

from methods.aircraft.annex import ANNEX
from methods.gas.conversion import STANDARD_ATMOSPHERE_KPA
from methods.steps import Array, formula

APPENDIX_8 = f"{ANNEX}, App. 8"
PARTICLE_DENSITY_G_CM3 = 1.0  # 4.3
_SYMBOLS = f"{APPENDIX_8}, 2.3"
_ROOM_K = 296.15
_SUTHERLAND_K = 110.4
_BOLTZMANN_ERG_K = 1.3806e-16
_GAS_CONSTANT_J_MOL_K = 8.314462618


def _sutherland(temperature_k: float) -> float:
    return (_ROOM_K + _SUTHERLAND_K) / (temperature_k + _SUTHERLAND_K)


@formula(
    "viscosity", "μ = μ₀ · (T / 296.15)^1.5 · 406.55 / (T + 110.4)", "Sutherland's law", "g/(cm s)"
)
def viscosity(temperature_k: float, at_296_k: float) -> float:
    return at_296_k * math.pow(temperature_k / _ROOM_K, 1.5) * _sutherland(temperature_k)


@formula("gas density", "ρ = M · P / (R · T)", "ideal gas law at 101.325 kPa", "kg/m3")
def gas_density(temperature_k: float, molar_mass_g_mol: float) -> float:
    return molar_mass_g_mol * STANDARD_ATMOSPHERE_KPA / (_GAS_CONSTANT_J_MOL_K * temperature_k)


@formula("mean free path", "λ = 0.0673 · (T / 296.15)² · 406.55 / (T + 110.4)", _SYMBOLS, "µm")
def mean_free_path(temperature_k: float) -> float:
    return 0.0673 * (temperature_k / _ROOM_K) ** 2 * _sutherland(temperature_k)


@formula(
    "slip correction", "Cc = 1 + 2λ/Dm · (1.165 + 0.483 · exp(−0.997 · Dm / 2λ))", _SYMBOLS, "1"
)
def slip_correction(diameter_um: Array, free_path_um: float) -> Array:
    knudsen = 2 * free_path_um / diameter_um
    return 1 + knudsen * (1.165 + 0.483 * np.exp(-0.997 / knudsen))


@formula("diffusivity", "D = k_B · T · Cc / (3π · μ · Dm) · 10⁴", _SYMBOLS, "cm2/s")
def diffusivity(diameter_um: Array, slip: Array, temperature_k: float, viscosity: float) -> Array:
    return _BOLTZMANN_ERG_K * temperature_k * slip / (3 * math.pi * viscosity * diameter_um) * 1e4


@formula("Reynolds number", "Re = 2 · ρ · Q / (3π · μ · ID)", _SYMBOLS, "1")
def reynolds_number(
    density_kg_m3: float, flow_slpm: float, viscosity: float, bore_mm: float
) -> float:
    return 2 * density_kg_m3 * flow_slpm / (3 * math.pi * viscosity * bore_mm)


@formula("Schmidt number", "Sc = 1000 · μ / (ρ · D)", _SYMBOLS, "1")
def schmidt_number(diffusivity_cm2_s: Array, viscosity: float, density_kg_m3: float) -> Array:
    return 1000 * viscosity / (density_kg_m3 * diffusivity_cm2_s)


@formula(
    "deposition velocity", "V = a · Re^0.875 · Sc^0.333 · D / ID", f"{APPENDIX_8}, 6.2.1", "cm/s"
)
def deposition_velocity(
    diffusivity_cm2_s: Array, schmidt: Array, reynolds: float, bore_mm: float, coefficient: float
) -> Array:
    return coefficient * math.pow(reynolds, 0.875) * schmidt**0.333 * diffusivity_cm2_s / bore_mm


@formula(
    "penetration past diffusion", "η = exp(−0.6π · ID · L · V / Q)", f"{APPENDIX_8}, 6.2.1", "1"
)
def past_diffusion(
    velocity_cm_s: Array, bore_mm: float, length_m: float, flow_slpm: float
) -> Array:
    return np.exp(-0.6 * math.pi * bore_mm * length_m * velocity_cm_s / flow_slpm)


@formula(
    "Stokes number", "Stk = 10⁻³ · Q · Cc · ρ · Dm² / (27π · μ · ID³)", f"{APPENDIX_8}, 6.4.1", "1"
)
def stokes_number(
    diameter_um: Array, slip: Array, flow_slpm: float, viscosity: float, bore_mm: float
) -> Array:
    inertia = 1e-3 * flow_slpm * slip * PARTICLE_DENSITY_G_CM3 * diameter_um**2
    return inertia / (27 * math.pi * viscosity * bore_mm**3)


@formula(
    "penetration past bends",
    "η = 1 − 0.01745 · Stk · θ up to Re = 5000, else exp(−0.04927 · Stk · θ)",
    f"{APPENDIX_8}, 6.4.1",
    "1",
)
def past_bends(stokes: Array, bends_deg: float, reynolds: float) -> Array:
    if reynolds <= 5000:
        return np.maximum(0.0, 1 - 0.01745 * stokes * bends_deg)
    return np.exp(-0.04927 * stokes * bends_deg)


@formula(
    "penetration of the cyclone", "η = 1 − Φ(ln(Dm / D50) / ln s)", f"{APPENDIX_8}, 6.5.1", "1"
)
def past_cyclone(diameter_um: Array, cut_um: float, sharpness: float) -> Array:
    return np.asarray(1 - ndtr(np.log(diameter_um / cut_um) / math.log(sharpness)))


@formula("deposition parameter", "ψ = 6 · D · L / Q", f"{APPENDIX_8}, 6.6.1", "1")
def deposition_parameter(diffusivity_cm2_s: Array, length_m: float, flow_slpm: float) -> Array:
    return 6 * diffusivity_cm2_s * length_m / flow_slpm


@formula(
    "penetration of the VPR",
    "η = η_th · (1 − 5.5 ψ^(2/3) + 3.77 ψ) below ψ = 0.007, else "
    "η_th · (0.819 exp(−11.5 ψ) + 0.0975 exp(−70.1 ψ) + 0.0325 exp(−179 ψ))",
    f"{APPENDIX_8}, 6.6.1",
    "1",
)
def past_vpr(psi: Array, thermophoretic: float) -> Array:
    short = 1 - 5.5 * psi ** (2 / 3) + 3.77 * psi
    long = 0.819 * np.exp(-11.5 * psi) + 0.0975 * np.exp(-70.1 * psi) + 0.0325 * np.exp(-179 * psi)
    return thermophoretic * np.where(psi < 0.007, short, long)


@formula(
    "D0 and D50 of the counter",
    "a = log2(1 − η); D0 = (0.015 a10 − 0.010 a15) / (a10 − a15); "
    "D50 = (0.010 (a15 + 1) − 0.015 (a10 + 1)) / (a15 − a10)",
    f"{APPENDIX_8}, 6.8.1",
    "µm",
)
def counter_diameters(efficiency_10_nm: float, efficiency_15_nm: float) -> tuple[float, float]:
    a10, a15 = math.log2(1 - efficiency_10_nm), math.log2(1 - efficiency_15_nm)
    return (0.015 * a10 - 0.010 * a15) / (a10 - a15), (0.010 * (a15 + 1) - 0.015 * (a10 + 1)) / (
        a15 - a10
    )


@formula("counting efficiency", "η = 1 − 2^(−(Dm − D0) / (D50 − D0))", f"{APPENDIX_8}, 6.8.1", "1")
def counting_efficiency(diameter_um: Array, d0_um: float, d50_um: float) -> Array:
    return 1 - np.exp2(-np.maximum(0.0, diameter_um - d0_um) / (d50_um - d0_um))
