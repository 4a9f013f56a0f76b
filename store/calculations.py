"""Saved calculations, tests of analysers among them. A withdrawn one stays readable."""

from dataclasses import dataclass, replace
from typing import Any

import msgspec

from methods.calculation import Calculation, Emission, Result
from methods.steps import Step
from plant.times import BEGINNING, FOREVER, Instant
from store.database import Connection, Row, storable

_SELECT = """
    SELECT id, c.recorded, c.actor, version, name, method, source, channel, start, "end", inventory,
           inputs, results, emissions, warnings,
           w.recorded AS withdrawn, w.actor AS withdrawn_by, w.reason
    FROM calculations c
    LEFT JOIN calculation_withdrawals w ON w.calculation_id = id AND w.recorded <= $1
    WHERE c.recorded <= $1
"""


@dataclass(frozen=True, slots=True)
class Withdrawal:
    recorded: Instant
    actor: str
    reason: str


@dataclass(frozen=True, slots=True, kw_only=True)
class SavedCalculation:
    """All but its steps, which are long and seldom wanted."""

    id: int = 0
    recorded: Instant
    actor: str
    version: str
    name: str
    method: str
    source: str | None
    channel: str | None  # of a test of an analyser, which was made at `start`
    start: Instant
    end: Instant
    inventory: bool
    inputs: dict[str, Any]
    results: dict[str, Result]
    emissions: list[Emission]
    warnings: list[str]
    withdrawal: Withdrawal | None = None

    @property
    def passed(self) -> bool:
        return all(result.passed for name, result in self.results.items() if name == "verdict")


@dataclass(frozen=True, slots=True, kw_only=True)
class Filter:
    tests: bool = False  # tests of analysers, or all the others
    sources: list[str] | None = None
    channel: str | None = None
    method: str | None = None
    start: Instant = BEGINNING  # it selects those that overlap [start, end)
    end: Instant = FOREVER
    withdrawn: bool | None = None
    as_of: Instant | None = None


async def add(connection: Connection, new: SavedCalculation, steps: list[Step]) -> SavedCalculation:
    documents = (new.inputs, new.results, new.emissions, new.warnings, steps)
    number = await connection.fetchval(
        "INSERT INTO calculations (recorded, actor, version, name, method, source, channel, start,"
        ' "end", inventory, inputs, results, emissions, warnings, steps) VALUES'
        " ($1, $2, $3, $4, $5, $6, $7, $8, $9, $10, $11, $12, $13, $14, $15) RETURNING id",
        *(new.recorded, new.actor, new.version, storable(new.name), new.method, new.source),
        *(new.channel, new.start, new.end, new.inventory),
        *(msgspec.json.encode(document).decode() for document in documents),
    )
    return replace(new, id=number)


async def withdraw(connection: Connection, number: int, withdrawal: Withdrawal) -> bool:
    """Returns False if it had been withdrawn before."""
    added = await connection.fetchval(
        "INSERT INTO calculation_withdrawals VALUES ($1, $2, $3, $4)"
        " ON CONFLICT DO NOTHING RETURNING true",
        number,
        withdrawal.recorded,
        withdrawal.actor,
        storable(withdrawal.reason),
    )
    return bool(added)


async def one(
    connection: Connection, number: int, as_of: Instant | None = None
) -> SavedCalculation | None:
    row = await connection.fetchrow(f"{_SELECT} AND id = $2", _moment(as_of), number)
    return _saved(row) if row else None


async def in_full(connection: Connection, saved: SavedCalculation) -> Calculation:
    text = await connection.fetchval("SELECT steps FROM calculations WHERE id = $1", saved.id)
    steps = msgspec.json.decode(text, type=list[Step])
    return Calculation(saved.results, saved.emissions, steps, saved.warnings)


async def page(
    connection: Connection,
    wanted: Filter,
    limit: int | None = None,
    after: tuple[Instant, int] | None = None,
    newest_first: bool = False,
) -> list[SavedCalculation]:
    """In order of start and id; `after` names the last of the page before."""
    beyond, order = ("<", "DESC") if newest_first else (">", "ASC")
    rows = await connection.fetch(
        f"""
        {_SELECT} AND (channel IS NOT NULL) = $2 AND ($3::text[] IS NULL OR source = ANY($3))
          AND ($4::text IS NULL OR channel = $4) AND ($5::text IS NULL OR method = $5)
          AND ("end" > $6 OR start >= $6) AND start < $7
          AND ($8::bool IS NULL OR (w.recorded IS NOT NULL) = $8)
          AND ($9::timestamptz IS NULL OR (start, id) {beyond} ($9, $10::int8))
        ORDER BY start {order}, id {order} LIMIT $11
        """,
        *(_moment(wanted.as_of), wanted.tests, wanted.sources, wanted.channel, wanted.method),
        *(wanted.start, wanted.end, wanted.withdrawn, *(after or (None, None)), limit),
    )
    return [_saved(row) for row in rows]


async def in_inventory(
    connection: Connection, start: Instant, end: Instant, as_of: Instant | None = None
) -> list[SavedCalculation]:
    """Those that stood in the inventory at `as_of`, and whose period overlaps [start, end)."""
    wanted = Filter(start=start, end=end, withdrawn=False, as_of=as_of)
    return [saved for saved in await page(connection, wanted) if saved.inventory]


def _moment(as_of: Instant | None) -> Instant:
    return FOREVER if as_of is None else as_of


def _saved(row: Row) -> SavedCalculation:
    fields: dict[str, Any] = dict(row)
    withdrawal = Withdrawal(*map(fields.pop, ("withdrawn", "withdrawn_by", "reason")))
    fields |= {
        "inputs": msgspec.json.decode(row["inputs"]),
        "results": msgspec.json.decode(row["results"], type=dict[str, Result]),
        "emissions": msgspec.json.decode(row["emissions"], type=list[Emission]),
        "warnings": msgspec.json.decode(row["warnings"]),
    }
    return SavedCalculation(**fields, withdrawal=None if row["withdrawn"] is None else withdrawal)
