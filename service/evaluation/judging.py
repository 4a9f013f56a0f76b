"""Running the state machine over the checks that a change touches, and no further."""

from collections.abc import AsyncIterator
from uuid import uuid4

from plant.times import BEGINNING, DAY, FOREVER, Instant, Micros
from rules.checks import Check, checks_of, figures_after, opening_checks, reach
from rules.episodes import Episode, Update, reconcile
from rules.runs import Run, runs_of
from rules.watches import Watch, WatchKey, watches_of
from service.evaluation.recomputing import Touched
from service.evaluation.record import Record

_CHECKS_AT_ONCE = 5000


def keys_to_judge(
    record: Record, touched: Touched, standing: list[Episode], period_closed: bool
) -> list[WatchKey]:
    start = touched.change.start
    keys: dict[WatchKey, None] = {}
    if touched.change.restates:
        keys |= dict.fromkeys(episode.key for episode in standing if episode.run.series)
    terms = list(record.history.within(start - 1, FOREVER))
    for term in terms:
        for key, watch in watches_of(term.source).items():
            # An open day or year is not stored, and moves with each period in it.
            moves = watch.tally is not None or watch.series.built_from != "slots"
            if (
                len(terms) > 1
                or touched.change.restates
                or watch.series.key in touched.series
                or (moves and (period_closed or touched.series))
            ):
                keys[key] = None
    return [key for key in keys if key[0] != "forecast"]


async def judge(
    record: Record, key: WatchKey, touched: Touched, standing: list[Episode]
) -> list[Update]:
    """`standing` holds this watch's episodes that are open or were cleared after the change began.

    The replay starts where the machine's state is known, and stops at the first check beyond the
    change that ends any run: from there on, the old results hold.
    """
    watches = [w for term in record.history.terms if (w := watches_of(term.source).get(key))]
    after, running = await _starting_point(record, key, watches, touched.change.start, standing)
    reaches = [reach(watch) for watch in watches]
    unchanged_after = FOREVER
    if None not in reaches and not touched.change.restates:
        unchanged_after = touched.end + max((r or 0 for r in reaches), default=0)

    runs: list[Run] = []
    stop = FOREVER
    async for checks in _pages(record, key, watches, after, unchanged_after):
        stop = next((c.at for c in checks if c.ends_run and c.at > unchanged_after), FOREVER)
        ended, running = runs_of((check for check in checks if check.at <= stop), running)
        runs += ended
        if stop < FOREVER:
            break
    if running and running.counts:
        runs.append(running)
    replayed = [episode for episode in standing if episode.run.first_at <= stop]
    return list(reconcile(record.stored.name, key, replayed, runs, uuid4))


async def _starting_point(
    record: Record, key: WatchKey, watches: list[Watch], after: Instant, standing: list[Episode]
) -> tuple[Instant, Run | None]:
    if standing and (run := standing[0].run).first_at <= after:
        if run.cleared_at is None and run.last_at <= after:
            return after, run
        return run.first_at - 1, None
    if not any(watch.tolerated for watch in watches):
        return after, None
    # A run that is still tolerated is stored nowhere, so look back to where it may have begun.
    span = max(watch.tolerated for watch in watches)
    while after > record.extent.start:
        checks = await checks_between(record, key, after - span, after)
        if endings := [check.at for check in checks if check.ends_run]:
            return endings[-1], None
        after, span = after - span, span * 2
    return BEGINNING, None


async def _pages(
    record: Record, key: WatchKey, watches: list[Watch], after: Instant, likely_end: Instant
) -> AsyncIterator[list[Check]]:
    step = min((_step(record, watch) for watch in watches), default=DAY)
    while after < FOREVER:
        start = max(after, record.extent.start)
        through = min(start + _CHECKS_AT_ONCE * step, max(likely_end, start) + 10 * step)
        if through >= min(record.extent.end, record.extent.closed_until):
            through = FOREVER
        yield await checks_between(record, key, after, through)
        after, likely_end = through, FOREVER if through > likely_end else likely_end


async def checks_between(
    record: Record, key: WatchKey, after: Instant, through: Instant
) -> list[Check]:
    checks = []
    for term in record.history.within(after, through):
        checks += opening_checks(record.history, key, term, record.extent)
        if watch := watches_of(term.source).get(key):
            since = figures_after(term.source, watch, record.extent, term.start)
            found = await record.stored_and_open(watch.series, since, term.end, watch.pollutant)
            checks += checks_of(watch, term, record.extent, found)
    return checks


def _step(record: Record, watch: Watch) -> Micros:
    return record.history.latest.step_of(watch.series).longest
