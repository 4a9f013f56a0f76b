"""Writing a bundle: the sealed rows that a span's figures come from, and the seals over them."""

from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass
from importlib.metadata import version
from typing import IO

import msgspec

from methods.problems import InputError
from plant.times import BEGINNING, FOREVER, Instant, rfc3339
from service.archive.progress import Progress, part_of
from service.evidence.bundle_file import BundleWriter, HeldWindow, Manifest
from service.evidence.chains import Chain
from service.evidence.scope import Scope, Span, earliest_start, standing_episodes, whole_days
from service.evidence.statements import PLANT
from service.plants import Catalogue, Plants
from store import evaluations, ledgers, seals
from store.database import Connection, Database
from store.ledgers import Entry, Ledger


async def write_bundle(
    database: Database,
    file: IO[bytes],
    names: list[str],
    span: Span,
    progress: Progress = lambda _: None,
) -> Manifest:
    """As of each source's last seal. The span grows to whole days of the plant."""
    spans = {}
    async with database.snapshot() as connection:
        catalogue = await Plants().refresh(connection)
        with closing(BundleWriter(file)) as writer:
            plant = await _Copy.begun(connection, writer, PLANT, seals.PLANT_CHAIN)
            await plant.add(ledgers.PLANT_VERSIONS)
            for index, name in enumerate(names):
                copy = await _Copy.begun(connection, writer, name, catalogue.sources[name].id)
                copy.progress = part_of(progress, index, len(names))
                spans[name] = await _add_source(copy, catalogue, span)
            manifest = Manifest(software=version("fluewatch"), spans=spans)
            writer.add_manifest(manifest)
    return manifest


@dataclass
class _Copy:
    """One chain on its way into the bundle."""

    connection: Connection
    writer: BundleWriter
    source_id: int
    chain: Chain
    progress: Progress = lambda _: None

    @classmethod
    async def begun(
        cls, connection: Connection, writer: BundleWriter, name: str, source_id: int
    ) -> "_Copy":
        found = await seals.chain(connection, source_id)
        writer.add_seals(name, found)
        try:
            return cls(connection, writer, source_id, Chain.unchecked(name, found))
        except msgspec.DecodeError:
            raise InputError(f"a seal of {name} is damaged; run `fluewatch verify`") from None

    async def add(
        self,
        ledger: Ledger,
        times: Span | None = None,
        seen: Callable[[list[Entry]], object] = lambda _: None,
    ) -> None:
        orders = BEGINNING, self.chain.reach(ledger)
        found = ledgers.windows(self.connection, ledger, self.source_id, times=times, orders=orders)
        async for start, entries in found:
            prints = await seals.prints(self.connection, self.source_id, ledger.name, start)
            self.writer.add_window(self.chain.name, ledger, start, HeldWindow(entries, prints))
            seen(entries)

    async def add_windows(self, ledger: Ledger, starts: set[Instant]) -> None:
        for index, start in enumerate(sorted(starts)):
            await self.add(ledger, (start, start + ledger.window))
            if ledger is ledgers.READINGS:
                self.progress((index + 1) / len(starts))


async def _add_source(copy: _Copy, catalogue: Catalogue, wanted: Span) -> Span:
    chain, connection = copy.chain, copy.connection
    last = await evaluations.latest(connection, copy.source_id, chain.reach(ledgers.EVALUATIONS))
    plant = catalogue.at_version(last.plant_version) if last else catalogue.history
    history = plant.sources[chain.name]
    start, end = whole_days(history, wanted)
    if start < (earliest := earliest_start(history, chain.kept_from)):
        if wanted[0] > BEGINNING or end <= earliest:
            raise InputError(
                f"a bundle of {chain.name} cannot begin before {rfc3339(earliest)}: "
                "retention has deleted the readings"
            )
        start = earliest
    revisions: list[Entry] = []
    await copy.add(ledgers.EPISODES, seen=revisions.extend)
    scope = Scope.of(history, standing_episodes(chain.name, revisions), (start, end))

    evaluated = scope.windows(chain, ledgers.EVALUATIONS)
    first_evaluated = FOREVER

    def note_evaluations(figures: list[Entry]) -> None:
        nonlocal first_evaluated
        for figure_end, recorded, *_ in (figure for figure in figures if figure[0] > start):
            evaluated.add(ledgers.EVALUATIONS.window_of(recorded))
            first_evaluated = min(first_evaluated, recorded if figure_end <= end else FOREVER)

    for ledger in (ledgers.FIXED_FIGURES, ledgers.CALENDAR_FIGURES):
        await copy.add(ledger, scope.times(ledger), note_evaluations)
    for ledger in (ledgers.DECISIONS, *ledgers.PAPERWORK):
        await copy.add(ledger, scope.times(ledger))
    await copy.add_windows(ledgers.EVALUATIONS, evaluated)
    held = await _states_once_held(copy, scope.times(ledgers.READINGS)[0], first_evaluated)
    await copy.add_windows(ledgers.READINGS, scope.windows(chain, ledgers.READINGS) | held)
    return start, end


async def _states_once_held(copy: _Copy, before: Instant, first_evaluated: Instant) -> set[Instant]:
    """An earlier revision may rest on a state that a late message has since replaced."""
    windows, received = set(), copy.chain.reach(ledgers.READINGS)
    first = await evaluations.latest(copy.connection, copy.source_id, first_evaluated)
    while (
        first
        and received >= first.received_through
        and (state := await ledgers.last_state(copy.connection, copy.source_id, before, received))
    ):
        windows.add(ledgers.READINGS.window_of(state[0]))
        received = state[1] - 1
    return windows
