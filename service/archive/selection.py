"""What an export is to hold."""

from dataclasses import dataclass
from typing import Literal

from plant.history import SourceHistory
from plant.periods import Series
from plant.times import BEGINNING, DAY, FOREVER, Instant

Content = Literal["readings", "averages"]


@dataclass(frozen=True)
class Selection:
    content: Content
    sources: list[str]
    start: Instant = BEGINNING
    end: Instant = FOREVER
    only: str | None = None  # a channel, or a pollutant
    series: Series | None = None  # None is each source's own period
    as_of: Instant = FOREVER


def last_end(history: SourceHistory, series: Series | None, end: Instant) -> Instant:
    """Of the figures in a range: the blocks that overlap it, or the windows that end in it."""
    if (series and series.rolling) or end >= FOREVER - 400 * DAY:
        return end
    source = history.at(end).source
    return source.calendar.ceil(end, (series or source.base).period)


def check_series(history: SourceHistory, series: Series) -> None:
    """It is enough that the source could be averaged so at some time."""
    if not any(term.source.can_average(series) for term in history.terms):
        history.latest.check_series(series)
