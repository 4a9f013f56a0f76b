"""From pieces of any number to a line and its shading, at one point for each bucket."""

from collections.abc import Iterable, Iterator
from itertools import groupby
from typing import Literal

from pydantic import BaseModel, Field

from plant.periods import Calendar, Period
from plant.times import Instant, Micros, rfc3339
from store.trends import Grid, Piece

ShadeKind = Literal["exceedance", "invalid", "calibration", "not_reportable"]


class Point(BaseModel):
    start: str
    end: str
    min: float
    max: float
    gap: bool = Field(description="Values are missing between the point before and this one")


class Shade(BaseModel):
    kind: ShadeKind
    start: str
    end: str
    share: float = Field(description="How much of that time it applies to")


def grid_of(calendar: Calendar, start: Instant, end: Instant, step: Micros, points: int) -> Grid:
    """Buckets of whole steps. Their edges do not follow `start`, so a moving chart holds still."""
    width = step * -(-(end - start) // (step * points))
    return Grid(start, end, calendar.floor(start, Period(width)), width)


def by_bucket(pieces: Iterable[Piece], grid: Grid) -> Iterator[Piece]:
    ordered = sorted(pieces, key=lambda piece: piece.end)
    for _, members in groupby(ordered, lambda piece: grid.bucket(piece.end - 1)):
        yield _merged(list(members))


def line_of(pieces: Iterable[Piece], grid: Grid, bridged: Micros = 0) -> list[Point]:
    """A pause no longer than `bridged` is no gap."""
    points: list[Point] = []
    reached = None
    for piece in by_bucket((piece for piece in pieces if piece.low is not None), grid):
        assert piece.low is not None
        assert piece.high is not None
        start, end = rfc3339(piece.start), rfc3339(piece.end)
        gap = reached is not None and piece.start - reached > bridged
        points.append(Point(start=start, end=end, min=piece.low, max=piece.high, gap=gap))
        reached = piece.end
    return points


def shades_of(kind: ShadeKind, pieces: Iterable[Piece], grid: Grid) -> list[Shade]:
    runs: list[Piece] = []
    for piece in by_bucket(pieces, grid):
        if runs and runs[-1].end == piece.start and _share(runs[-1]) == _share(piece) == 1:
            piece = _merged([runs.pop(), piece])
        runs.append(piece)
    return [
        Shade(kind=kind, start=rfc3339(run.start), end=rfc3339(run.end), share=_share(run))
        for run in runs
    ]


def holes(pieces: Iterable[Piece], grid: Grid, start: Instant, end: Instant) -> Iterator[Piece]:
    """The time in [start, end) that no piece accounts for, between buckets and within them."""
    for piece in by_bucket(pieces, grid):
        if piece.start > start:
            yield whole(start, piece.start)
        if (lacking := piece.end - piece.start - piece.covered) > 0:
            yield Piece(piece.start, piece.end, lacking)
        start = piece.end
    if start < end:
        yield whole(start, end)


def whole(
    start: Instant, end: Instant, value: float | None = None, validity: str = "valid"
) -> Piece:
    return Piece(start, end, end - start, value, value, validity)


def _merged(pieces: list[Piece]) -> Piece:
    return Piece(
        min(piece.start for piece in pieces),
        max(piece.end for piece in pieces),
        sum(piece.covered for piece in pieces),
        min((piece.low for piece in pieces if piece.low is not None), default=None),
        max((piece.high for piece in pieces if piece.high is not None), default=None),
    )


def _share(piece: Piece) -> float:
    return min(piece.covered / (piece.end - piece.start), 1.0)
