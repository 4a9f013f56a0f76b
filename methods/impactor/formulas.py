"""Sections 5, 6 and 8, and annex D: flows through the impactor and its entry nozzle, in SI units.

Flows are at the conditions of the duct unless their name says normal. Formulas that take `Real`
serve the planning of a run and its live supervision alike.
"""

import math

from methods.impactor.tables import ISO, NORMAL_K, NORMAL_PA, PARTICLE_KG_M3, VAPOUR_KG_M3
from methods.steps import Real, formula

REYNOLDS_BAND = (100.0, 3000.0)  # 5.2
FLOW_DEVIATION_BAND_PCT = (-5.0, 5.0)  # 8.3.3
ISOKINETIC_BAND = (0.9, 1.3)  # 8.3.4


@formula(
    "stage flow",
    "q = 9π · D0³ · St50 · η · N / (4 · d50² · C · ρ0)",
    f"{ISO}, 6.4.3, formula 2",
    "m3/s",
)
def stage_flow(
    cut_off_m: float,
    nozzle_m: float,
    nozzles: int,
    stokes_50: float,
    viscosity_pa_s: Real,
    cunningham: Real,
) -> Real:
    design = 9 * math.pi * nozzle_m**3 * stokes_50 * nozzles / (4 * cut_off_m**2 * PARTICLE_KG_M3)
    return design * viscosity_pa_s / cunningham


@formula(
    "cut-off diameter",
    "d50 = √(9π · St50 · η · D0³ · N / (4 · ρ0 · C · q))",
    f"{ISO}, 5.2, formula 1",
    "m",
)
def cut_off_diameter(
    flow_m3_s: float,
    nozzle_m: float,
    nozzles: int,
    stokes_50: float,
    viscosity_pa_s: float,
    cunningham: float,
) -> float:
    drag = 9 * math.pi * stokes_50 * viscosity_pa_s * nozzle_m**3 * nozzles
    return math.sqrt(drag / (4 * PARTICLE_KG_M3 * cunningham * flow_m3_s))


@formula("Stokes number", "St = ρ0 · d² · C · v / (9 · η · D0)", f"{ISO}, 3.13", "1")
def stokes_number(
    diameter_m: float,
    cunningham: float,
    velocity_m_s: float,
    nozzle_m: float,
    viscosity_pa_s: float,
) -> float:
    inertia = PARTICLE_KG_M3 * diameter_m**2 * cunningham * velocity_m_s
    return inertia / (9 * viscosity_pa_s * nozzle_m)


@formula("flow to the first filter", "q_CF1 = q_10 − q_2.5", f"{ISO}, 6.4.3, formula 4", "m3/s")
def first_filter_flow(pm10_stage_m3_s: Real, pm25_stage_m3_s: Real) -> Real:
    return pm10_stage_m3_s - pm25_stage_m3_s


@formula("flow to the second filter", "q_CF2 = ξ · q_2.5", f"{ISO}, 6.4.3, formula 5", "m3/s")
def second_filter_flow(pm25_stage_m3_s: Real, minor_share: float) -> Real:
    return minor_share * pm25_stage_m3_s


@formula("flow to the backup filter", "q_BF = (1 − ξ) · q_2.5", f"{ISO}, 6.4.3, formula 6", "m3/s")
def backup_filter_flow(pm25_stage_m3_s: Real, minor_share: float) -> Real:
    return (1 - minor_share) * pm25_stage_m3_s


def _dry_normal_share(temperature_k: Real, pressure_pa: Real, water_kg_m3: Real) -> Real:
    return NORMAL_K * pressure_pa / (temperature_k * NORMAL_PA * (1 + water_kg_m3 / VAPOUR_KG_M3))


@formula(
    "normal flow",
    "q_n = q · T_n · p / (T · p_n · (1 + f / 0.8038))",
    f"{ISO}, 6.4.3, formula 7",
    "m3/s",
)
def normal_flow(flow_m3_s: Real, temperature_k: Real, pressure_pa: Real, water_kg_m3: Real) -> Real:
    return flow_m3_s * _dry_normal_share(temperature_k, pressure_pa, water_kg_m3)


@formula(
    "normal volume",
    "V_n = V · T_n · p / (T · p_n · (1 + f / 0.8038))",
    f"{ISO}, section 9, formula 7",
    "m3",
)
def normal_volume(
    volume_m3: Real, temperature_k: Real, pressure_pa: Real, water_kg_m3: Real
) -> Real:
    return volume_m3 * _dry_normal_share(temperature_k, pressure_pa, water_kg_m3)


@formula(
    "flow in the duct",
    "q = q_n · T · p_n · (1 + f / 0.8038) / (T_n · p)",
    f"{ISO}, 6.4.3, formula 7",
    "m3/s",
)
def duct_flow(normal_m3_s: Real, temperature_k: Real, pressure_pa: Real, water_kg_m3: Real) -> Real:
    return normal_m3_s / _dry_normal_share(temperature_k, pressure_pa, water_kg_m3)


@formula("flow ratio", "q / q_required", f"{ISO}, 8.3.3", "1")
def flow_ratio(flow_m3_s: Real, required_m3_s: Real) -> Real:
    return flow_m3_s / required_m3_s


@formula("flow deviation", "δ = 100 · (q / q_required − 1)", f"{ISO}, 8.3.3", "%")
def flow_deviation(flow_m3_s: Real, required_m3_s: Real) -> Real:
    return 100 * (flow_m3_s / required_m3_s - 1)


@formula("velocity in the nozzle", "v = 4 · q / (π · N · D²)", f"{ISO}, formulas 8, D.1", "m/s")
def nozzle_velocity(flow_m3_s: Real, nozzle_m: float, nozzles: int = 1) -> Real:
    return 4 * flow_m3_s / (math.pi * nozzles * nozzle_m**2)


@formula("isokinetic ratio", "R = v_entry / v_fg", f"{ISO}, 6.4.4, formula 8", "1")
def isokinetic_ratio(entry_m_s: Real, flue_gas_m_s: Real) -> Real:
    return entry_m_s / flue_gas_m_s


@formula("isokinetic diameter", "d = √(4 · q / (π · v_fg))", f"{ISO}, 6.4.4, formula 8", "m")
def isokinetic_diameter(flow_m3_s: float, flue_gas_m_s: float) -> float:
    return math.sqrt(4 * flow_m3_s / (math.pi * flue_gas_m_s))


@formula("flue-gas velocity at a ratio", "v_fg = v_entry / R", f"{ISO}, 6.4.4, formula 8", "m/s")
def velocity_at_ratio(entry_m_s: float, ratio: float) -> float:
    return entry_m_s / ratio


@formula("Reynolds number", "Re = v · D0 · ρ / η", f"{ISO}, formula D.1", "1")
def reynolds_number(
    velocity_m_s: Real, nozzle_m: float, density_kg_m3: Real, viscosity_pa_s: Real
) -> Real:
    return velocity_m_s * nozzle_m * density_kg_m3 / viscosity_pa_s


@formula(
    "Reynolds number in the annular channel",
    "Re = 4 · ρ · q_major / (π · η · (D_inner + D_outer))",
    f"{ISO}, formulas D.2 to D.4",
    "1",
)
def annular_reynolds_number(
    major_m3_s: float, inner_m: float, outer_m: float, density_kg_m3: float, viscosity_pa_s: float
) -> float:
    return 4 * density_kg_m3 * major_m3_s / (math.pi * viscosity_pa_s * (inner_m + outer_m))
