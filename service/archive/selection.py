"""What an export is to hold."""

from dataclasses import dataclass
from typing import Literal

from plant.periods import Series
from plant.times import BEGINNING, FOREVER, Instant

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
