"""The state machine: checks in order of time go in, and unbroken runs of breaches come out.

idle --breach--> running --breach--> running (its peak and length grow)
                 running --unknown--> running (missing data is not compliance)
                 running --complied, stopped or limit_changed--> idle
"""

from collections.abc import Iterable
from typing import Any

import msgspec

from plant.times import Instant, Micros
from rules.checks import Check, Ending, tally_band, tally_unit
from rules.watches import Band


class Run(msgspec.Struct, frozen=True, kw_only=True):
    """It holds the machine's whole state, so a stored run can be carried on."""

    pollutant: str | None
    measure: str | None = None
    series: str | None = None
    unit: str | None = None
    max: float | None = None
    min: float | None = None
    start: Instant
    first_at: Instant
    last_at: Instant
    peak: float | None = None  # the value farthest outside the limit
    duration: Micros = 0  # of its breaches, without the gaps between them
    tolerated: Micros = 0
    cleared_at: Instant | None = None
    ending: Ending | None = None
    quiet: bool = False
    detail: dict[str, Any] = {}  # what an alarm has to add, such as the silent channels

    @property
    def counts(self) -> bool:
        return self.duration > self.tolerated or not self.tolerated


def advance(run: Run | None, check: Check) -> Run | None:
    """The run after one more check. One that has ended comes back with `cleared_at` set."""
    if check.outcome == "unknown":
        return run
    if check.outcome != "breach":
        return run and msgspec.structs.replace(run, cleared_at=check.at, ending=check.outcome)
    if run is None:
        return _begun(check)
    assert run.peak is not None
    peak = max(run.peak, check.value, key=Band(run.max, run.min).excess)
    duration = run.duration + check.duration
    return msgspec.structs.replace(run, last_at=check.at, peak=peak, duration=duration)


def runs_of(checks: Iterable[Check], running: Run | None = None) -> tuple[list[Run], Run | None]:
    """The runs that end among `checks`, and the one that is still running after them."""
    ended = []
    for check in checks:
        running = advance(running, check)
        if running and running.cleared_at is not None:
            if running.counts:
                ended.append(running)
            running = None
    return ended, running


def _begun(check: Check) -> Run:
    watch = check.watch
    assert watch
    band = tally_band(watch)
    return Run(
        pollutant=watch.pollutant,
        measure=watch.measure,
        series=watch.series.key,
        unit=tally_unit(watch),
        max=band.max,
        min=band.min,
        start=check.start,
        first_at=check.at,
        last_at=check.at,
        peak=check.value,
        duration=check.duration,
        tolerated=watch.tolerated,
        quiet=watch.quiet,
    )
