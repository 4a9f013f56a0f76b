"""What every report says of itself: plant, period, reference conditions, revision and seals."""

from collections.abc import Iterator
from importlib.metadata import version
from itertools import groupby

from plant.source import Source
from plant.times import datetime_of
from service.reports.document import SOURCE, Cell, Column, Content, Document, Row, Table
from service.reports.scope import Scope, Subject
from service.reports.words import Words
from store import seals

_SOURCES = [
    *(SOURCE, Column("name", optional=True), Column("regime"), Column("period")),
    *(Column("reference_conditions"), Column("covered_from", "time"), Column("covered_to", "time")),
    Column("plant_version", "count"),
]
_SEALS = [
    *(SOURCE, Column("evaluated", "time"), Column("seal", "count", optional=True)),
    *(Column("sealed", "time", optional=True), Column("key", "code", optional=True)),
    *(Column("hash", "code", optional=True), Column("remark", "term", optional=True)),
]


async def document_of(scope: Scope, content: Content) -> Document:
    """Nothing in it depends on when it is asked for, so `as_of` gives the same bytes again."""
    request, words, zone = scope.request, scope.words, scope.zone
    sealed = [await _seal_row(scope, subject) for subject in scope.subjects]
    moments = [int(row.get(key) or 0) for row in sealed for key in ("evaluated", "sealed")]
    revised = max(scope.plant_recorded, content.changed, *moments)
    only = ", ".join(map(words.pollutant, request.pollutants))
    facts: list[tuple[Column, Cell]] = [
        (Column("plant"), scope.history.plant.name),
        (Column("from", "time"), scope.start),
        (Column("to", "time"), scope.end),
        (Column("timezone"), f"UTC{zone}" if str(zone)[0] in "+-" else str(zone)),
        *([(Column("pollutants"), only)] if only else []),
        (Column("revision", "moment"), revised),
        (Column("software"), f"Fluewatch {version('fluewatch')}"),
    ]
    sources = Table("sources", _SOURCES, list(_source_rows(scope)))
    days = (
        datetime_of(edge, zone).date() for edge in (scope.start, max(scope.start, scope.end - 1))
    )
    return Document(
        request.report,
        words,
        zone,
        scope.history.plant.name,
        revised,
        "{}_{}_{}".format(request.report, *days),
        facts,
        [sources, *_unreported(scope), *content.tables, Table("seals", _SEALS, sealed)],
        [words(f"note.{note}") for note in (*content.notes, "intervals", "revision")],
    )


def _unreported(scope: Scope) -> list[Table]:
    """Said first, since "no exceedances" of a source without results would read as compliance."""
    reported = {subject.name for subject in scope.subjects}
    rows: list[Row] = [
        {"source": name, "remark": "no_data_at_all"} for name in scope.names if name not in reported
    ]
    return [Table("unreported", [SOURCE, Column("remark", "term")], rows)] if rows else []


def _source_rows(scope: Scope) -> Iterator[Row]:
    """A row for each stretch of time in which a source's stated settings were the same."""
    subjects = {subject.name: subject for subject in scope.subjects}
    for name in scope.names:
        if name not in subjects:
            yield {"source": name} | _settings(scope.history.sources[name].latest, scope.words)
            continue
        for settings, same in groupby(
            subjects[name].terms, lambda t: _settings(t.source, scope.words)
        ):
            terms = list(same)
            span = {"covered_from": terms[0].start, "covered_to": terms[-1].end}
            yield {"source": name, **settings, **span, "plant_version": terms[-1].version}


def _settings(source: Source, words: Words) -> Row:
    basis = source.basis
    conditions = words(
        "text.conditions",
        temperature=words.quantity(basis.temperature_c, "degC"),
        pressure=words.quantity(basis.pressure_kpa, "kPa"),
    )
    if basis.reference_o2_pct is not None:
        o2 = words.quantity(basis.reference_o2_pct, "%")
        conditions = words("text.at_o2", conditions=conditions, o2=o2)
    return {
        "name": source.name,
        "regime": source.regime,
        "period": words.span(source.base.key),
        "reference_conditions": conditions,
    }


async def _seal_row(scope: Scope, subject: Subject) -> Row:
    record = subject.record
    row: Row = {"source": subject.name, "evaluated": record.evaluation.recorded}
    if head := await seals.latest_head(scope.connection, record.stored.id, scope.request.as_of):
        return row | {
            "seal": head.number,
            "sealed": head.sealed,
            "key": head.key,
            "hash": head.hash,
        }
    return row | {"remark": "unsealed"}
