"""A stack's measures. Concentrations are averaged and then corrected; rates go slot by slot."""

import numpy as np

from ingest.frame import Frame, Measured
from ingest.kinds import stack_us
from ingest.kinds.stack_fuel import Furnace
from ingest.kinds.stack_gas import StackGas
from methods.boiler import combustion
from methods.gas import confidence, conversion
from methods.steps import Array
from plant.kinds.stack import Stack
from plant.units import convert, dimension_of

_NOX_PARTS = {"no2": conversion.no2_of_nox, "no": conversion.no_of_nox}


def measure(stack: Stack, frame: Frame, pollutant: str, name: str) -> Measured:
    if pollutant in stack.calculated:
        return _calculated(stack, frame, pollutant, name)
    means, slots = StackGas(stack, frame, frame.mean), StackGas(stack, frame, frame.each)
    match name:
        case "concentration":
            return frame.level(_standardised_mg_m3(means, pollutant))
        case "validated":
            return frame.level(_validated(stack, pollutant, _standardised_mg_m3(means, pollutant)))
        case "volume_fraction":
            mg_m3 = _standardised_mg_m3(means, pollutant)
            return frame.level(conversion.volume_fraction(mg_m3, stack.density(pollutant)))
        case "lb_mmbtu" | "lb_h" | "heat_input":
            return frame.level(stack_us.MEASURES[name](means, pollutant))
    rates_g_s = frame.remembered(f"rates of {pollutant}", lambda: _rates_g_s(slots, pollutant))
    return _amount(frame, name, rates_g_s)


def _calculated(stack: Stack, frame: Frame, pollutant: str, name: str) -> Measured:
    frame.flag("calculated", np.ones(len(frame.windows.ends), bool), frame.mean)
    rates_g_s, gas_m3_s = Furnace(stack, frame).emission(pollutant)
    if name not in {"concentration", "volume_fraction"}:
        return _amount(frame, name, rates_g_s)
    assert stack.reference_o2_pct is not None
    gas_m3_s = _at_standard_temperature(stack, gas_m3_s)
    if stack.reference_o2_pct != conversion.TKP_REFERENCE_O2_PCT:
        gas_m3_s = combustion.flow_at_excess_air(
            gas_m3_s, conversion.excess_air(stack.reference_o2_pct)
        )
    # Total mass over total gas, so that an idle slot divides by nothing.
    mg_s = convert(rates_g_s, "g/s", "mg/s")
    if name == "concentration":
        return frame.ratio(mg_s, gas_m3_s, "mg/m3")
    return frame.ratio(conversion.volume_fraction(mg_s, stack.density(pollutant)), gas_m3_s, "ppm")


def _amount(frame: Frame, name: str, rates_g_s: Array) -> Measured:
    part, _, amount = name.rpartition("_")
    if part:
        rates_g_s = _NOX_PARTS[part](rates_g_s)
    return frame.rate(rates_g_s) if amount == "rate" else frame.mass(rates_g_s)


def _standardised_mg_m3(gas: StackGas, pollutant: str) -> Array:
    stack, mg_m3 = gas.stack, gas.concentration_mg_m3(pollutant)
    if stack.reference_o2_pct is None:
        return mg_m3
    o2_pct = gas.burning_o2_pct()
    if pollutant in stack.correct_only_above_reference:
        o2_pct = np.maximum(o2_pct, stack.reference_o2_pct)
    excess_air = conversion.excess_air(o2_pct, stack.o2_in_air)
    return conversion.at_reference_o2(mg_m3, excess_air, stack.reference_o2_pct, stack.o2_in_air)


def _validated(stack: Stack, pollutant: str, mg_m3: Array) -> Array:
    if pollutant in stack.uncertainty:
        return confidence.site_deduction(mg_m3, stack.uncertainty[pollutant])
    confidence_pct = 100 * stack.confidence[pollutant]
    if stack.deduction == "proportional":
        return confidence.proportional_deduction(mg_m3, confidence_pct)
    deduct = (
        confidence.fixed_deduction if stack.deduction == "fixed" else confidence.capped_deduction
    )
    return deduct(mg_m3, confidence_pct, stack.elv[pollutant])


def _rates_g_s(gas: StackGas, pollutant: str) -> Array:
    stack, mg_m3 = gas.stack, gas.concentration_mg_m3(pollutant)
    if stack.measures_flow:
        # Formulas 2 and 5 multiply and divide by the same excess air, so this needs no O2.
        return conversion.emission_rate(mg_m3, gas.frame.remembered("flow", gas.dry_flow_m3_s))
    # The fuel's gas volume is stated at excess air 1.4 and 0 °C, whatever the source's basis.
    mg_m3 = conversion.at_reference_o2(mg_m3, conversion.excess_air(gas.burning_o2_pct()))
    return conversion.emission_rate(mg_m3, _at_standard_temperature(stack, _gas_of_fuel_m3_s(gas)))


def _gas_of_fuel_m3_s(gas: StackGas) -> Array:
    stack = gas.stack
    if stack.dry_gas_volume is None:
        return Furnace(stack, gas.frame).dry_gas_m3_s()
    by_mass = dimension_of(stack.channels["fuel_flow"].slot_unit) == "mass flow"
    burnt = conversion.fuel_burnt(gas.read("fuel_flow", "kg/s" if by_mass else "m3/s"), stack.q4)
    return conversion.dry_flow_from_fuel(burnt, stack.dry_gas_volume)


def _at_standard_temperature(stack: Stack, at_0c_m3_s: Array) -> Array:
    if not stack.standard_temperature:
        return at_0c_m3_s
    warmer = conversion.normal_per_actual_volume(
        0.0, stack.standard_pressure, stack.standard_temperature, stack.standard_pressure
    )
    return conversion.normal_flow(at_0c_m3_s, warmer)
