"""Exports of any length, in constant memory.

Each page takes a connection and gives it back, so a slow reader holds none. The pages still agree
with each other, as all are read as of one moment of a record that only grows.
"""

import asyncio
from collections.abc import AsyncGenerator, AsyncIterator, Callable
from contextlib import aclosing
from dataclasses import dataclass
from functools import partial

from ingest.inbox import Inbox
from methods.problems import InputError, unknown
from plant.times import BEGINNING, Instant, rfc3339
from service.archive import tables
from service.archive.progress import Progress, part_of
from service.archive.selection import Selection, check_series, last_end
from service.evaluation.record import Record
from service.plants import Catalogue
from store import exports, inboxes
from store.database import Database
from store.figures import Revision

_VALUES_AT_ONCE, _FIGURES_AT_ONCE = 40_000, 2000


@dataclass(frozen=True)
class _Page:
    build: Callable[[], object]
    done: float  # the share of its source

    def encoded(self, encoder: tables.Encoder) -> bytes:
        return encoder.add(self.build())


class Export:
    def __init__(self, database: Database, catalogue: Catalogue, selection: Selection) -> None:
        self._database, self._catalogue, self._wanted = database, catalogue, selection

    async def check(self) -> None:
        """Refuse what cannot be exported, before the first byte goes out."""
        wanted, catalogue = self._wanted, self._catalogue
        sources = [t.source for n in wanted.sources for t in catalogue.history.sources[n].terms]
        if wanted.content == "readings":
            channels = (c for name in wanted.sources for c in catalogue.sources[name].channels)
            what, known = "channel", {"state", *channels}
        else:
            what, known = "pollutant", {name for source in sources for name in source.measures}
        if wanted.only is not None and wanted.only not in known:
            raise InputError(unknown(what, wanted.only, sorted(known)))
        for name in wanted.sources:
            inbox, history = await self._inbox(name), catalogue.history.sources[name]
            if wanted.series:
                check_series(history, wanted.series)
            if wanted.content == "readings" and wanted.start > BEGINNING:
                _check_kept(name, inbox, wanted.start)
            elif wanted.series and wanted.series.built_from == "slots":
                for term in history.within(wanted.start, wanted.end):
                    if wanted.series not in term.source.series:
                        _check_kept(name, inbox, term.start - term.source.look_back)

    async def chunks(
        self, form: tables.Format, progress: Progress = lambda _: None
    ) -> AsyncGenerator[bytes]:
        names, of_readings = self._wanted.sources, self._wanted.content == "readings"
        encoder = tables.Encoder(tables.READINGS if of_readings else tables.AVERAGES, form)
        for index, name in enumerate(names):
            async for page in self._readings(name) if of_readings else self._averages(name):
                yield await asyncio.to_thread(page.encoded, encoder)
                part_of(progress, index, len(names))(page.done)
        yield await asyncio.to_thread(encoder.finish)

    async def _readings(self, name: str) -> AsyncIterator[_Page]:
        wanted, stored, inbox = self._wanted, self._catalogue.sources[name], await self._inbox(name)
        first, end = (
            max(wanted.start, inbox.first, inbox.kept_from),
            min(wanted.end, inbox.last + 1),
        )
        start, received = first, min(wanted.as_of, inbox.received)
        limit = max(_VALUES_AT_ONCE // len(stored.channels) // 2, 1)
        while start < end:
            async with self._database.snapshot() as connection:
                _check_kept(name, (await inboxes.read(connection, [stored.id]))[stored.id], start)
                rows = await exports.reading_rows(
                    connection, stored.id, start, end, received, limit
                )
            if not rows:
                return
            start = rows[-1]["time"] + 1
            build = partial(tables.readings_table, stored, rows, wanted.only)
            yield _Page(build, (start - first) / (end - first))

    async def _averages(self, name: str) -> AsyncIterator[_Page]:
        wanted, history = self._wanted, self._catalogue.history.sources[name]
        after, as_of = wanted.start, wanted.as_of
        through = last_end(history, wanted.series, wanted.end)
        while True:
            async with self._database.snapshot() as connection:
                if not (record := await Record.open(connection, self._catalogue, name, as_of)):
                    return
                if not (page := await self._first_page(record, after, through)):
                    return
            as_of, after = record.evaluation.recorded, page[-1].figure.end
            first, end = max(wanted.start, record.extent.start), min(through, record.extent.end)
            done = (after - first) / max(end - first, 1)
            yield _Page(partial(tables.averages_table, name, page), done)

    async def _first_page(self, record: Record, after: Instant, through: Instant) -> list[Revision]:
        wanted = self._wanted
        pages = record.pages(wanted.series, after, through, wanted.only, _FIGURES_AT_ONCE)
        async with aclosing(pages):
            async for page in pages:
                if page:
                    return page
        return []

    async def _inbox(self, name: str) -> Inbox:
        source_id = self._catalogue.sources[name].id
        async with self._database.connection() as connection:
            return (await inboxes.read(connection, [source_id]))[source_id]


def _check_kept(name: str, inbox: Inbox, start: Instant) -> None:
    if max(start, BEGINNING) < inbox.kept_from:
        raise InputError(
            f"retention has deleted the readings of {name} before {rfc3339(inbox.kept_from)}; "
            "ask for a later time, or for averages of a stored period"
        )
