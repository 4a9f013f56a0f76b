"""Emissions by period, day, month or year, with limits, validity, availability and mass."""

from bisect import bisect_right
from dataclasses import dataclass, replace

from ingest.estimates import ESTIMATED
from ingest.figures import Figure
from ingest.ratios import RATIOS
from plant.periods import DAYS, MONTHS, YEARS, Series
from plant.times import Instant
from plant.units import convert
from rules.checks import checks_of
from service.reports import limits
from service.reports.document import (
    END,
    POLLUTANT,
    SOURCE,
    START,
    Bar,
    Cell,
    Chart,
    Column,
    Content,
    Row,
    Table,
    Tone,
    hours,
    percent,
)
from service.reports.ledger import (
    SILENT,
    Ledger,
    is_calculated,
    ledgers_of,
    revisions,
    unaccounted_s,
)
from service.reports.limits import Rule
from service.reports.request import Group
from service.reports.scope import Scope
from service.reports.words import Words
from store.figures import Revision

SERIES: dict[Group, Series | None] = {"period": None, "day": DAYS, "month": MONTHS, "year": YEARS}

_NOT_LISTED = ("no2_", "no_", *(above for above, _ in RATIOS.values()))  # they restate others
_ORDER = {"concentration": -2, "validated": -1, "mass": 1, ESTIMATED: 2}
_TIME_COLUMNS = [Column("availability", "percent"), Column("operating_h", "amount", "h")]
_EXCEEDANCES = Column("exceedances", "count")
_ORIGIN = Column("origin", "term", optional=True)
_JUDGEMENT_COLUMNS = [
    Column("validity", "term"),
    Column("remark", "term", optional=True),
    Column("bound", "number", optional=True, word="limit"),
    Column("unit", "unit", optional=True),
    Column("outcome", "term", optional=True),
    replace(_EXCEEDANCES, optional=True),
    Column("revision", "count", optional=True),
]


async def build(scope: Scope) -> Content:
    request, words = scope.request, scope.words
    measures: dict[tuple[str, str], Column] = {}
    rows, totals, limit_rows = [], [], []
    charts: dict[tuple[Cell, ...], list[Chart]] = {}
    for subject in scope.subjects:
        rules = limits.rules_of(subject, request)
        limit_rows += [rule.row(subject, words) for rule in rules]
        exceedances = await scope.episodes(subject, "exceedance")
        for ledger in await ledgers_of(subject, request):
            listing = _Listing(
                ledger,
                SERIES[request.group],
                _measure_columns(ledger, measures),
                [rule for rule in rules if rule.watch.pollutant == ledger.pollutant],
                # One under an open day or year is due at its end, but has begun already.
                sorted(
                    min(e.run.first_at, subject.closed)
                    for e in exceedances
                    if e.run.pollutant == ledger.pollutant
                ),
            )
            own = [listing.row(revision) for revision in await listing.figures()]
            rows += own
            totals.append(listing.total())
            charts[subject.name, ledger.pollutant] = listing.charts(own, words)

    shown = sorted(measures.values(), key=lambda column: _ORDER.get(column.word, 0))
    unaccounted = Column("unaccounted_h", "amount", "h", optional=True)
    total_columns = [SOURCE, POLLUTANT, *shown, _ORIGIN, unaccounted, *_TIME_COLUMNS, _EXCEEDANCES]
    row_columns = [SOURCE, POLLUTANT, START, END, *shown, *_TIME_COLUMNS, *_JUDGEMENT_COLUMNS]
    notes = ["estimates"] * (("mass", "kg") in measures) + ["availability"]
    notes += ["calculated"] * any(total["origin"] for total in totals)
    return Content(
        [
            Table("totals", total_columns, totals),
            Table("limits", limits.COLUMNS, limit_rows),
            Table("rows", [*row_columns, _ORIGIN], rows, request.group, 2, charts),
        ],
        notes,
    )


def _measure_columns(ledger: Ledger, known: dict[tuple[str, str], Column]) -> dict[str, Column]:
    """The pollutant's columns by measure. Those of one name and unit are shared, in `known`."""
    units: dict[str, str] = {}
    for term in ledger.subject.terms:
        units |= term.source.measures.get(ledger.pollutant, {})
    if "mass" in units:
        units[ESTIMATED] = units["mass"]
    listed = {name: unit for name, unit in units.items() if not name.startswith(_NOT_LISTED)}
    for name, unit in listed.items():
        key = f"{name}_{unit}" if any(name == other for other, _ in known) else name
        known.setdefault((name, unit), Column(key, "amount", unit, optional=True, word=name))
    return {name: known[name, unit] for name, unit in listed.items()}


@dataclass(frozen=True)
class _Listing:
    """One pollutant of one source, in one grouping."""

    ledger: Ledger
    series: Series | None
    columns: dict[str, Column]
    rules: list[Rule]
    exceedances_begun: list[Instant]

    async def figures(self) -> list[Revision]:
        ledger, subject = self.ledger, self.ledger.subject
        if self.series is None:
            return [period for day in ledger.days for period in await ledger.periods(day.figure)]
        if self.series == DAYS:
            return ledger.days
        stored = await revisions(subject, self.series, *subject.covered, ledger.pollutant)
        numbers = {(each.figure.start, each.figure.end): each.number for each in stored}
        return [Revision(f, numbers.get((f.start, f.end), 0)) for f in ledger.blocks(self.series)]

    def total(self) -> Row:
        total = self.ledger.total
        unaccounted_h = hours(unaccounted_s(total)) if "mass" in self.columns else None
        return self._amounts(total) | {"unaccounted_h": unaccounted_h}

    def row(self, revision: Revision) -> Row:
        figure = revision.figure
        row = self._amounts(figure) | {"start": figure.start, "end": figure.end}
        row["exceedances"] = row["exceedances"] or None
        if self._is_cut(figure):
            return row | {"remark": "partial"}
        row["validity"] = (
            "no_data" if not self.series and SILENT in figure.flags else figure.validity
        )
        row["remark"] = None if figure.closed else "so_far"
        row["revision"] = revision.number or None
        return row | self._against_limits(figure)

    def _amounts(self, figure: Figure) -> Row:
        begun = self.exceedances_begun
        return {
            "source": self.ledger.subject.name,
            "pollutant": figure.pollutant,
            **{column.key: figure.value(name) for name, column in self.columns.items()},
            "origin": "calculated" if is_calculated(figure) else None,
            "availability": percent(figure.valid_s, figure.valid_s + figure.lost_s),
            "operating_h": hours(figure.operating_s),
            "exceedances": bisect_right(begun, figure.end) - bisect_right(begun, figure.start),
        }

    def _is_cut(self, figure: Figure) -> bool:
        if self.series is None:
            return False
        calendar, period = self.ledger.subject.source.calendar, self.series.period
        return any(calendar.floor(edge, period) != edge for edge in (figure.start, figure.end))

    def _against_limits(self, figure: Figure) -> Row:
        """A limit on each figure of this length: one that is broken, or else the first."""
        checks = [
            (rule.watch, check)
            for rule in self.rules
            if rule.watch.series.key == figure.series
            and not (rule.watch.tally or rule.watch.tolerated)
            for term in rule.terms
            for check in checks_of(rule.watch, term, self.ledger.subject.record.extent, [figure])
        ]
        if not checks:
            return {}
        watch, check = max(checks, key=lambda pair: pair[1].outcome == "breach")
        kept = all(each.outcome == "complied" for _, each in checks)
        return {
            "bound": limits.nearest_bound(watch.band, check.value),
            "unit": watch.unit,
            "outcome": "exceeded" if check.outcome == "breach" else "within" if kept else None,
        }

    def charts(self, rows: list[Row], words: Words) -> list[Chart]:
        if len(rows) < 2 or not self.columns:
            return []
        series_key = (self.series or self.ledger.subject.source.base).key
        plotted = [r for r in self.rules if r.watch.series.key == series_key]
        levels = [
            r.watch.measure for r in plotted if r.watch.measure in self.columns.keys() - {"mass"}
        ]
        name = next(iter([*levels, *self.columns]))
        charts = [self._level_chart(name, rows, plotted, words)]
        if "mass" in self.columns and name != "mass":
            charts.append(self._mass_chart(rows, words))
        return [chart for chart in charts if chart.bars]

    def _level_chart(self, name: str, rows: list[Row], rules: list[Rule], words: Words) -> Chart:
        column = self.columns[name]
        bars = [bar for row in rows for bar in _bar(row, column.key, _tone(row))]
        levels = [
            Bar(rule.terms[0].start, rule.terms[-1].end, convert(b, rule.watch.unit, column.unit))
            for rule in rules
            if rule.watch.measure == name
            for b in (rule.watch.band.max, rule.watch.band.min)
            if b is not None
        ]
        title = f"{words.get(f'column.{name}', name)}, {words.unit(column.unit)}".rstrip(", ")
        legend: dict[Tone, str] = {
            "bad": words("term.exceeded"),
            "doubtful": words("text.not_judged"),
        }
        return Chart(title, bars, levels=levels, legend=legend)

    def _mass_chart(self, rows: list[Row], words: Words) -> Chart:
        mass, estimated = self.columns["mass"], self.columns[ESTIMATED]
        bars = []
        for row in rows:
            measured = _bar(row, mass.key, "plain")
            base = measured[0].value if measured else 0.0
            bars += measured + [replace(b, base=base) for b in _bar(row, estimated.key, "doubtful")]
        if self.series is None:  # a silence is one row of many periods; show what each of them got
            period = self.ledger.subject.source.period
            bars = [
                replace(bar, value=bar.value / periods, base=bar.base / periods)
                for bar in bars
                for periods in [(bar.right - bar.left) / period]
            ]
        title = f"{words('text.mass')}, {words.unit(mass.unit)}"
        return Chart(title, bars, legend={"doubtful": words("text.estimated")})


def _bar(row: Row, key: str, tone: Tone) -> list[Bar]:
    value = row[key]
    if value is None:
        return []
    return [Bar(float(row["start"] or 0), float(row["end"] or 0), float(value), tone)]


def _tone(row: Row) -> Tone:
    if row.get("outcome") == "exceeded":
        return "bad"
    return "plain" if row.get("validity") == "valid" else "doubtful"
