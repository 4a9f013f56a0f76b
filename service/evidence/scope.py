"""What a bundle of a span has to hold.

The export and the check both work it out here, from sealed rows, so neither trusts the other.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from uuid import UUID

import msgspec

from plant.history import SourceHistory
from plant.periods import ONE_DAY
from plant.times import BEGINNING, DAY, FOREVER, HOUR, Instant
from rules.episodes import Episode
from rules.runs import Run
from rules.watches import Watch, WatchKey, watches_of
from service.evidence.chains import Chain
from store import ledgers
from store.ledgers import Entry, Ledger

Span = tuple[Instant, Instant]


def earliest_start(history: SourceHistory, kept_from: Instant) -> Instant:
    """Of a span whose figures draw on no deleted reading."""
    if kept_from == BEGINNING:
        return BEGINNING
    return history.latest.calendar.ceil(kept_from + _look_back(history), ONE_DAY)


def whole_days(history: SourceHistory, span: Span) -> Span:
    calendar, (start, end) = history.latest.calendar, span
    return max(calendar.floor(start, ONE_DAY), BEGINNING), min(calendar.ceil(end, ONE_DAY), FOREVER)


def standing_episodes(source: str, entries: Iterable[Entry]) -> list[Episode]:
    """The last revision of each, unless that withdraws it, in order of time."""
    last = {entry[3]: entry for entry in sorted(entries, key=lambda entry: entry[4])}
    episodes = [
        Episode(UUID(id_), source, kind, name, msgspec.json.decode(rest[-1], type=Run), False, n)
        for _, _, kind, id_, n, name, _, state, *rest in last.values()
        if state != "withdrawn"
    ]
    return sorted(episodes, key=lambda episode: episode.run.first_at)


@dataclass(frozen=True)
class Scope:
    span: Span  # the figures of these days are recomputed
    readings: Span
    fixed_figures: Span
    judged: dict[WatchKey, Span]  # the checks in (after, through] are replayed

    @classmethod
    def of(cls, history: SourceHistory, episodes: list[Episode], span: Span) -> "Scope":
        start, end = span
        sources = [term.source for term in history.terms]
        longest = max(s.period.count for each in sources for s in each.series if s.period.fixed)
        first, last = start - longest - DAY, end + longest
        judged: dict[WatchKey, Span] = {}
        for source in sources:
            for key, watch in watches_of(source).items():
                step = source.step_of(watch.tally.over if watch.tally else watch.series)
                after, through = judged.get(key, span)
                through = max(through, source.calendar.ceil(end, step))
                judged[key] = _widened((after, through), [e for e in episodes if e.key == key])
                first = min(first, judged[key][0] - _draws_back(watch))
                last = max(last, judged[key][1])
        readings = start - _look_back(history), end + history.look_ahead + HOUR
        return cls(span, readings, (first, last + 1), judged)

    def windows(self, chain: Chain, ledger: Ledger) -> set[Instant]:
        """The sealed windows of a ledger that the bundle cannot do without."""
        if ledger is ledgers.EVALUATIONS:
            return {ledger.window_of(chain.reach(ledger))} & chain.blocks(ledger).keys()
        start, end = self.times(ledger)
        found = {window for window in chain.blocks(ledger) if start <= window < end}
        if ledger is ledgers.READINGS:
            found = {window for window in found if window >= chain.kept_from}
            if (held := chain.state_window(max(start, chain.kept_from))) is not None:
                found.add(held)
        return found

    def times(self, ledger: Ledger) -> Span:
        """In whole windows. Decisions, episodes, days, months and years are few, and all go in."""
        start, end = {
            ledgers.READINGS: self.readings,
            ledgers.FIXED_FIGURES: self.fixed_figures,
            **dict.fromkeys(ledgers.PAPERWORK, (self.span[0], FOREVER)),
        }.get(ledger, (BEGINNING, FOREVER))
        return ledger.window_of(start), ledger.window_of(end - 1) + ledger.window


def _look_back(history: SourceHistory) -> int:
    """A rolling hour, the readings that its slots draw on, and the slots that round both."""
    return HOUR + history.look_back + 2 * max(term.source.slot for term in history.terms)


def _widened(span: Span, episodes: list[Episode]) -> Span:
    """A run is replayed whole, from the check that began it to the one that ended it."""
    after, through = span
    for run in (episode.run for episode in episodes):
        if run.first_at <= span[1] and (cleared := run.cleared_at or FOREVER) > span[0]:
            after, through = min(after, run.first_at - 1), max(through, cleared)
    return after, through


def _draws_back(watch: Watch) -> int:
    """How long before a check the figures lie that it needs; an open day needs its periods."""
    tallied = watch.tally.over.period.longest if watch.tally else 0
    return tallied + (watch.series.period.count if watch.series.period.fixed else 0) + 2 * DAY
