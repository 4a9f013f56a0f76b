"""Which settings were in force when."""

import math
from bisect import bisect_right
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property

from plant.periods import Period
from plant.plant import Plant
from plant.source import Source
from plant.times import BEGINNING, FOREVER, Instant, Micros


@dataclass(frozen=True)
class PlantVersion:
    number: int
    effective: Instant
    plant: Plant
    unused_sources: frozenset[str] = frozenset()  # they had no readings yet, so no history to keep


@dataclass(frozen=True)
class Term:
    """The time [start, end) in which one version of a source's settings is in force."""

    start: Instant
    end: Instant
    version: int
    source: Source


class SourceHistory:
    """A source's settings over time. A figure belongs to the term that holds its last instant."""

    def __init__(self, terms: list[Term]) -> None:
        self.terms = terms
        self._starts = [term.start for term in terms]

    @classmethod
    def constant(cls, source: Source) -> "SourceHistory":
        return cls([Term(BEGINNING, FOREVER, 1, source)])

    def at(self, instant: Instant) -> Term:
        return self.terms[max(bisect_right(self._starts, instant) - 1, 0)]

    def within(self, after: Instant, through: Instant) -> Iterator[Term]:
        """The terms that own the figures ending in (after, through], cut to that range."""
        for term in self.terms:
            start, end = max(term.start, after), min(term.end, through)
            if start < end:
                yield Term(start, end, term.version, term.source)

    @property
    def latest(self) -> Source:
        return self.terms[-1].source

    @cached_property
    def look_back(self) -> Micros:
        return max(term.source.look_back for term in self.terms)

    @cached_property
    def look_ahead(self) -> Micros:
        return max(term.source.look_ahead for term in self.terms)

    def then(self, version: PlantVersion, source: Source) -> "SourceHistory":
        """This history with `source` in force from the version's time, in place of what follows.

        The change waits for an edge that the old and the new periods share, so no period is cut.
        """
        start = version.effective
        if start > BEGINNING:
            old = self.at(start).source
            start = old.calendar.ceil(start, Period(math.lcm(old.period, source.period)))
        terms = list(self.within(BEGINNING, start))
        if terms and terms[-1].source == source:
            kept = terms.pop()
            return SourceHistory([*terms, Term(kept.start, FOREVER, kept.version, kept.source)])
        return SourceHistory([*terms, Term(start, FOREVER, version.number, source)])

    def first_difference(self, other: "SourceHistory") -> Instant | None:
        edges = sorted({*self._starts, *other._starts})
        return next((edge for edge in edges if self.at(edge).source != other.at(edge).source), None)


class PlantHistory:
    """Every version of the plant file. A source's first settings also cover all earlier time."""

    def __init__(self, versions: Iterable[PlantVersion]) -> None:
        self.versions = sorted(versions, key=lambda version: version.number)
        self.sources: dict[str, SourceHistory] = {}
        for version in self.versions:
            for name, source in version.plant.sources.items():
                self.sources[name] = (
                    self.sources[name].then(version, source)
                    if name in self.sources and name not in version.unused_sources
                    else SourceHistory([Term(BEGINNING, FOREVER, version.number, source)])
                )

    @property
    def number(self) -> int:
        return self.versions[-1].number

    @property
    def plant(self) -> Plant:
        return self.versions[-1].plant
