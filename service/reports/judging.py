"""What a year's checks say of one rule, and the verdict that follows."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Literal

from ingest.figures import Figure
from plant.history import Term
from plant.times import HOUR, Instant
from rules.checks import Check, checks_of, figures_after, tally_band
from rules.episodes import Episode
from rules.runs import Run, advance
from service.reports.ledger import FIGURES_AT_ONCE
from service.reports.limits import Rule
from service.reports.scope import Subject

Verdict = Literal["breached", "not_assessable", "pending", "complied"]  # the gravest first
Ruling = tuple[Verdict, str | None]  # with its reason
_Span = tuple[Instant, Instant]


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
        if watch.tolerated:
            self._note_longest_run(checks)
        else:
            self._note_checks(checks_of(watch, term, extent, figures) if watch.tally else checks)

    def take_exceedances(self, exceedances: Iterable[Episode]) -> None:
        """A run can begin in one year and outlast its allowance in the next."""
        first, last = self.rule.terms[0].start, self.rule.terms[-1].end
        for run in (e.run for e in exceedances if e.name == self.rule.watch.name):
            if run.last_at > first and run.start < last:
                self.breaches.append((run.start, run.last_at))
                self.worst = max(self.worst or 0.0, run.duration / HOUR)

    def _count(self, figure: Figure, check: Check) -> None:
        self.outside += check.outcome == "breach"
        self.assessed += check.outcome in {"breach", "complied"}
        if check.outcome == "unknown" and figure.closed and figure.validity != "not_reportable":
            self.unassessed += not self._is_filling(figure)
        self._seen += 1
        self.thin_windows += "below_minimum_data" in figure.flags and check.outcome != "unknown"

    def _is_filling(self, figure: Figure) -> bool:
        """No average of 30 operating days is due before the thirtieth."""
        watch = self.rule.watch
        early = watch.series.operating_days and self._seen < watch.series.period.count - 1
        return early and watch.measure in figure.measures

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
