"""Adding a file of readings to the record, for `fluewatch import` and the upload alike."""

import asyncio
import contextlib
import hashlib
from collections.abc import AsyncIterator, Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from ingest.file_options import FileOptions
from ingest.files.batches import Batch
from ingest.files.reader import ReadingsFile, opened_file
from ingest.readings import Conflict, Reject, Sample
from methods.problems import InputError
from plant.history import SourceHistory
from plant.source import Source
from plant.times import now, rfc3339
from service.file_summary import FileSummary, Outcome
from service.plants import Catalogue
from service.recording import Receipt, declare_complete, record
from store import audit, imports
from store.database import Database

_VALUES_AT_ONCE = 16_000  # live intake waits for the source while a transaction lasts


class _RehearsedError(Exception):
    """Rolls the transaction of a dry run back."""


@dataclass(frozen=True)
class Import:
    path: Path
    name: str
    source_id: str
    options: FileOptions
    actor: str
    dry_run: bool = False
    progress: Callable[[str, float], None] = lambda _stage, _share: None

    async def check(self, source: Source) -> FileSummary:
        """A dry run with no record to compare the file with."""
        async with self._checked(SourceHistory.constant(source)) as file:
            return self._summary(file, None)

    async def run(self, database: Database, catalogue: Catalogue) -> FileSummary:
        """The whole file is checked first, so a question about it leaves nothing half stored."""
        outcome = Outcome()
        async with self._checked(catalogue.history.sources[self.source_id]) as file:
            rejects, batches = file.summary.rejects, file.batches()
            try:
                while batch := await asyncio.to_thread(next, batches, None):
                    await self._store(database, catalogue, file, batch, outcome)
                    self.progress("Comparing" if self.dry_run else "Storing", batch.share_read)
            except BaseException:
                if outcome.stored and not self.dry_run:
                    await self._conclude(database, catalogue, file, outcome, [], "broke off")
                raise
            if not self.dry_run:
                await self._conclude(database, catalogue, file, outcome, rejects, "was imported")
            return self._summary(file, outcome)

    @contextlib.asynccontextmanager
    async def _checked(self, history: SourceHistory) -> AsyncIterator[ReadingsFile]:
        """Read with the units that the plant file gave at the time of the readings."""
        with contextlib.ExitStack() as stack:
            file = await asyncio.to_thread(self._read_through, stack, history.latest)
            terms = list(history.within(file.summary.first or 0, (file.summary.last or 0) + 1))
            units = [_units(term.source, file) for term in terms]
            for term, own in zip(terms, units, strict=True):
                if own != units[0]:
                    raise InputError(
                        f"{self.name}: the plant file changed these channels or their units at "
                        f"{rfc3339(term.start)}; split the file there, or apply one version to all "
                        "of its time with fluewatch plant apply --from"
                    )
            if units[0] != _units(history.latest, file):
                file = await asyncio.to_thread(self._read_through, stack, terms[0].source)
            yield file

    def _read_through(self, stack: contextlib.ExitStack, source: Source) -> ReadingsFile:
        unpacking = partial(self.progress, "Unpacking")
        file = stack.enter_context(
            opened_file(
                self.path, self.source_id, source, self.options, now(), self.name, unpacking
            )
        )
        for batch in file.batches():
            self.progress("Checking", batch.share_read)
        return file

    async def _store(
        self,
        database: Database,
        catalogue: Catalogue,
        file: ReadingsFile,
        batch: Batch,
        outcome: Outcome,
    ) -> None:
        step = _VALUES_AT_ONCE // max(len(batch.columns), 8)
        for start in range(0, len(batch.times), step):
            samples = batch.samples(start, start + step)
            with contextlib.suppress(_RehearsedError):
                async with database.transaction() as connection:
                    receipt = await record(connection, catalogue, samples, imported=self.name)
                    if self.dry_run:
                        raise _RehearsedError
            _count(receipt, outcome)
            lines = batch.lines[start : start + step].tolist()
            file.summary.list_rejects(
                receipt.rejects[:1] + _located(receipt.conflicts, samples, lines, file)
            )

    async def _conclude(
        self,
        database: Database,
        catalogue: Catalogue,
        file: ReadingsFile,
        outcome: Outcome,
        rejects: list[Reject],
        ending: str,
    ) -> None:
        detail = {
            "file": self.name,
            "sha256": await asyncio.to_thread(_digest, self.path),
            "options": self.options.model_dump(exclude_defaults=True),
            "zone": file.summary.zone,
            "read": file.summary.read,
            "rejected": file.summary.rejected,
            **outcome.model_dump(),
        }
        async with database.transaction() as connection:
            await record(connection, catalogue, [], await imports.unrecorded(connection, rejects))
            await audit.add(
                connection,
                time=now(),
                actor=self.actor,
                action="readings.imported",
                source=self.source_id,
                reason=f"{self.name} {ending}",
                detail=detail,
            )
        async with database.connection() as connection:
            await declare_complete(connection, catalogue.sources[self.source_id])

    def _summary(self, file: ReadingsFile, outcome: Outcome | None) -> FileSummary:
        shown = FileSummary.of(self.name, file.summary)
        return shown.model_copy(update={"outcome": outcome, "dry_run": self.dry_run})


def _units(source: Source, file: ReadingsFile) -> dict[str, str]:
    return {n: channel.unit for n, channel in source.channels.items() if file.summary.values[n]}


def _count(receipt: Receipt, outcome: Outcome) -> None:
    outcome.stored += receipt.stored
    outcome.repeated += receipt.repeated
    outcome.conflicting += receipt.conflicting
    outcome.too_old += len(receipt.rejects)


def _located(
    conflicts: list[Conflict], samples: list[Sample], lines: list[int], file: ReadingsFile
) -> list[Reject]:
    """Each conflict under the last line that gives its channel and time."""
    line_of = {
        (sample.time, channel): line
        for sample, line in zip(samples if conflicts else (), lines, strict=False)
        for channel in [*sample.values, *["state"] * (sample.state is not None)]
    }
    return [each.as_reject(file.where(line_of[each.time, each.channel])) for each in conflicts]


def _digest(path: Path) -> str | None:
    if not path.is_file():
        return None
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
