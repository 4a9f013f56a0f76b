"""From a request to a file. A large report is made in a process of its own."""

import asyncio
import importlib
import os
from dataclasses import dataclass

import anyio.to_process

from methods.problems import InputError
from plant.periods import Series
from plant.source import Source
from plant.times import DAY
from service.plants import Plants
from service.reports import emissions, exceedances, inventory, verdict
from service.reports.heading import document_of
from service.reports.request import Format, Request
from service.reports.scope import Scope, Subject, open_scope
from store.database import Database


@dataclass(frozen=True, slots=True)
class FileType:
    media_type: str
    most_rows: int
    light_rows: int  # so many take about a tenth of a second


FILE_TYPES: dict[Format, FileType] = {
    "json": FileType("application/json", 300_000, 5000),
    "csv": FileType("text/csv; charset=utf-8", 300_000, 3000),
    "xlsx": FileType(
        "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet", 100_000, 600
    ),
    "html": FileType("text/html; charset=utf-8", 20_000, 1200),
    "pdf": FileType("application/pdf", 10_000, 200),
}
_BUILDERS = {
    "emissions": emissions.build,
    "exceedances": exceedances.build,
    "verdict": verdict.build,
    "inventory": inventory.build,
}
_LIGHT_FIGURES = 60_000
_NICENESS = 10


@dataclass(frozen=True, slots=True)
class ReportFile:
    name: str
    media_type: str
    content: bytes


async def produce(database: Database, plants: Plants, request: Request) -> ReportFile:
    """In this process, however large."""
    async with database.snapshot() as connection:
        scope = await open_scope(connection, await plants.refresh(connection), request)
        _check_size(request, _expected_rows(scope))
        document = await document_of(scope, await _BUILDERS[request.report](scope))
    _check_size(request, sum(len(table.rows) for table in document.tables))

    def render() -> bytes:
        renderer = importlib.import_module(f"service.reports.rendering.as_{request.format}")
        alone = request.table is not None
        return bytes(
            renderer.one_table(document, request.table) if alone else renderer.render(document)
        )

    name, file_type = f"{document.file_stem}.{request.format}", FILE_TYPES[request.format]
    return ReportFile(name, file_type.media_type, await asyncio.to_thread(render))


class Press:
    """Makes reports beside intake without starving it.

    A thread would share the interpreter with intake, so a large report goes to a process of low
    priority. Reports wait their turn here, and hold no database connection while they do.
    """

    def __init__(self, database: Database, plants: Plants) -> None:
        self._database, self._plants = database, plants
        self._light, self._heavy = asyncio.Semaphore(2), asyncio.Semaphore(1)

    async def produce(self, request: Request) -> ReportFile:
        async with self._light:
            async with self._database.snapshot() as connection:
                catalogue = await self._plants.refresh(connection)
                scope = await open_scope(connection, catalogue, request)
                _check_size(request, rows := _expected_rows(scope))
                light = rows <= FILE_TYPES[request.format].light_rows and await _reads_little(scope)
            if light:
                return await produce(self._database, self._plants, request)
        async with self._heavy:
            url = self._database.url
            return await anyio.to_process.run_sync(_produce_apart, url, request, cancellable=True)


def _produce_apart(database_url: str, request: Request) -> ReportFile:
    async def produced() -> ReportFile:
        async with Database(database_url, 1) as database:
            return await produce(database, Plants(), request)

    os.nice(max(_NICENESS - os.nice(0), 0))
    return asyncio.run(produced())


def _check_size(request: Request, rows: int) -> None:
    if rows <= (most := FILE_TYPES[request.format].most_rows):
        return
    roomier = [name for name, file_type in FILE_TYPES.items() if rows <= file_type.most_rows]
    coarser = "a coarser group, " if request.report == "emissions" else ""
    other = f"the format {' or '.join(roomier)}" if roomier else "use `fluewatch export`"
    raise InputError(
        f"this report would have about {rows} rows, and {request.format} takes {most}; "
        f"ask for {coarser}a shorter range, fewer sources or pollutants, or {other}"
    )


def _expected_rows(scope: Scope) -> int:
    if scope.request.report != "emissions":
        return 0
    series = emissions.SERIES[scope.request.group]
    return sum(_figures(scope, subject, series) for subject in scope.subjects)


async def _reads_little(scope: Scope) -> bool:
    """By about how many figures it needs. Days, with all their measures, count for more."""
    figures = sum(4 * _figures(scope, each, emissions.SERIES["day"]) for each in scope.subjects)
    for subject in scope.subjects:
        if figures > _LIGHT_FIGURES:
            break
        if scope.request.report == "exceedances":
            figures += await exceedances.expected_periods(scope, subject)
        elif scope.request.report == "verdict":
            start, end = subject.covered
            source = subject.source
            figures += sum((end - start) // _step(source, r.series) for r in source.rules.values())
    return figures <= _LIGHT_FIGURES


def _figures(scope: Scope, subject: Subject, series: Series | None) -> int:
    count = 0
    for term in subject.terms:
        source, end = term.source, term.end if series else min(term.end, subject.record.extent.end)
        steps = max(end - term.start, 0) / _step(source, series or source.base)
        count += round(steps * sum(map(scope.request.wants, source.measures)))
    return count


def _step(source: Source, series: Series) -> int:
    step = source.step_of(series)
    return step.count if step.fixed else step.longest // DAY * DAY
