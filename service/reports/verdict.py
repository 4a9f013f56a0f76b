"""The annual verdict of a source's regime, rule by rule."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import get_args

from ingest.estimates import ESTIMATED
from plant.periods import MONTHS, YEARS
from plant.times import SECOND, Instant
from rules.checks import tally_unit
from service.reports import judging, limits
from service.reports.document import SOURCE, Bar, Cell, Chart, Column, Content, Row, Table
from service.reports.judging import Evidence, Ruling, Verdict
from service.reports.ledger import Ledger, ledgers_of
from service.reports.limits import Rule
from service.reports.scope import Scope, Subject
from service.reports.words import Words

_RULING = [Column("verdict", "term"), Column("reason", "term", optional=True)]
_VERDICTS = [
    *(SOURCE, *_RULING),
    *(Column(key, "count") for key in ("rules", "breached", "not_assessable")),
]
_RULES = [
    *limits.COLUMNS,
    *(Column("result", "number"), Column("unit", "unit"), Column("assessed", "count")),
    *(Column("outside", "count"), Column("data", "percent"), *_RULING),
]


async def build(scope: Scope) -> Content:
    by_source: dict[str, list[Row]] = {}
    charts: dict[tuple[Cell, ...], list[Chart]] = {}
    for subject in scope.subjects:
        ledgers = {each.pollutant: each for each in await ledgers_of(subject, scope.request)}
        exceedances = await scope.episodes(subject, "exceedance")
        rules = filter(_was_due, limits.rules_of(subject, scope.request))
        evidence = [await judging.gather(subject, rule, exceedances) for rule in rules]
        year = _Year(subject, ledgers, evidence, scope.words)
        by_source[subject.name] = [*year.limit_rows(), *year.data_rows()]
        ruled = {row["pollutant"] for row in by_source[subject.name]}
        charts[subject.name,] = [
            year.chart(each) for each in ledgers.values() if each.pollutant in ruled
        ]
    rows = [row for own in by_source.values() for row in own]
    verdicts = [_overall(name, by_source.get(name)) for name in scope.names]
    tables = [Table("verdicts", _VERDICTS, verdicts), Table("rules", _RULES, rows, "", 1, charts)]
    return Content(tables, ["verdict", "availability"])


def _was_due(rule: Rule) -> bool:
    """A limit that was replaced before any of its periods ended has judged nothing."""
    source, watch = rule.terms[-1].source, rule.watch
    step = source.step_of(watch.tally.over if watch.tally else watch.series)
    return source.calendar.floor(rule.terms[-1].end, step) > rule.terms[0].start


def _overall(name: str, rows: list[Row] | None) -> Row:
    """A source stands as its gravest rule does. Without a limit, it has complied with nothing."""
    verdicts = [row["verdict"] for row in rows or ()]
    gravest: Row = {"verdict": "not_assessable", "reason": "no_record"}
    if rows is not None:
        unlimited = [] if any(row["limit"] for row in rows) else [gravest | {"reason": "no_rules"}]
        gravest = min([*unlimited, *rows], key=lambda row: get_args(Verdict).index(row["verdict"]))
    return {
        "source": name,
        "verdict": gravest["verdict"],
        "reason": None if gravest["verdict"] == "complied" else gravest["reason"],
        "rules": len(verdicts),
        "breached": verdicts.count("breached"),
        "not_assessable": verdicts.count("not_assessable"),
    }


@dataclass(frozen=True)
class _Year:
    subject: Subject
    ledgers: dict[str, Ledger]
    evidence: list[Evidence]
    words: Words

    def limit_rows(self) -> Iterator[Row]:
        for each in self.evidence:
            watch, data_share = each.rule.watch, self._data_share(each)
            ruling = self._ruling(bool(each.breaches), data_share)
            if ruling[0] == "complied" and self._missing_mass_could_break(each.rule):
                ruling = "not_assessable", "too_little_data"
            if each.breaches and (others := self._alternatives(each.rule)):
                on_data = [(o, self._ruling(False, self._data_share(o))) for o in others]
                ruling = judging.with_alternatives(each, on_data)
            yield (
                each.rule.row(self.subject, self.words)
                | _cells(ruling, data_share)
                | {
                    "result": each.worst,
                    "unit": "h" if watch.tolerated else tally_unit(watch),
                    "assessed": each.assessed,
                    "outside": each.outside,
                }
            )

    def data_rows(self) -> Iterator[Row]:
        """The regime's demands on the monitoring itself."""
        source, words = self.subject.source, self.words
        most_days, most_periods = source.max_invalid_days, source.max_invalid_periods
        if most_days is not None and most_periods is not None:
            text = words("text.invalid_days", days=most_days, periods=most_periods)
            for pollutant in filter(source.emissions().__contains__, self.ledgers):
                ledger = self.ledgers[pollutant]
                lost = int(ledger.total.value("invalid_days") or 0)
                run = sum(bool(day.figure.operating_s) for day in ledger.days)
                row = self._data_row(pollutant, text, lost > most_days, run, lost)
                yield row | {"result": lost, "unit": "d"}
        if source.data_day_share and source.data_days_share:
            for each in (e for e in self.evidence if e.rule.watch.series.operating_days):
                watch, thin = each.rule.watch, each.thin_windows
                text = words(
                    "text.minimum_data",
                    hours=words.quantity(round(100 * source.data_day_share, 1), "%"),
                    days=words.quantity(round(100 * source.data_days_share, 1), "%"),
                    period=words.span(watch.series.key),
                )
                yield self._data_row(watch.pollutant, text, bool(thin), each.assessed, thin)

    def chart(self, ledger: Ledger) -> Chart:
        subject, needed = self.subject, 100 * self.subject.source.valid_share
        bars = [
            Bar(month.start, month.end, value, "plain" if value >= needed else "doubtful")
            for month in ledger.blocks(MONTHS)
            if month.availability is not None
            for value in [100 * month.availability]
        ]
        title = self.words("text.monthly_data", pollutant=self.words.pollutant(ledger.pollutant))
        whole_year = Bar(subject.start, subject.end, 0)
        level = Bar(subject.start, subject.end, needed)
        return Chart(title, [whole_year, *bars], levels=[level], level_word="needed")

    def _data_row(
        self, pollutant: str, text: str, broken: bool, assessed: int, outside: int
    ) -> Row:
        data_share = self._availability(pollutant)
        return _cells(self._ruling(broken, data_share), data_share) | {
            "source": self.subject.name,
            "limit": None,
            "pollutant": pollutant,
            "requirement": text,
            "assessed": assessed,
            "outside": outside,
        }

    def _ruling(self, breached: bool, data_share: float | None) -> Ruling:
        closed = self.subject.closed >= self.subject.end
        return judging.ruling(breached, data_share, self.subject.source.valid_share, closed)

    def _missing_mass_could_break(self, rule: Rule) -> bool:
        """Whether the year's mass would pass its limit if the unknown time emitted as the rest."""
        watch = rule.watch
        if watch.series != YEARS or not watch.measure.endswith("mass"):
            return False
        total = self.ledgers[watch.pollutant].total
        if not ((mass := total.measures.get(watch.measure)) and mass.counted_s):
            return False
        estimate = total.measures.get(ESTIMATED) if watch.measure == "mass" else None
        known = [mass, estimate] if estimate else [mass]
        mean_kg_s = sum(each.value for each in known) / sum(each.counted_s for each in known)
        whole_kg = mean_kg_s * (total.operating_s + self._unwatched_s)
        return watch.band.is_broken_by(watch.in_own_unit(whole_kg))

    def _alternatives(self, rule: Rule) -> list[Evidence]:
        """Either of two limits may name the other."""
        return [
            other
            for other in self.evidence
            if other.rule.watch.name == rule.alternative
            or other.rule.alternative == rule.watch.name
        ]

    def _data_share(self, evidence: Evidence) -> float | None:
        """The lesser of the pollutant's availability and the share of the rule's own figures."""
        availability = self._availability(evidence.rule.watch.pollutant)
        if availability is None:
            return None
        if expected := evidence.assessed + evidence.unassessed:
            return min(availability, evidence.assessed / expected)
        return availability if self.subject.closed < self.subject.end else 0.0

    def _availability(self, pollutant: str) -> float | None:
        if pollutant not in self.ledgers:
            return 0.0
        total = self.ledgers[pollutant].total
        expected_s = total.valid_s + total.lost_s + self._unwatched_s
        return total.valid_s / expected_s if expected_s else None

    @cached_property
    def _unwatched_s(self) -> float:
        """The year's time before the record began, but for what is marked as stopped."""
        start, end = self.subject.start, self.subject.covered[0]
        states = [d for d in self.subject.record.decisions if d.state]
        edges = {start, end, *(e for d in states for e in (d.start, d.end) if start < e < end)}

        def is_stopped(at: Instant) -> bool:
            return [d.state for d in states if d.start <= at < d.end][-1:] == ["stopped"]

        return sum(b - a for a, b in pairwise(sorted(edges)) if not is_stopped(a)) / SECOND


def _cells(ruling: Ruling, data_share: float | None) -> Row:
    data = None if data_share is None else 100 * data_share
    return {"verdict": ruling[0], "reason": ruling[1], "data": data}
