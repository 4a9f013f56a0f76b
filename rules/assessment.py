"""All figures and runs of a source in one pass, for when its whole record is at hand.

The service reaches the same results piece by piece, through the same functions.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ingest.decisions import Decision
from ingest.estimates import with_estimates
from ingest.figures import Extent, Figure
from ingest.long_averages import long_ends, long_figures
from ingest.readings import Readings
from ingest.short_averages import short_figures, window_ends
from ingest.slots import Slots
from plant.history import SourceHistory, Term
from plant.periods import DAYS, Series
from plant.states import State
from plant.times import BEGINNING, FOREVER, Instant
from rules.checks import Check, checks_of, figures_after, opening_checks
from rules.runs import Run, runs_of
from rules.watches import WatchKey, watches_of

_SLOTS_AT_ONCE = 100_000


@dataclass(frozen=True)
class Assessment:
    figures: dict[str, list[Figure]]  # by series, in order of end and pollutant
    runs: dict[WatchKey, list[Run]]


def extent_of(
    history: SourceHistory, readings: Readings, decisions: Sequence[Decision], closed_until: Instant
) -> Extent | None:
    columns = [c for c in (*readings.columns.values(), readings.states) if len(c.times)]
    if not columns:
        return None
    span = min(int(c.times[0]) for c in columns), max(int(c.times[-1]) for c in columns)
    stopped = bool(len(readings.states.times) and readings.states.values[-1] == State.stopped)
    return Extent.of(history, decisions, span, closed_until, stopped)


def assess(
    history: SourceHistory,
    readings: Readings,
    decisions: Sequence[Decision],
    extent: Extent,
    also: Sequence[Series] = (),
) -> Assessment:
    """`also` names series to compute besides those that the source stores."""
    figures: dict[str, list[Figure]] = defaultdict(list)
    terms = list(history.within(BEGINNING, FOREVER))
    wanted = [(t, s) for t in terms for s in dict.fromkeys([*t.source.series, *also])]
    periods: list[Figure] = []
    for term, series in wanted:
        if series.built_from == "slots":
            found = list(_from_slots(term, series, readings, decisions, extent))
            figures[series.key] += found
            periods += found if series == term.source.base else []
    for built_from in ("periods", "days"):
        for term, series in wanted:
            if series.built_from == built_from:
                ends = long_ends(term.source, series, extent, term.start, term.end)
                parts = periods if built_from == "periods" else figures[DAYS.key]
                figures[series.key] += long_figures(term.source, series, extent, ends, parts)
        if built_from == "periods":
            figures[DAYS.key] = with_estimates(history, figures[DAYS.key])
    for found in figures.values():
        found.sort(key=lambda figure: (figure.end, figure.pollutant))

    runs = {}
    for key in dict.fromkeys(key for term in terms for key in watches_of(term.source)):
        ended, running = runs_of(_checks(history, key, extent, figures))
        runs[key] = [*ended, running] if running and running.counts else ended
    return Assessment(dict(figures), runs)


def _from_slots(
    term: Term, series: Series, readings: Readings, decisions: Sequence[Decision], extent: Extent
) -> Iterator[Figure]:
    source = term.source
    ends = window_ends(source, series, extent, term.start, term.end)
    at_once = max(_SLOTS_AT_ONCE * source.slot // source.step_of(series).count, 1)
    for some in np.split(ends, range(at_once, len(ends), at_once)) if len(ends) else ():
        start, end = int(some[0]) - series.period.count, int(some[-1])
        yield from short_figures(Slots(source, readings, decisions, start, end), series, some)


def _checks(
    history: SourceHistory, key: WatchKey, extent: Extent, figures: dict[str, list[Figure]]
) -> Iterator[Check]:
    for term in history.within(BEGINNING, FOREVER):
        yield from opening_checks(history, key, term, extent)
        if watch := watches_of(term.source).get(key):
            after = figures_after(term.source, watch, extent, term.start)
            own = [
                figure
                for figure in figures[watch.series.key]
                if figure.pollutant == watch.pollutant and after < figure.end <= term.end
            ]
            yield from checks_of(watch, term, extent, own)
