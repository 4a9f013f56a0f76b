"""Putting an explanation together: the figure, its working, and all that was in force."""

import asyncio
from collections.abc import Iterator

from ingest.decisions import Decision, calibrations
from ingest.estimates import ESTIMATED
from ingest.figures import Figure
from methods.problems import InputError, unknown
from plant.history import Term
from plant.periods import DAYS, Series
from plant.source import Source
from plant.times import Instant, rfc3339
from service import deciding, presenting
from service.evaluation.record import Record
from service.explaining import from_readings
from service.explaining.answer import (
    DecisionInForce,
    Explanation,
    FigureRevision,
    VersionInForce,
    same,
)
from service.explaining.finding import Found, Question, find
from service.explaining.from_parts import Whole
from service.explaining.working import Working
from service.plants import Catalogue
from store import decisions, plants
from store.database import Connection

_FROM_AVERAGE = ("period", "rolling", "start", "end", "validity", "coverage", "operating_s")


async def explain(connection: Connection, catalogue: Catalogue, asked: Question) -> Explanation:
    """Raises `NoFigureError` where there is nothing to explain."""
    found = await find(connection, catalogue, asked)
    record, revision, figure = found.record, found.revision, found.revision.figure
    term = record.history.at(figure.end - 1)
    units = _units(record, found.series, figure)
    measure = asked.measure or next(iter(units))
    if measure not in units:
        raise InputError(unknown("measure", measure, units))

    short, value = found.series.built_from == "slots", figure.value(measure)
    deleted = figure.start - term.source.look_back < record.kept_from
    if short and deleted:
        working, reproduced = Working(), None
    else:
        working = await _working(found, term.source, measure, units, asked.limit)
        reproduced = same(working.value, value)
    warnings = [*working.warnings, *_caveats(figure, measure, working, reproduced)]
    if deleted:
        warnings.insert(0, _deletion_notice(record.kept_from, short))

    channels = {each.channel for each in working.channels} or set(record.stored.channels)
    in_force = await _decisions(record, figure, channels)
    average = presenting.average(figure, revision.number)
    return Explanation(
        **{key: average[key] for key in _FROM_AVERAGE},
        source=asked.source,
        pollutant=figure.pollutant,
        measure=measure,
        measures=units,
        value=value,
        unit=units[measure],
        flags=figure.flags,
        closed=figure.closed,
        revision=revision.number,
        recorded=None if revision.recorded is None else rfc3339(revision.recorded),
        cause=revision.cause,
        reproduced=reproduced,
        readings_deleted=deleted,
        steps=working.steps,
        warnings=warnings,
        channels=working.channels,
        parts=working.parts,
        parts_omitted=working.parts_omitted,
        silent_s=working.silent_s,
        calibrations=[each for each in in_force if each.action == "calibration"],
        decisions=[each for each in in_force if each.action != "calibration"],
        plant_version=await _version(connection, term),
        revisions=[
            FigureRevision(
                revision=each.number,
                recorded=rfc3339(each.recorded or 0),
                cause=each.cause or "",
                value=None if each.withdrawn else each.figure.value(measure),
                validity=each.figure.validity,
                withdrawn=each.withdrawn,
            )
            for each in found.revisions
        ],
    )


def _units(record: Record, series: Series, figure: Figure) -> dict[str, str]:
    """The figure's measures. A long one can hold those of settings that have changed since."""
    after = figure.end - 1 if series.built_from == "slots" else figure.start
    units: dict[str, str] = {}
    for term in reversed(list(record.history.within(after, figure.end))):
        units |= term.source.measures.get(figure.pollutant, {})
    if "mass" in units and (series == DAYS or series.built_from == "days"):
        units[ESTIMATED] = units["mass"]
    return units | ({"invalid_days": "d"} if "invalid_days" in figure.measures else {})


async def _working(
    found: Found, source: Source, measure: str, units: dict[str, str], limit: int
) -> Working:
    record, figure = found.record, found.revision.figure
    if found.series.built_from != "slots":
        return await Whole(record, source, found.series, figure, measure, units).work_out(limit)
    slots = await record.slots(source, figure.start, figure.end)
    return await asyncio.to_thread(
        from_readings.work_out, slots, figure, measure, units[measure], limit
    )


def _deletion_notice(kept_from: Instant, short: bool) -> str:
    loss = "this figure can no longer be worked out" if short else "its periods cannot be explained"
    return (
        f"Retention has deleted the readings before {rfc3339(kept_from)}, so {loss}. "
        "The stored values and their revisions remain."
    )


def _caveats(
    figure: Figure, measure: str, working: Working, reproduced: bool | None
) -> Iterator[str]:
    if reproduced is False:
        yield (
            f"The steps give {working.value}, but {figure.value(measure)} is stored. "
            "The record may have been altered: run `fluewatch verify`."
        )
    if not figure.closed:
        yield "The period is still open; this is its value so far."
    if measure == ESTIMATED:
        yield "This mass is an estimate. It is never part of the measured mass."
    elif measure in figure.measures and not figure.measures[measure].judged:
        yield "The value rests on too little reportable data to show that a limit was kept."
    if omitted := working.parts_omitted + sum(each.omitted for each in working.channels):
        yield f"{omitted} readings or parts are counted but not listed; raise `limit` to see them."


async def _decisions(record: Record, figure: Figure, channels: set[str]) -> list[DecisionInForce]:
    bearing = [
        decision
        for decision in record.decisions
        if decision.start < figure.end and decision.end > figure.start
        if decision.channel is None or decision.channel in channels
    ]
    shown = {d.id for d in bearing if not _is_superseded(d, bearing, figure)}
    return [
        DecisionInForce(
            **deciding.described(entry.decision),
            reason=entry.reason,
            actor=entry.actor,
            recorded=rfc3339(entry.recorded),
        )
        for entry in await decisions.entries(record.connection, record.stored.id)
        if entry.decision and entry.id in shown
    ]


def _is_superseded(line: Decision, others: list[Decision], figure: Figure) -> bool:
    """Whether a later calibration holds for all the time that this one shares with the figure."""
    if line.action != "calibration":
        return False
    lines = calibrations(others, line.channel or "")
    start, end = max(line.start, figure.start), min(line.end, figure.end)
    return any(
        later.start <= start and later.end >= end for later in lines[lines.index(line) + 1 :]
    )


async def _version(connection: Connection, term: Term) -> VersionInForce:
    stored = (await plants.versions(connection, after=term.version - 1))[0]
    return VersionInForce(
        number=stored.number,
        regime=term.source.regime,
        recorded=rfc3339(stored.recorded),
        actor=stored.actor,
        reason=stored.reason,
    )
