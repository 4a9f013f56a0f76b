"""What a year's checks say of one rule, and the verdict that follows."""

from collections.abc import AsyncIterator, Iterable
from dataclasses import dataclass, field
from itertools import groupby
from typing import Literal

from ingest.figures import Figure
from plant.history import Term
from plant.times import HOUR, Instant
from rules.checks import Check, checks_of, figures_after, tally_band
from rules.episodes import Episode
from rules.runs import Run, advance
from rules.watches import Watch
from service.reports.ledger import FIGURES_AT_ONCE
from service.reports.limits import Rule
from service.reports.scope import Subject
from store import summaries
from store.summaries import Brief

Verdict = Literal["breached", "not_assessable", "pending", "complied"]  # the gravest first
Ruling = tuple[Verdict, str | None]  # with its reason
_Span = tuple[Instant, Instant]

_BRIEFS_AT_ONCE, _JUDGED_TOGETHER = 5000, 100


@dataclass
class Evidence:
    rule: Rule
    worst: float | None = None
    assessed: int = 0
    outside: int = 0
    unassessed: int = 0  # figures of reportable time that can show neither breach nor compliance
    thin_windows: int = 0  # of operating days, with less than the minimum data
    breaches: list[_Span] = field(default_factory=list)
    kept: list[_Span] = field(default_factory=list)
    _running: Run | None = None
    _seen: int = 0

    def take(self, term: Term, subject: Subject, figures: list[Figure]) -> None:
        watch, extent = self.rule.watch, subject.record.extent
        plain = self.rule.plain_watch
        own = [figure for figure in figures if figure.end > term.start]
        checks = checks_of(plain, term, extent, own)
        for figure, check in zip(own, checks, strict=True):
            self._count(figure, check)
        self._note(checks_of(watch, term, extent, figures) if watch.tally else checks)

    def take_alike(self, term: Term, subject: Subject, alike: list[Brief]) -> None:
        """Figures that follow each other, and differ in nothing but their values.

        A band has no holes. So unless it is a breach, what the lowest and the highest of them both
        show holds for all, and a year's figures need a few hundred checks.
        """
        watch, length = self.rule.watch, self.rule.watch.series.period.count

        def figure(brief: Brief, first_end: Instant, last_end: Instant) -> Figure:
            place = watch.series.key, watch.pollutant, first_end - length, last_end
            measures = {watch.measure: brief.measured} if brief.measured else {}
            return Figure(*place, brief.validity, 0, 0, 0, 0, measures, {})

        ranked = sorted(alike, key=lambda brief: brief.measured.value if brief.measured else 0)
        extremes = [figure(ranked[at], alike[0].end, alike[-1].end) for at in (0, -1)]
        lowest, highest = checks_of(watch, term, subject.record.extent, extremes)
        if lowest.outcome == highest.outcome != "breach":
            self._count(extremes[0], lowest, len(alike))
            self._note([lowest, highest])
        else:
            self.take(term, subject, [figure(brief, brief.end, brief.end) for brief in alike])

    def take_exceedances(self, exceedances: Iterable[Episode]) -> None:
        """A run can begin in one year and outlast its allowance in the next."""
        first, last = self.rule.terms[0].start, self.rule.terms[-1].end
        for run in (e.run for e in exceedances if e.name == self.rule.watch.name):
            if run.last_at > first and run.start < last:
                self.breaches.append((run.start, run.last_at))
                self.worst = max(self.worst or 0.0, run.duration / HOUR)

    def _count(self, figure: Figure, check: Check, times: int = 1) -> None:
        self.outside += times * (check.outcome == "breach")
        self.assessed += times * (check.outcome in {"breach", "complied"})
        if check.outcome == "unknown" and figure.closed and figure.validity != "not_reportable":
            self.unassessed += times * (not self._is_filling(figure))
        self._seen += times
        self.thin_windows += "below_minimum_data" in figure.flags and check.outcome != "unknown"

    def _is_filling(self, figure: Figure) -> bool:
        """No average of 30 operating days is due before the thirtieth."""
        watch = self.rule.watch
        early = watch.series.operating_days and self._seen < watch.series.period.count - 1
        return early and watch.measure in figure.measures

    def _note(self, checks: list[Check]) -> None:
        if self.rule.watch.tolerated:
            self._note_longest_run(checks)
        else:
            self._note_checks(checks)

    def _note_checks(self, checks: list[Check]) -> None:
        watch = self.rule.watch
        for check in checks:
            if check.outcome in {"breach", "complied"}:
                spans = self.breaches if check.outcome == "breach" else self.kept
                _extend(spans, (check.start, check.at))
            # A total that is still growing, or a tally so far, is worth showing too.
            is_running_total = check.value and (watch.tally or watch.measure == "mass")
            if check.outcome in {"breach", "complied"} or is_running_total:
                values = [check.value] if self.worst is None else [self.worst, check.value]
                self.worst = max(values, key=tally_band(watch).excess)

    def _note_longest_run(self, checks: list[Check]) -> None:
        for check in checks:
            run = advance(self._running, check)
            self._running = run if run and run.cleared_at is None else None
            if check.outcome != "unknown":
                self.worst = max(self.worst or 0.0, run.duration / HOUR if run else 0.0)
                _extend(self.kept, (check.start, check.at))


async def gather(subject: Subject, rule: Rule, exceedances: list[Episode]) -> Evidence:
    evidence, watch, record = Evidence(rule), rule.watch, subject.record
    for term in rule.terms:
        if _judges_together(watch):
            async for alike in _alike(subject, watch, term):
                evidence.take_alike(term, subject, alike)
            continue
        after = figures_after(term.source, watch, record.extent, term.start)
        pages = record.pages(watch.series, after, term.end, watch.pollutant, FIGURES_AT_ONCE)
        if watch.tally:  # it needs its whole span at once
            evidence.take(term, subject, [each.figure async for page in pages for each in page])
        else:
            async for page in pages:
                evidence.take(term, subject, [each.figure for each in page])
    if watch.tolerated:
        evidence.take_exceedances(exceedances)
    return evidence


def _judges_together(watch: Watch) -> bool:
    """Only short figures are many. A tally needs each of them, and so does a running total."""
    return watch.series.built_from == "slots" and not watch.tally and watch.measure != "mass"


async def _alike(subject: Subject, watch: Watch, term: Term) -> AsyncIterator[list[Brief]]:
    record, step = subject.record, term.source.step_of(watch.series).count
    what = record.stored.id, watch.series.key, watch.pollutant, watch.measure
    first, last = max(term.start, record.extent.start), min(term.end, record.extent.closed_until)

    def likeness(numbered: tuple[int, Brief]) -> object:
        index, brief = numbered
        judged = brief.measured and brief.measured.judged
        return index // _JUDGED_TOGETHER, brief.end - index * step, brief.validity, judged

    for after in range(first, last, _BRIEFS_AT_ONCE * step):
        span = after, min(after + _BRIEFS_AT_ONCE * step, last)
        briefs = await summaries.briefs(record.connection, *what, span, record.evaluation.recorded)
        for _, alike in groupby(enumerate(briefs), likeness):
            yield [brief for _, brief in alike]


def ruling(breached: bool, data_share: float | None, needed_share: float, closed: bool) -> Ruling:
    """A breach stands on any data. Compliance needs enough of it, and the whole year."""
    if breached:
        return "breached", None
    if data_share is None:
        return "not_assessable", "did_not_operate"
    if data_share < needed_share - 1e-9:
        return "not_assessable", "too_little_data"
    return ("complied", None) if closed else ("pending", "year_open")


def with_alternatives(own: Evidence, others: list[tuple[Evidence, Ruling]]) -> Ruling:
    """A breached rule is excused if, whenever it was broken, an alternative was kept.

    Each of `others` comes with the ruling that its data would allow if it had no breach.
    """
    rulings: list[Ruling] = []
    for other, (verdict, _) in others:
        if any(_overlaps(breach, other.breaches) for breach in own.breaches):
            continue
        if verdict == "pending":
            rulings.append(("pending", "by_alternative"))
        elif verdict == "complied" and all(_overlaps(b, other.kept) for b in own.breaches):
            return "complied", "by_alternative"
        else:
            rulings.append(("not_assessable", "alternative_unknown"))
    return max(rulings, key=lambda each: each[0] == "pending", default=("breached", None))


def _extend(spans: list[_Span], span: _Span) -> None:
    if spans and spans[-1][1] >= span[0]:
        spans[-1] = spans[-1][0], span[1]
    else:
        spans.append(span)


def _overlaps(span: _Span, others: list[_Span]) -> bool:
    return any(start < span[1] and end > span[0] for start, end in others)
