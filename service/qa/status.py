"""What follows from the standing tests of a source's analysers, whatever order they came in."""

import asyncio
from dataclasses import dataclass, field

from ingest.decisions import Decision, calibrations
from methods.problems import InputError
from methods.qa.valid_range import WeekCount
from plant.history import SourceHistory
from plant.times import FOREVER, HOUR, Instant, rfc3339
from service.evaluation.record import Record
from service.plants import Catalogue
from service.qa import calibration, control, weeks
from store import calculations, decisions, qa
from store.database import Connection

# For each test whose failure stands by itself: what the failure means, and the tests that mend it.
_FAILURES = {
    "qal2": ("the QAL2 of {} failed, so its line was not applied", {"qal2"}),
    "ast": ("the AST of {} failed, so a new QAL2 is due", {"qal2", "ast"}),
    "qal3": ("the QAL3 chart of {} calls for an adjustment", {"qal3"}),
}


@dataclass(slots=True)
class ChannelStatus:
    lines: list[Decision] = field(default_factory=list)  # those that its QAL2s call for
    invalid: list[Decision] = field(default_factory=list)
    findings: dict[str, str] = field(default_factory=dict)  # the cause of each alarm, by its name
    line_in_force: Decision | None = None  # whoever decided it
    weeks: list[WeekCount] = field(default_factory=list)


@dataclass(frozen=True, slots=True)
class Status:
    channels: dict[str, ChannelStatus]
    decided: list[Decision]  # the standing decisions that earlier reviews made


async def status_of(
    connection: Connection, catalogue: Catalogue, name: str, now: Instant
) -> Status:
    source_id, history = catalogue.sources[name].id, catalogue.history.sources[name]
    wanted = calculations.Filter(tests=True, sources=[name], withdrawn=False)
    tests = await calculations.page(connection, wanted)
    standing = decisions.standing(await decisions.entries(connection, source_id))
    claimed = await qa.claimed(connection, source_id)
    by_hand = [decision for decision in standing if decision.id not in claimed]
    calibrated = [d.channel for d in by_hand if d.action == "calibration"]
    record = await Record.open(connection, catalogue, name)
    channels = {}
    for channel in sorted({c for c in (*(t.channel for t in tests), *calibrated) if c}):
        own = [test for test in tests if test.channel == channel]
        status = channels[channel] = await asyncio.to_thread(_by_tests, channel, own, history, now)
        lines = calibrations([*by_hand, *status.lines], channel)
        # A line waits for the next period, but what it mends is mended at once.
        present = (line for line in reversed(lines) if line.start - HOUR <= now < line.end)
        status.line_in_force = next(present, None)
        if record:
            await _check_weeks(status, record, own)
        if channel not in history.latest.channels or name not in catalogue.plant.sources:
            status.findings.clear()
    return Status(channels, [decision for decision in standing if decision.id in claimed])


def _by_tests(
    channel: str, tests: control.Tests, history: SourceHistory, now: Instant
) -> ChannelStatus:
    status = ChannelStatus()
    for test in (test for test in tests if test.method in _FAILURES):
        for method, (cause, mended_by) in _FAILURES.items():
            if test.passed and test.method in mended_by:
                status.findings.pop(method, None)
            elif test.method == method:
                status.findings[method] = cause.format(rfc3339(test.start))
        if test.method == "qal2" and test.passed:
            try:
                status.lines.append(calibration.line_of(test, history.at(test.start).source))
            except InputError as error:  # the plant file has since been changed for that time
                status.findings["qal2"] = f"QA record {test.id} no longer fits the source: {error}"
    # Of two lines for one period, the later test's stands.
    status.lines = list({line.start: line for line in status.lines}.values())

    ranges = control.out_of_control(channel, tests, history, now)
    status.invalid = [*ranges, *control.voided_hours(channel, tests, history)]
    grades = control.grades_of(tests)
    if ranges and ranges[-1].end == FOREVER:
        status.findings["control"] = f"{ranges[-1].reason}, since {rfc3339(ranges[-1].start)}"
    elif grades and grades[last := max(grades)] != "pass":
        status.findings["control"] = f"the daily check of {rfc3339(last)} calls for an adjustment"
    return status


async def _check_weeks(status: ChannelStatus, record: Record, tests: control.Tests) -> None:
    if (line := status.line_in_force) is None or line.range_top is None:
        return
    counted = await weeks.weeks_under(record, line)
    status.weeks = list(counted.values())
    asts = [test.start for test in tests if test.method == "ast" and test.passed]
    if cause := weeks.why_qal2_is_due(counted, asts):
        status.findings["valid-range"] = cause
