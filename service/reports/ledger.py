"""One pollutant's time in a report, day by day. Every grouping and total is made from these days.

Silence has no stored figure, and an estimate exists only for a whole day. Here both get their
place, so that periods, days, months and years add up to the same totals for any range.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby, pairwise

from msgspec.structs import replace

from ingest.estimates import ESTIMATED
from ingest.figures import Figure, Value
from ingest.long_averages import combine
from plant.periods import DAYS, ONE_DAY, YEARS, Series
from plant.source import Source
from plant.times import FOREVER, SECOND, Instant
from service.reports.request import Request
from service.reports.scope import Subject
from store.figures import Revision

SILENT = "silent"  # the flag of a stretch in which a running source sent nothing
FIGURES_AT_ONCE = 2000


@dataclass(frozen=True)
class Ledger:
    subject: Subject
    pollutant: str
    days: list[Revision]  # the first and the last may be cut by the range

    @property
    def total(self) -> Figure:
        return self._combined(YEARS, *self.subject.covered, self.days)

    def blocks(self, series: Series) -> Iterator[Figure]:
        """Months or years, cut to the range."""
        subject, period = self.subject, series.period
        calendar = subject.source.calendar
        for start, days in groupby(self.days, lambda d: calendar.floor(d.figure.start, period)):
            end = min(calendar.shift(start, period), subject.end)
            yield self._combined(series, max(start, subject.start), end, list(days))

    async def periods(self, day: Figure) -> list[Revision]:
        """A day's stored periods and the silences between them, each with its share of estimate."""
        extent = self.subject.record.extent
        stored = await revisions(self.subject, None, day.start, day.end, self.pollutant)
        last = min(day.end, self.subject.closed, extent.end if extent.stopped_at_end else FOREVER)
        inner = (edge for each in stored for edge in (each.figure.start, each.figure.end))
        edges = [max(day.start, extent.start), *inner, last]
        gaps = ((a, b) for a, b in zip(edges[::2], edges[1::2], strict=True) if a < b)
        found = sorted([*stored, *(self._silence(*gap) for gap in gaps)], key=_end)
        if ESTIMATED not in day.measures:
            return found
        return [replace(each, figure=_with_share_of(day, each.figure)) for each in found]

    def _silence(self, start: Instant, end: Instant) -> Revision:
        length_s, key = (end - start) / SECOND, _source_at(self.subject, end).base.key
        times = (length_s, 0.0, length_s)
        figure = Figure(
            key, self.pollutant, start, end, "invalid", 0, *times, {}, {SILENT: length_s}
        )
        return Revision(figure)

    def _combined(self, series: Series, start: int, end: int, days: list[Revision]) -> Figure:
        no_other_time = replace(self.subject.record.extent, start=FOREVER)  # the days hold it all
        source, parts = _source_at(self.subject, end), [day.figure for day in days]
        return combine(source, series, no_other_time, self.pollutant, start, end, parts)


async def ledgers_of(subject: Subject, request: Request) -> list[Ledger]:
    calendar, (first, last) = subject.source.calendar, subject.covered
    first, last = calendar.floor(first, ONE_DAY), calendar.ceil(last, ONE_DAY)
    stored: dict[Instant, dict[str, Revision]] = {}
    for revision in await revisions(subject, DAYS, first, last):
        stored.setdefault(revision.figure.end, {})[revision.figure.pollutant] = revision
    days: dict[str, list[Revision]] = {}
    for start, end in pairwise([first, *calendar.edges(ONE_DAY, first, last)]):
        known = stored.get(end, {})
        for pollutant in filter(request.wants, {**_source_at(subject, end).measures, **known}):
            day = await _day(subject, pollutant, start, end, known.get(pollutant))
            days.setdefault(pollutant, []).append(day)
    return [Ledger(subject, pollutant, own) for pollutant, own in days.items()]


async def revisions(
    subject: Subject, series: Series | None, after: int, through: int, pollutant: str | None = None
) -> list[Revision]:
    pages = subject.record.pages(series, after, through, pollutant, FIGURES_AT_ONCE)
    return [revision async for page in pages for revision in page]


def unaccounted_s(figure: Figure) -> float:
    """The operating time that has neither a measured mass nor an estimated one."""
    known = (figure.measures[m].counted_s for m in ("mass", ESTIMATED) if m in figure.measures)
    return max(round(figure.operating_s - sum(known), 6), 0.0)


def is_calculated(figure: Figure) -> bool:
    return "calculated" in figure.flags


async def _day(
    subject: Subject, pollutant: str, start: Instant, end: Instant, stored: Revision | None
) -> Revision:
    """The stored day; or what the range leaves of it; or a day of silence after the record."""
    cut = max(start, subject.start), min(end, subject.end)
    if stored and cut == (start, end):
        return stored
    periods = [r.figure for r in await revisions(subject, None, *cut, pollutant)] if stored else []
    day = combine(_source_at(subject, end), DAYS, subject.record.extent, pollutant, *cut, periods)
    return Revision(_with_share_of(stored.figure, day) if stored else day)


def _with_share_of(day: Figure, part: Figure) -> Figure:
    """A part takes of its day's estimate in proportion to its time without a measured mass."""
    estimate, gap_s = day.measures.get(ESTIMATED), unaccounted_s(part)
    if not estimate or not gap_s:
        return part
    share = Value(estimate.value * gap_s / estimate.counted_s, gap_s, None, False)
    return replace(part, measures=part.measures | {ESTIMATED: share})


def _source_at(subject: Subject, end: Instant) -> Source:
    return subject.record.history.at(end - 1).source


def _end(revision: Revision) -> Instant:
    return revision.figure.end
