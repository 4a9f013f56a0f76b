"""A passed QAL2 as the calibration line of a channel."""

from collections.abc import Mapping
from typing import Any

from ingest.decisions import Decision
from methods.problems import InputError
from plant.channels import Channel
from plant.kinds.stack import Stack
from plant.source import Source
from plant.units import convert, dimension_of
from store.calculations import SavedCalculation

_BASIS = "EN 14181, 6.4"


def line_of(test: SavedCalculation, source: Source) -> Decision:
    """The signal is in the channel's unit already, so only the line's outcome is converted."""
    assert test.channel
    factor = channel_per_test_unit(test.inputs, source, test.channel)
    intercept, slope, range_top = (
        float(test.results[name].value) for name in ("intercept", "slope", "range_top")
    )
    return Decision(
        action="calibration",
        start=source.calendar.ceil(test.start, source.base.period),
        channel=test.channel,
        intercept=intercept * factor,
        slope=slope * factor,
        range_top=range_top,
        reason=f"QAL2 of {test.channel}, QA record {test.id}",
    )


def channel_per_test_unit(inputs: Mapping[str, Any], source: Source, name: str) -> float:
    """Raises `InputError` if the line or the range of these valid inputs cannot serve a channel."""
    if not isinstance(source, Stack) or name not in source.gases:
        raise InputError(f"channel: a QAL2 calibrates a pollutant of a stack, and {name} is none")
    channel, unit = source.channels[name], inputs.get("unit", "mg/m3")
    _check_conditions(inputs, channel, name)
    _check_standard_state(inputs, source)
    if dimension_of(unit) == dimension_of(channel.unit):
        return convert(1.0, unit, channel.unit)
    if _corrects_for(inputs, "temperature_c") or channel.conditions == "actual":
        raise InputError(
            f"inputs.unit: at actual conditions, no one factor turns {unit} into {channel.unit}, "
            f"the unit of {name}; restate the reference values in that kind of unit"
        )
    if unit == "mg/m3":
        return convert(1 / source.density(name), "ppm", channel.unit)
    if not (name in source.densities or source.molar_mass_g_mol(name)):
        raise InputError(f"inputs.unit: {name} has no molar mass; give the references in mg/m3")
    return convert(source.density(name), "mg/m3", channel.unit)


def _corrects_for(inputs: Mapping[str, Any], key: str) -> bool:
    """The method has seen to it that all pairs are alike in this."""
    return inputs["pairs"][0].get("plant", {}).get(key) is not None


def _check_conditions(inputs: Mapping[str, Any], channel: Channel, name: str) -> None:
    """Otherwise the line would take in a correction that the service then makes again."""
    expected: dict[str, tuple[bool, str]] = {"h2o_pct": (channel.basis == "wet", channel.basis)}
    if inputs.get("unit", "mg/m3") == "mg/m3" and dimension_of(channel.unit) != "volume fraction":
        expected["temperature_c"] = (
            channel.conditions == "actual",
            f"at {channel.conditions} conditions",
        )
    for key, (needed, how) in expected.items():
        if _corrects_for(inputs, key) != needed:
            raise InputError(
                f"inputs.pairs: {name} is measured {how}, so the reference values must be too; "
                f"{'give' if needed else 'leave out'} {key} under plant and srm ({_BASIS})"
            )


def _check_standard_state(inputs: Mapping[str, Any], stack: Stack) -> None:
    """The valid range is compared with the source's standardised figures."""
    if stack.standard_temperature:
        raise InputError(
            "method: a QAL2 states its range at 0 °C, and this source's figures are at "
            f"{stack.standard_temperature:g} °C; record its line as a calibration decision"
        )
    stated, own = inputs.get("reference_o2_pct"), stack.reference_o2_pct
    if (None if stated is None else float(stated)) != own:
        mend = (
            "are not corrected for O2; leave it out, with each pair's o2_pct"
            if own is None
            else f"are at {own:g} % O2; give that, and o2_pct under each pair's plant and srm"
        )
        raise InputError(f"inputs.reference_o2_pct: the source's figures {mend} (EN 14181, 6.5)")
