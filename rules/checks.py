"""Checks: what each figure, or each tally of figures, says about a watch."""

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import accumulate
from typing import Literal

from ingest.estimates import ESTIMATED
from ingest.figures import Extent, Figure
from ingest.long_averages import long_ends
from plant.history import SourceHistory, Term
from plant.source import Source
from plant.times import HOUR, Instant, Micros
from rules.watches import Band, Watch, WatchKey, watches_of

# The three ways in which a run can end are told apart, since only one of them is compliance.
Ending = Literal["complied", "stopped", "limit_changed"]
Outcome = Literal["breach", "unknown"] | Ending


@dataclass(frozen=True, slots=True)
class Check:
    at: Instant  # the end of the interval that was judged; it orders a watch's checks
    outcome: Outcome
    watch: Watch | None = None
    start: Instant = 0
    value: float = 0.0
    duration: Micros = 0  # the time that it adds to a run

    @property
    def ends_run(self) -> bool:
        return self.outcome not in {"breach", "unknown"}


def figures_after(source: Source, watch: Watch, extent: Extent, after: Instant) -> Instant:
    """The checks later than `after` need the figures that end later than this."""
    if not watch.tally:
        return after
    over = watch.tally.over
    first_end = source.calendar.ceil(max(after, extent.start) + 1, source.step_of(over))
    return source.calendar.shift(first_end, over.period, -1)


def reach(watch: Watch) -> Micros | None:
    """How long after a change the last check that it can touch lies; None for no bound."""
    if watch.series.operating_days:
        return None
    return watch.series.period.longest + (watch.tally.over.period.longest if watch.tally else 0)


def opening_checks(
    history: SourceHistory, key: WatchKey, term: Term, extent: Extent
) -> list[Check]:
    """A run cannot go on under a limit other than the one that it began under."""
    if term.start >= extent.closed_until or term.start != history.at(term.start).start:
        return []
    before = watches_of(history.at(term.start - 1).source).get(key)
    changed = before is not None and before != watches_of(term.source).get(key)
    return [Check(term.start + 1, "limit_changed")] if changed else []


def checks_of(watch: Watch, term: Term, extent: Extent, figures: Sequence[Figure]) -> list[Check]:
    """The checks that lie in `term`, from the watch's figures in order of their ends."""
    checks = [_check(term.source, watch, figure) for figure in figures]
    if watch.tally:
        closed = [check for check, figure in zip(checks, figures, strict=True) if figure.closed]
        return list(_tallied(watch, term, extent, closed))
    return [check for check in checks if term.start < check.at <= term.end]


def judged_value(watch: Watch, figure: Figure) -> float | None:
    """The figure's value as the limit sees it."""
    value = figure.value(watch.measure)
    if watch.include_estimated and watch.measure == "mass" and ESTIMATED in figure.measures:
        value = (value or 0.0) + figure.measures[ESTIMATED].value
    return None if value is None else watch.in_own_unit(value)


def _check(source: Source, watch: Watch, figure: Figure) -> Check:
    step = source.step_of(watch.series)
    duration = figure.end - source.calendar.shift(figure.end, step, -1)
    value = judged_value(watch, figure)
    return Check(
        figure.end, _outcome(watch, figure, value), watch, figure.start, value or 0.0, duration
    )


def _outcome(watch: Watch, figure: Figure, value: float | None) -> Outcome:
    if figure.validity == "not_operating":
        return "stopped" if figure.closed else "unknown"
    if value is None:
        return "unknown"
    measured = figure.measures.get(watch.measure)
    is_amount = measured is None or measured.weight is None
    # An amount only grows, so it breaks a maximum at once, however much of it is still missing.
    if is_amount and Band(watch.band.max, None).is_broken_by(value):
        return "breach"
    if not (figure.closed and measured and measured.judged):
        return "unknown"
    if watch.band.is_broken_by(value):
        return "breach"
    if is_amount and not watch.include_estimated:
        estimated = watch.in_own_unit(measured.value + (figure.value(ESTIMATED) or 0.0))
        if watch.measure == "mass" and watch.band.is_broken_by(estimated):
            return "unknown"
    in_dead_band = watch.release is not None and watch.release.excess(value) >= 0
    return "unknown" if in_dead_band else "complied"


def _tallied(watch: Watch, term: Term, extent: Extent, checks: list[Check]) -> Iterator[Check]:
    assert watch.tally
    source, over = term.source, watch.tally.over
    ats = [check.at for check in checks]
    outside = [0, *accumulate(c.duration * (c.outcome == "breach") for c in checks)]
    inside = [0, *accumulate(c.duration * (c.outcome == "complied") for c in checks)]
    for end in long_ends(source, over, extent, term.start, term.end):
        start = source.calendar.shift(end, over.period, -1)
        first, last = bisect_right(ats, start), bisect_right(ats, end)
        bad, good = outside[last] - outside[first], inside[last] - inside[first]
        if not bad + good:
            continue
        step = end - source.calendar.shift(end, source.step_of(over), -1)
        closed = end <= extent.closed_until
        if watch.tally.budget:
            broken, value = bad > watch.tally.budget, bad / HOUR
            if broken:  # it begins with the period in which the budget ran out
                start = checks[bisect_right(outside, outside[first] + watch.tally.budget) - 1].start
        else:
            # Time that is still to come, or unseen in a thin rolling window, may yet comply.
            unseen = max(end - extent.closed_until, 0)
            if over.rolling and bad + good < source.valid_share * (end - start):
                closed, unseen = False, end - start - bad - good
            broken = tally_band(watch).is_broken_by(100 * (good + unseen) / (bad + good + unseen))
            value = 100 * good / (bad + good)
        outcome: Outcome = "breach" if broken else "complied" if closed else "unknown"
        yield Check(end, outcome, watch, start, value, step if over.rolling else bad)


def tally_band(watch: Watch) -> Band:
    """The band that a check's value is compared with: hours or percent for a tally."""
    if watch.tally and watch.tally.budget:
        return Band(watch.tally.budget / HOUR, None)
    if watch.tally and watch.tally.share:
        return Band(None, round(100 * watch.tally.share, 9))
    return watch.band


def tally_unit(watch: Watch) -> str:
    return watch.unit if not watch.tally else "h" if watch.tally.budget else "%"
