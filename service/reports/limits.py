"""The limits that were in force during a report, and how they read."""

from dataclasses import dataclass, replace

from plant.history import Term
from plant.times import format_duration
from rules.watches import Band, Watch, watches_of
from service.reports.document import POLLUTANT, SOURCE, Column, Row
from service.reports.request import Request
from service.reports.scope import Subject
from service.reports.words import Words

COLUMNS = [
    SOURCE,
    Column("limit", "code"),
    POLLUTANT,
    Column("requirement"),
    Column("alternative", "code", optional=True),
    Column("in_force_from", "time", optional=True),
    Column("in_force_to", "time", optional=True),
]


@dataclass(frozen=True)
class Rule:
    """A limit for as long as it stood unchanged."""

    watch: Watch
    terms: list[Term]

    @property
    def plain_watch(self) -> Watch:
        """It judges each figure by itself, whatever share or time the limit allows outside."""
        return replace(self.watch, tally=None)

    @property
    def alternative(self) -> str | None:
        return self.terms[-1].source.rules[self.watch.name].alternative

    def row(self, subject: Subject, words: Words) -> Row:
        start, end = self.terms[0].start, self.terms[-1].end
        return {
            "source": subject.name,
            "limit": self.watch.name,
            "pollutant": self.watch.pollutant,
            "requirement": requirement(self.watch, words),
            "alternative": self.alternative,
            "in_force_from": start if start > subject.start else None,
            "in_force_to": end if end < subject.end else None,
        }


def rules_of(subject: Subject, request: Request) -> list[Rule]:
    rules: list[Rule] = []
    for term in subject.record.history.within(subject.start, subject.end):
        running = {rule.watch: rule for rule in rules if rule.terms[-1].end == term.start}
        for watch in watches_of(term.source).values():
            if watch in running:
                running[watch].terms.append(term)
            elif watch.kind == "exceedance" and request.wants(watch.pollutant):
                rules.append(Rule(watch, [term]))
    return rules


def requirement(watch: Watch, words: Words) -> str:
    with_estimate = watch.measure == "mass" and watch.include_estimated
    rule = words(
        "text.every",
        measure=words("text.mass")
        if with_estimate
        else words.get(f"column.{watch.measure}", watch.measure),
        period=words.span(watch.series.key),
        band=_band(watch.band, watch.unit, words),
    )
    if watch.tolerated:
        return words("text.unbroken", rule=rule, time=words.span(format_duration(watch.tolerated)))
    if not (tally := watch.tally):
        return rule
    over = words.span(tally.over.key)
    if tally.budget:
        time = words.span(format_duration(tally.budget))
        return words("text.budget", rule=rule, time=time, over=over)
    share = words.quantity(round(100 * (tally.share or 0), 2), "%")
    return words("text.share", rule=rule, share=share, over=over)


def nearest_bound(band: Band, value: float | None) -> float | None:
    """The bound that a value breaks, or comes closest to."""
    if band.max is None or band.min is None or value is None:
        return band.min if band.max is None else band.max
    return band.max if band.max - value <= value - band.min else band.min


def _band(band: Band, unit: str, words: Words) -> str:
    signs = (("≥", band.min), ("≤", band.max))
    return ", ".join(f"{s}\u00a0{words.quantity(b, unit)}" for s, b in signs if b is not None)
