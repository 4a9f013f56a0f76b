"""From marked ranges, and what a person enters, to a method's input and its calculation."""

import asyncio
import importlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

from pydantic import ValidationError

from methods.calculation import Calculation, Inputs
from methods.problems import InputError, describe
from plant.source import Source
from plant.times import Instant, rfc3339
from service.calculations.running import calculate
from service.evaluation.record import Record
from service.plants import Catalogue
from service.test_points.assembler import Assembler, Table
from service.test_points.excerpt import Excerpt
from store import inboxes, ranges
from store.database import Connection
from store.ranges import MarkedRange

_MOST_SLOTS = 200_000  # of all ranges together


@dataclass(frozen=True)
class Assembly:
    method: str
    inputs: Table
    calculation: Calculation
    start: Instant
    end: Instant


async def assembler_of(source: Source) -> Assembler | None:
    """That of the module named after the kind. It loads in a thread, with the kind's method."""
    module = f"{__package__}.{source.kind.replace('-', '_')}"
    try:
        assembler: Assembler = (await asyncio.to_thread(importlib.import_module, module)).ASSEMBLER
    except ModuleNotFoundError as error:
        if error.name != module:
            raise
        return None
    return assembler


async def read_excerpts(
    connection: Connection, catalogue: Catalogue, name: str, numbers: Sequence[int]
) -> list[Excerpt]:
    """With every reading and decision so far, in the order given."""
    stored = catalogue.sources[name]
    chosen = _usable(name, numbers, await ranges.numbered(connection, stored.id, numbers))
    inbox = (await inboxes.read(connection, [stored.id]))[stored.id]
    if not inbox.has_readings:
        raise InputError(f"{name} has no readings yet")
    record = replace(
        await Record.present(connection, catalogue, name, inbox), kept_from=inbox.kept_from
    )
    excerpts, slots_read = [], 0
    for marked in chosen:
        source = _settings_in(record, marked)
        slots = (marked.end - marked.start) // source.slot
        if not slots:
            raise InputError(f"{marked} is shorter than the source's slot; mark a longer one")
        if (slots_read := slots_read + slots) > _MOST_SLOTS:
            raise InputError(f"the ranges hold more than {_MOST_SLOTS} slots; mark shorter ones")
        end = marked.start + slots * source.slot
        excerpts.append(Excerpt(marked, await record.slots(source, marked.start, end)))
    return excerpts


async def assemble(
    assembler: Assembler, excerpts: Sequence[Excerpt], entered: Table, for_ranges: Sequence[Table]
) -> Assembly:
    entered = _checked(assembler.inputs, entered, "inputs")
    for_ranges = [
        _checked(assembler.range_inputs, own, f"ranges[{index}].inputs")
        for index, own in enumerate(for_ranges)
    ]
    fixed, parts, caveats = await asyncio.to_thread(_read, assembler, excerpts)
    whole = [part | own for part, own in zip(parts, for_ranges, strict=True)]
    inputs = fixed | assembler.join(entered, whole)
    try:
        found = await calculate(assembler.method, inputs)
    except InputError as error:
        raise InputError(f"{assembler.method} refuses the assembled input: {error}") from None
    origins = [excerpt.step(part) for excerpt, part in zip(excerpts, parts, strict=True)]
    return Assembly(
        assembler.method,
        inputs,
        replace(found, steps=origins + found.steps, warnings=caveats + found.warnings),
        min(excerpt.marked.start for excerpt in excerpts),
        max(excerpt.marked.end for excerpt in excerpts),
    )


def _read(
    assembler: Assembler, excerpts: Sequence[Excerpt]
) -> tuple[Table, list[Table], list[str]]:
    first, *others = excerpts
    fixed = assembler.fixed(first.source)
    for other in others:
        if assembler.fixed(other.source) != fixed:
            raise InputError(
                f"{first.marked} and {other.marked} lie under different settings of the source, "
                "so they are not of one test"
            )
    parts = [assembler.part(excerpt.source, excerpt) for excerpt in excerpts]
    return fixed, parts, [caveat for excerpt in excerpts for caveat in excerpt.caveats()]


def _usable(name: str, numbers: Sequence[int], found: dict[int, MarkedRange]) -> list[MarkedRange]:
    for number in numbers:
        if number not in found:
            raise InputError(f"{name} has no range {number}")
        if found[number].withdrawal:
            raise InputError(f"{found[number]} has been withdrawn")
    chosen = [found[number] for number in numbers]
    for earlier, later in pairwise(sorted(chosen, key=lambda marked: marked.start)):
        if later.start < earlier.end:
            raise InputError(f"{earlier} overlaps {later}; no time may count twice")
    return chosen


def _settings_in(record: Record, marked: MarkedRange) -> Source:
    """A change of limits or of name does not bear on what was measured."""
    first, *later = record.history.within(marked.start, marked.end)
    kind = record.history.latest.kind
    if first.source.kind != kind:
        raise InputError(f"{marked} dates from before the source became of kind {kind!r}")
    bearing = type(first.source).model_fields.keys() - {"name", "limits"}
    for term in later:
        if any(getattr(term.source, key, None) != getattr(first.source, key) for key in bearing):
            raise InputError(
                f"{marked}: the source's settings changed within it, at {rfc3339(term.start)}; "
                "mark the time before and after that apart"
            )
    return first.source


def _checked(model: type[Inputs], given: Table, key: str) -> Table:
    try:
        return model.model_validate(given).model_dump(mode="json", exclude_unset=True)
    except ValidationError as error:
        raise InputError("\n".join(describe(error, model, key))) from None
