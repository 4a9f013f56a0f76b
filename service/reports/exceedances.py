"""Exceedances and monitor downtime, with causes and actions, as 40 CFR 60.7(c) and (d) ask."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import get_args

from ingest.figures import Figure
from plant.times import DAY, HOUR, SECOND, Instant
from plant.units import dimension_of
from rules.checks import checks_of
from rules.episodes import Episode
from rules.watches import Band, Kind, watches_of
from service.reports import downtime
from service.reports.document import (
    END,
    POLLUTANT,
    SOURCE,
    START,
    Bar,
    Chart,
    Column,
    Content,
    Row,
    Table,
    Tone,
    hours,
    percent,
)
from service.reports.downtime import Outage
from service.reports.ledger import Ledger, ledgers_of, revisions
from service.reports.limits import nearest_bound
from service.reports.scope import Scope, Subject
from store import handling, summaries
from store.handling import Category, Handling

_Handled = tuple[Episode, Handling]
_Stretch = tuple[Instant, Instant, str]  # with the category of its cause

_MOST_EXCESS_PCT, _MOST_DOWNTIME_PCT = 1, 5  # below both, the summary suffices
_CHARTED_LINES = 12
_FIGURES_A_FINDING = 20  # finding why a period was lost takes its readings, and costs this many
_DURATION = Column("duration_h", "amount", "h")
_EXPLANATION = [Column("category", "term"), Column("cause"), Column("action")]
_SUMMARY = [
    *(SOURCE, POLLUTANT, Column("operating_h", "amount", "h")),
    *(Column("excess_count", "count"), Column("excess_h", "amount", "h")),
    *(Column("excess_share", "percent"), Column("downtime_count", "count")),
    *(Column("downtime_h", "amount", "h"), Column("downtime_share", "percent")),
    Column("reporting", "term", optional=True),
]
_CAUSES = [
    *(SOURCE, POLLUTANT, Column("kind", "term"), Column("category", "term")),
    *(Column("hours", "amount", "h"), Column("share", "percent")),
]
_EXCEEDANCES = [
    *(SOURCE, POLLUTANT, Column("limit", "code"), START, END, _DURATION, Column("peak", "number")),
    *(Column("bound", "number"), Column("unit", "unit"), Column("state", "term", optional=True)),
    *_EXPLANATION,
]
_DOWNTIME = [SOURCE, POLLUTANT, START, END, _DURATION, Column("finding", "term"), *_EXPLANATION]


@dataclass
class _Account:
    """One pollutant's operating time, and what of it was in excess or unwatched."""

    names: Row
    operating_h: float
    exceedances: int
    under_part_60: bool
    excess_h: dict[str, float] = field(default_factory=lambda: defaultdict(float))
    outages: list[Outage] = field(default_factory=list)

    @property
    def downtime_h(self) -> dict[str, float]:
        return {
            category: sum(o.end - o.start for o in self.outages if o.category == category) / HOUR
            for category in downtime.CATEGORIES
        }

    def summary(self) -> Row:
        excess_h, downtime_h = sum(self.excess_h.values()), sum(self.downtime_h.values())
        excess, down = percent(excess_h, self.operating_h), percent(downtime_h, self.operating_h)
        suffices = (excess or 0) < _MOST_EXCESS_PCT and (down or 0) < _MOST_DOWNTIME_PCT
        reporting = "summary_suffices" if suffices else "full_report"
        return self.names | {
            "operating_h": self.operating_h,
            "excess_count": self.exceedances,
            "excess_h": excess_h,
            "excess_share": excess,
            "downtime_count": len(self.outages),
            "downtime_h": downtime_h,
            "downtime_share": down,
            "reporting": reporting if self.under_part_60 else None,
        }

    def causes(self) -> Iterator[Row]:
        excess_h = {category: self.excess_h.get(category, 0) for category in get_args(Category)}
        for kind, by_category in (("excess", excess_h), ("downtime", self.downtime_h)):
            for category, time_h in by_category.items():
                if time_h:
                    time = {"hours": time_h, "share": percent(time_h, self.operating_h)}
                    yield {**self.names, "kind": kind, "category": category, **time}

    def outage_rows(self) -> Iterator[Row]:
        for outage in self.outages:
            own = {c.key: getattr(outage, c.key) for c in _DOWNTIME if hasattr(outage, c.key)}
            yield self.names | own | {"duration_h": (outage.end - outage.start) / HOUR}


async def build(scope: Scope) -> Content:
    accounts, listed = [], []
    for subject in scope.subjects:
        exceedances = await _handled(scope, subject, "exceedance")
        alarms = await _handled(scope, subject, "no_data")
        listed += [_exceedance_row(*each) for each in exceedances]
        for ledger in await ledgers_of(subject, scope.request):
            own = [each for each in exceedances if each[0].run.pollutant == ledger.pollutant]
            accounts.append(await _account(ledger, own, alarms))
    summary = [account.summary() for account in accounts]
    tables = [
        Table("summary", _SUMMARY, summary, charts={(): _charts(scope, summary)}),
        Table("causes", _CAUSES, [row for account in accounts for row in account.causes()]),
        Table("exceedances", _EXCEEDANCES, listed),
        Table("downtime", _DOWNTIME, [row for each in accounts for row in each.outage_rows()]),
    ]
    as_of = scope.request.as_of
    noted = await summaries.last_audited(scope.connection, "%.noted", scope.names, as_of)
    notes = ["excess", "downtime"] + ["summary"] * any(row["reporting"] for row in summary)
    return Content(tables, notes, noted)


async def expected_periods(scope: Scope, subject: Subject) -> int:
    """About how many `build` reads: those of the days with an exceedance or with lost time."""
    period, (start, end) = subject.source.period, subject.covered
    runs = (episode.run for episode in await scope.episodes(subject, "exceedance"))
    time = sum(2 * max(min(run.last_at, end) - max(run.start, start), 0) + DAY for run in runs)
    for ledger in await ledgers_of(subject, scope.request):
        lost_s = (day.figure.lost_s for day in ledger.days if day.figure.lost_s)
        time += sum(DAY + _FIGURES_A_FINDING * round(each * SECOND) for each in lost_s)
    return time // period


async def _handled(scope: Scope, subject: Subject, kind: Kind) -> list[_Handled]:
    found = await scope.episodes(subject, kind)
    handled = await handling.of(scope.connection, [e.id for e in found], scope.request.as_of)
    return [(episode, handled[episode.id]) for episode in found]


def _exceedance_row(episode: Episode, handled: Handling) -> Row:
    run = episode.run
    return {
        "source": episode.source,
        "pollutant": run.pollutant,
        "limit": episode.name,
        "start": run.start,
        "end": episode.end,
        "duration_h": run.duration / HOUR,
        "peak": run.peak,
        "bound": nearest_bound(Band(run.max, run.min), run.peak),
        "unit": run.unit,
        "state": episode.state,
        "category": handled.category or "unknown",
        "cause": handled.cause,
        "action": handled.action,
    }


async def _account(ledger: Ledger, exceedances: list[_Handled], alarms: list[_Handled]) -> _Account:
    subject, record = ledger.subject, ledger.subject.record
    names: Row = {"source": subject.name, "pollutant": ledger.pollutant}
    under_part_60 = subject.source.validity == "quadrants"
    account = _Account(names, hours(ledger.total.operating_s), len(exceedances), under_part_60)
    excess = _disjoint([s for each in exceedances for s in await _breaches(subject, *each)])
    lost = []
    for day in (revision.figure for revision in ledger.days):
        if day.lost_s or any(_shared_time(excess, day)):
            periods = [revision.figure for revision in await ledger.periods(day)]
            lost += await downtime.lost_stretches(record, periods)
            for period in periods:
                operating_h = hours(period.operating_s) / (period.end - period.start)
                for length, category in _shared_time(excess, period):
                    account.excess_h[category] += length * operating_h
    account.outages = list(downtime.outages(record, lost, alarms))
    return account


async def _breaches(subject: Subject, episode: Episode, handled: Handling) -> list[_Stretch]:
    """The time outside the limit within an exceedance, which may have gaps of unknown data."""
    run, record = episode.run, subject.record
    stretches: list[_Stretch] = []
    for term in record.history.within(run.first_at - 1, run.last_at):
        watch = watches_of(term.source).get(episode.key)
        if watch and not watch.tally and dimension_of(watch.unit) != "mass":
            after = max(term.start, subject.start)
            through = min(term.end, subject.end + watch.series.period.longest)
            found = await revisions(subject, watch.series, after, through, watch.pollutant)
            checks = checks_of(watch, term, record.extent, [each.figure for each in found])
            stretches += [
                (check.at - check.duration, check.at, handled.category or "unknown")
                for check in checks
                if check.outcome == "breach"
            ]
    return stretches


def _disjoint(stretches: Iterable[_Stretch]) -> list[_Stretch]:
    """Time outside two limits counts once, for the breach that began first."""
    apart: list[_Stretch] = []
    for start, end, category in sorted(stretches):
        if not apart or end > apart[-1][1]:
            apart.append((max(start, apart[-1][1]) if apart else start, end, category))
    return apart


def _shared_time(excess: list[_Stretch], figure: Figure) -> Iterator[tuple[int, str]]:
    position = bisect_right(excess, figure.start, key=lambda stretch: stretch[1])
    while position < len(excess) and excess[position][0] < figure.end:
        start, end, category = excess[position]
        yield min(end, figure.end) - max(start, figure.start), category
        position += 1


def _charts(scope: Scope, summary: list[Row]) -> list[Chart]:
    words, charts = scope.words, []
    shares: tuple[tuple[str, Tone], ...] = (("excess", "bad"), ("downtime", "doubtful"))
    for first in range(0, len(summary), _CHARTED_LINES):
        rows = summary[first : first + _CHARTED_LINES]
        bars = [
            Bar(left, left + 0.3, float(row[f"{kind}_share"] or 0), tone)
            for position, row in enumerate(rows)
            for left, (kind, tone) in zip((position + 0.2, position + 0.5), shares, strict=True)
        ]
        names = [f"{row['source']} {words.pollutant(str(row['pollutant']))}" for row in rows]
        legend = {tone: words(f"term.{kind}") for kind, tone in shares}
        charts.append(Chart(words("text.shares"), bars, names, legend=legend))
    return charts
