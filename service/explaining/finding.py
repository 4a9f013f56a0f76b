"""Finding the revision of a figure that a question means, and the record that it was made from."""

from contextlib import aclosing
from dataclasses import dataclass

from methods.problems import InputError
from plant.periods import Series
from plant.times import FOREVER, Instant, rfc3339
from service.evaluation.record import Record
from service.plants import Catalogue
from store import figures
from store.database import Connection
from store.figures import Revision


class NoFigureError(LookupError):
    """The question is sound, but there is no such figure."""


@dataclass(frozen=True, kw_only=True)
class Question:
    source: str
    pollutant: str
    series: Series | None = None  # None is the source's own period
    start: Instant | None = None
    end: Instant | None = None
    measure: str | None = None
    as_of: Instant = FOREVER
    revision: int | None = None
    limit: int = 1000  # of the readings of each channel, and of parts


@dataclass(frozen=True)
class Found:
    record: Record  # as the evaluation that made the revision saw it
    series: Series
    revision: Revision
    revisions: list[Revision]


async def find(connection: Connection, catalogue: Catalogue, asked: Question) -> Found:
    inside = asked.start if asked.end is None else asked.end - 1
    if inside is None:
        raise InputError("start: give the start of the figure, or its end")
    if not (record := await Record.open(connection, catalogue, asked.source, asked.as_of)):
        raise NoFigureError(f"{asked.source} had no results at that time")
    series = asked.series or record.history.at(inside).source.base
    end = await _end_of(record, series, asked, inside)
    stored = await figures.revisions(connection, record.stored.id, series.key, asked.pollutant, end)
    known = [r for r in stored if r.recorded and r.recorded <= record.evaluation.recorded]
    what = f"{series.key} figure of {asked.pollutant} that ends at {rfc3339(end)}"
    revision = await _revision(record, series, asked, end, known, what)
    if asked.start not in {None, revision.figure.start}:
        raise InputError(f"start: the {what} starts at {rfc3339(revision.figure.start)}")
    if revision.recorded:
        record = await Record.open(connection, catalogue, asked.source, revision.recorded) or record
    return Found(record, series, revision, known)


async def _end_of(record: Record, series: Series, asked: Question, inside: Instant) -> Instant:
    source = record.history.at(inside).source
    step, calendar = source.step_of(series), source.calendar
    given, edge = ("start", inside) if asked.end is None else ("end", asked.end)
    if (before := calendar.floor(edge, step)) != edge:
        raise InputError(
            f"{given}: no {series.key} figure has its {given} at {rfc3339(edge)}; "
            f"the last before it is at {rfc3339(before)}"
        )
    if asked.end is not None:
        return asked.end
    if not series.operating_days:
        return calendar.shift(edge, series.period)
    # The first windows of operating days share their start; the fullest of them is meant.
    end = calendar.shift(edge, series.period)
    async with aclosing(record.pages(series, edge, FOREVER, asked.pollutant, 100)) as pages:
        async for page in pages:
            end = max((r.figure.end for r in page if r.figure.start == edge), default=end)
            if page and page[-1].figure.start > edge:
                break
    return end


async def _revision(
    record: Record, series: Series, asked: Question, end: Instant, known: list[Revision], what: str
) -> Revision:
    if asked.revision:
        if asked.revision > len(known):
            raise NoFigureError(f"the {what} has {len(known)} revisions, not {asked.revision}")
        known = known[: asked.revision]
    else:
        pages = record.pages(series, end - 1, end, asked.pollutant)
        known = [revision async for page in pages for revision in page] or known
    if not known:
        raise NoFigureError(f"there is no {what}: {_why_none(record, end)}")
    if (last := known[-1]).withdrawn:
        raise NoFigureError(
            f"the {what} was withdrawn ({last.cause}); ask for revision={last.number - 1}"
        )
    return last


def _why_none(record: Record, end: Instant) -> str:
    if end <= record.extent.start:
        return f"the record begins at {rfc3339(record.extent.start)}"
    if end > record.extent.closed_until:
        return f"time has closed only until {rfc3339(record.extent.closed_until)}"
    return "the source sent nothing in it, or did not operate"
