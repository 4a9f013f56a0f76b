"""When one analyser's readings do not count, from the whole history of its checks and audits."""

from collections.abc import Iterator, Sequence
from datetime import datetime
from itertools import groupby, pairwise
from typing import cast

from ingest.decisions import Decision
from methods.qa import control
from methods.qa.drift import AuditResult, UnitOutage
from plant.history import SourceHistory
from plant.periods import Period
from plant.times import FOREVER, HOUR, Instant, datetime_of, instant_of
from store.calculations import SavedCalculation

Tests = Sequence[SavedCalculation]  # the standing ones of one channel, in order of time


def checks_in(test: SavedCalculation) -> list[control.GradedCheck]:
    """The checks of a drift record, with the grades that they were given when it was made."""
    return [
        control.GradedCheck(
            datetime.fromisoformat(str(test.results[f"check_{number}_time"].value)),
            cast(control.Grade, test.results[f"check_{number}_grade"].value),
        )
        for number in range(1, len(test.inputs["checks"]) + 1)
    ]


def grades_of(tests: Tests) -> dict[Instant, control.Grade]:
    """In order of time. Of two results for the same instant, the worse stands."""
    grades: dict[Instant, control.Grade] = {}
    for check in _checks(tests):
        time = instant_of(check.time)
        grades[time] = control.worst([check.grade, grades.get(time, "pass")])
    return dict(sorted(grades.items()))


def out_of_control(
    channel: str, tests: Tests, history: SourceHistory, now: Instant
) -> list[Decision]:
    ranges = control.out_of_control(
        _checks(tests),
        _audits(tests),
        expiry=_expiry(tests, now),
        zone=history.latest.calendar.zone,
    )
    return [
        Decision(
            action="invalid",
            start=instant_of(found.start),
            end=instant_of(found.end) if found.end else FOREVER,
            channel=channel,
            reason=f"{channel} out of control: {'; '.join(found.causes)}",
        )
        for found in ranges
    ]


def voided_hours(channel: str, tests: Tests, history: SourceHistory) -> Iterator[Decision]:
    """40 CFR 60.13(h)(2)(iv): a failed check voids its hour, up to a passed retest in it."""
    next_pass = FOREVER
    for time, grade in reversed(grades_of(tests).items()):
        if grade == "pass":
            next_pass = time
        elif (source := history.at(time).source).validity == "quadrants":
            start = source.calendar.floor(time, Period(HOUR))
            yield Decision(
                action="invalid",
                start=start,
                end=min(next_pass, start + HOUR),
                channel=channel,
                reason=f"a failed daily check of {channel} voids its hour (40 CFR 60.13(h)(2)(iv))",
            )


def _logs(tests: Tests) -> list[SavedCalculation]:
    return [test for test in tests if test.method == "drift"]


def _checks(tests: Tests) -> list[control.GradedCheck]:
    return [check for log in _logs(tests) for check in checks_in(log)]


def _audits(tests: Tests) -> Iterator[control.Audit]:
    for test in tests:
        if test.method == "drift":
            listed = map(AuditResult.model_validate, test.inputs.get("audits", ()))
            yield from (control.Audit(audit.time, audit.kind, audit.passed) for audit in listed)
        elif test.method == "rata":
            yield control.Audit(datetime_of(test.start), "rata", test.passed)
        elif test.method == "linearity":
            by_part_60 = test.inputs.get("programme") == "part60"
            kind: control.AuditKind = "gas-audit" if by_part_60 else "linearity"
            yield control.Audit(datetime_of(test.start), kind, test.passed)


def _expiry(tests: Tests, now: Instant) -> control.Expiry | None:
    """Only a check under Part 75 runs out, so time under Part 60 is excused as an outage is."""
    programmes = {
        instant_of(check.time): log.inputs["programme"]
        for log in _logs(tests)
        for check in checks_in(log)
    }
    if "part75" not in programmes.values():
        return None
    changes = [next(same) for _, same in groupby(sorted(programmes), programmes.get)]
    excused = [
        control.Outage(datetime_of(start), None if end == FOREVER else datetime_of(end))
        for start, end in pairwise([*changes, FOREVER])
        if programmes[start] == "part60"
    ]
    # A later record may add the restart of an outage that an earlier one left open.
    outages = {
        instant_of(outage.stop): control.Outage(outage.stop, outage.restart)
        for log in _logs(tests)
        for outage in map(UnitOutage.model_validate, log.inputs.get("outages", ()))
    }
    return control.Expiry(datetime_of(now), [*excused, *outages.values()])
