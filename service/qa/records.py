"""Recording a test of an analyser, and withdrawing one. Each ends its caller's transaction."""

from typing import Any, Literal

from ingest.timestamps import MOST_AHEAD
from methods.calculation import Calculation
from methods.problems import InputError, unknown
from methods.qa.drift import AuditResult, DailyCheck, UnitOutage
from plant.times import BEGINNING, FOREVER, Instant, instant_of, now, rfc3339
from service.calculations import saving
from service.calculations.running import calculate
from service.plants import Catalogue
from service.qa import calibration
from service.qa.review import review
from store import calculations, inboxes
from store.calculations import SavedCalculation
from store.database import Connection

TestMethod = Literal["qal2", "ast", "qal3", "drift", "linearity", "rata"]

_ANALYTES = {"so2", "nox", "co", "o2", "co2", "flow"}


async def record(
    connection: Connection,
    catalogue: Catalogue,
    name: str,
    *,
    channel: str,
    method: TestMethod,
    time: Instant,
    inputs: dict[str, Any],
    actor: str,
) -> tuple[SavedCalculation, bool]:
    """Returns the record, and whether it is new: sending a standing one again changes nothing."""
    source = catalogue.history.sources[name].at(time).source
    if channel not in source.measured_channels:
        raise InputError(f"channel: {unknown('channel', channel, source.measured_channels)}")
    calculation = await _calculated(method, inputs)
    _check_subject(channel, inputs)
    _check_times(time, inputs)
    if method == "qal2" and calculation.results["verdict"].passed:
        calibration.channel_per_test_unit(inputs, source, channel)

    await inboxes.lock(connection, [catalogue.sources[name].id])
    alike = calculations.Filter(
        tests=True, sources=[name], channel=channel, method=method, start=time, end=time + 1
    )
    for earlier in await calculations.page(connection, alike):
        if earlier.inputs == inputs and not earlier.withdrawal:
            return earlier, False
    saved = await saving.keep(
        connection,
        calculation,
        name=f"{method} of {channel}",
        method=method,
        inputs=inputs,
        start=time,
        end=time,
        actor=actor,
        source=name,
        channel=channel,
        inventory=False,
    )
    await review(connection, catalogue, name, actor, f"QA record {saved.id}")
    return saved, True


async def withdraw(
    connection: Connection, catalogue: Catalogue, test: SavedCalculation, actor: str, reason: str
) -> None:
    assert test.source
    await inboxes.lock(connection, [catalogue.sources[test.source].id])
    await saving.withdraw(connection, test, actor, reason)
    cause = f"QA record {test.id} was withdrawn: {reason}"
    await review(connection, catalogue, test.source, actor, cause)


async def _calculated(method: str, inputs: dict[str, Any]) -> Calculation:
    try:
        return await calculate(method, inputs)
    except InputError as error:
        faults = (f"inputs: {line}" for line in str(error).splitlines())
        raise InputError("\n".join(faults)) from None


def _check_subject(channel: str, inputs: dict[str, Any]) -> None:
    for key in ("analyte", "pollutant"):
        if channel in _ANALYTES and (inputs.get(key) or channel) != channel:
            raise InputError(f"inputs.{key}: it is {inputs[key]}, but the channel is {channel}")


def _check_times(time: Instant, inputs: dict[str, Any]) -> None:
    if time > now() + MOST_AHEAD:
        raise InputError(f"time: {rfc3339(time)} is in the future; give when the test ended")
    for key, model in (("checks", DailyCheck), ("audits", AuditResult)):
        for index, given in enumerate(inputs.get(key, ())):
            at = instant_of(model.model_validate(given).time)
            if not BEGINNING < at <= time + MOST_AHEAD:
                raise InputError(
                    f"inputs.{key}[{index}].time: it must lie between the year 1900 and the "
                    f"record's time, {rfc3339(time)}"
                )
    for index, outage in enumerate(map(UnitOutage.model_validate, inputs.get("outages", ()))):
        restart = instant_of(outage.restart) if outage.restart else FOREVER
        if not BEGINNING < instant_of(outage.stop) < restart <= FOREVER:
            raise InputError(
                f"inputs.outages[{index}]: the restart must follow the stop, and both must lie "
                "between the years 1900 and 3000"
            )
