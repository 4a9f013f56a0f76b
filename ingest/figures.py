"""A figure: one pollutant over one interval, with all that is needed to judge it and to sum it."""

from collections.abc import Sequence
from typing import Literal

import msgspec

from ingest.decisions import Decision
from plant.history import SourceHistory
from plant.periods import Period
from plant.times import FOREVER, Instant

Validity = Literal["valid", "invalid", "not_reportable", "not_operating"]


class Value(msgspec.Struct, frozen=True, array_like=True, gc=False):
    """One measure of a figure. A measure that has no value is left out of the figure."""

    value: float
    counted_s: float  # the time that it stands for
    weight: float | None  # its weight in a longer average; None for an amount, which is summed
    judged: bool  # whether it can show that a limit was kept


class Figure(msgspec.Struct, frozen=True, gc=False):
    series: str
    pollutant: str
    start: Instant
    end: Instant
    validity: Validity
    coverage: float
    operating_s: float
    valid_s: float  # the length of the valid periods in it
    lost_s: float  # the length of the reportable periods that were invalid or missing
    measures: dict[str, Value]
    flags: dict[str, float]  # for how many seconds each applied
    closed: bool = True

    def value(self, measure: str) -> float | None:
        return self.measures[measure].value if measure in self.measures else None

    @property
    def valid(self) -> bool:
        return self.validity == "valid"

    @property
    def availability(self) -> float | None:
        """The share of its reportable periods that were valid."""
        expected_s = self.valid_s + self.lost_s
        return self.valid_s / expected_s if expected_s else None


class Extent(msgspec.Struct, frozen=True):
    """The whole periods that a source's record covers, and how far time has closed.

    Figures exist only within the record, so a source that is silent for years costs nothing.
    """

    start: Instant
    end: Instant
    closed_until: Instant
    stopped_at_end: bool  # the plant's last word was "stopped", so the silence after is no outage

    @classmethod
    def of(
        cls,
        history: SourceHistory,
        decisions: Sequence[Decision],
        readings: tuple[Instant, Instant],
        closed_until: Instant,
        stopped_at_end: bool,
    ) -> "Extent":
        """`readings` are the times of the first and the last one."""
        opening, closing = history.at(readings[0]).source, history.at(readings[1]).source
        first = readings[0] - (opening.stamped == "end")
        last = readings[1] - (closing.stamped == "end")
        last += max(0, *(channel.hold - 1 for channel in closing.channels.values()))
        last = max([last, *(d.end - 1 for d in decisions if d.state and d.end < FOREVER)])
        closing = history.at(last).source
        return cls(
            opening.calendar.floor(first, Period(opening.period)),
            closing.calendar.ceil(last + 1, Period(closing.period)),
            closed_until,
            stopped_at_end,
        )
