"""The sealed tables, read in one way: as rows that have a time, an order of commit and a key.

What a ledger selects is what gets hashed. A change here would fail every seal made before it.
"""

import asyncio
import math
import re
from collections.abc import AsyncIterator
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

from plant.times import DAY, HOUR, SECOND, Instant, Micros, now
from store.database import Connection, UnavailableError

Entry: TypeAlias = tuple[Any, ...]  # its time, its order, its key's columns, then the rest
Window: TypeAlias = tuple[Instant, list[Entry]]

_ROWS_AT_ONCE = 2000
_PATIENCE = 5 * SECOND
_CALENDAR_SERIES = "^[0-9]+(d|mo|y)"


@dataclass(frozen=True)
class Ledger:
    name: str
    table: str
    time: str
    order: str
    key: tuple[str, ...]  # with the time, it tells a row from the others
    rest: str
    label: str  # a row as a finding names it, from its key
    owned: str = "source_id = $1"
    window: Micros = DAY  # rows are hashed in blocks of this much time
    self_dated: bool = True  # its time is that of writing
    contended: bool = False  # its writers share no lock, so they may commit out of order

    def window_of(self, time: Instant) -> Instant:
        return time - time % self.window


def _figures(name: str, condition: str) -> Ledger:
    return Ledger(
        name,
        "figures",
        '"end"',
        "recorded",
        ("series", "pollutant", "revision"),
        "start, validity, coverage, operating_s, valid_s, lost_s, measures::text, flags::text,"
        " cause, withdrawn",
        "the {0} figure of {1} (revision {2}) that ends",
        owned=f"source_id = $1 AND series {condition} '{_CALENDAR_SERIES}'",
        self_dated=False,
    )


def _numbered(table: str, time: str, rest: str, label: str, owned: str) -> Ledger:
    return Ledger(table, table, time, "id", ("id",), rest, f"{label} {{0}}", owned, contended=True)


READINGS = Ledger(
    "readings",
    "readings",
    "time",
    "received",
    ("part",),
    "state, vals, statuses",
    "the reading (part {0})",
    window=HOUR,
    self_dated=False,
)
FIXED_FIGURES = _figures("fixed_figures", "!~")  # of so many minutes or hours
CALENDAR_FIGURES = _figures("calendar_figures", "~")  # of days, months and years
EVALUATIONS = Ledger(
    "evaluations",
    "evaluations",
    "recorded",
    "recorded",
    (),
    "received_through, decisions_through, plant_version, record_start, record_end, closed_until,"
    " stopped_at_end",
    "the evaluation",
)
DECISIONS = Ledger(
    "decisions",
    "decisions",
    "recorded",
    "id",
    ("id",),
    "actor, reason, content::text, revokes",
    "decision {0}",
)
EPISODES = Ledger(
    "episodes",
    "episode_revisions",
    "recorded",
    "entry",
    ("kind", "id::text", "revision"),
    "name, cause, state, pollutant, start, last_at, cleared_at, run::text",
    "revision {2} of {0} {1}",
    contended=True,
)
_BY_NAME = "source = (SELECT name FROM sources WHERE id = $1)"
AUDIT = _numbered(
    "audit", "time", "actor, action, source, reason, detail::text", "audit row", _BY_NAME
)
CALCULATIONS = _numbered(
    "calculations",
    "recorded",
    'actor, version, name, method, source, channel, start, "end", inventory, inputs::text,'
    " results::text, emissions::text, warnings::text, steps::text",
    "calculation",
    _BY_NAME,
)
NOTES = _numbered(
    "notes",
    "time",
    "episode_id::text, actor, category, cause, action",
    "note",
    "episode_id IN (SELECT id FROM episodes WHERE source_id = $1)",
)
RANGES = _numbered(
    "ranges", "recorded", 'actor, label, start, "end"', "marked range", "source_id = $1"
)
PLANT_VERSIONS = Ledger(
    "plant_versions",
    "plant_versions",
    "recorded",
    "number::bigint",
    ("number",),
    "effective, unused_sources, from_file, actor, reason, content",
    "plant file version {0}",
    owned="$1 = 0",
)

PAPERWORK = (AUDIT, CALCULATIONS, NOTES, RANGES)  # no figure is computed from these
OF_SOURCE = (
    READINGS,
    FIXED_FIGURES,
    CALENDAR_FIGURES,
    EVALUATIONS,
    DECISIONS,
    EPISODES,
    *PAPERWORK,
)
OF_PLANT = (
    PLANT_VERSIONS,
    *(replace(ledger, owned="$1 = 0 AND source IS NULL") for ledger in (AUDIT, CALCULATIONS)),
)


def ledger_of(series: str) -> Ledger:
    return CALENDAR_FIGURES if re.match(_CALENDAR_SERIES, series) else FIXED_FIGURES


async def reach(connection: Connection, source_id: int, received: Instant) -> dict[str, int]:
    """The last order in each ledger that has rows. `received` is that of the source's inbox."""
    asked = [ledger for ledger in (OF_SOURCE if source_id else OF_PLANT) if ledger.self_dated]
    lasts = (f"(SELECT max({a.order}) FROM {a.table} WHERE {a.owned}) AS {a.name}" for a in asked)
    (row,) = await connection.fetch(f"SELECT {', '.join(lasts)}", source_id)
    found = {name: order for name, order in row.items() if order is not None}
    if evaluated := found.get(EVALUATIONS.name):
        found |= {FIXED_FIGURES.name: evaluated, CALENDAR_FIGURES.name: evaluated}
    return found | ({READINGS.name: received} if received > 0 else {})


async def await_writers(connection: Connection, table: str) -> None:
    """Wait until the transactions that are writing to `table` now have ended, and block none.

    Numbers are drawn in one order and committed in another. An insert locks its table before it
    draws, so after this no number below one that was already visible can still appear.
    """
    query = (
        "SELECT array_agg(virtualtransaction) FROM pg_locks WHERE relation = $1::text::regclass"
        " AND database = (SELECT oid FROM pg_database WHERE datname = current_database())"
        " AND mode = 'RowExclusiveLock' AND ($2::text[] IS NULL OR virtualtransaction = ANY($2))"
    )
    deadline, writers = now() + _PATIENCE, None
    while writers := await connection.fetchval(query, table, writers):
        if now() > deadline:
            raise UnavailableError(f"a long transaction is still writing to {table}")
        await asyncio.sleep(0.02)


async def oldest_transaction(connection: Connection) -> Instant:
    began: Instant = await connection.fetchval(
        "SELECT least(min(xact_start), now()) FROM pg_stat_activity"
        " WHERE datname = current_database()"
    )
    return began


async def windows(
    connection: Connection,
    ledger: Ledger,
    source_id: int,
    *,
    times: tuple[Instant, Instant] | None = None,
    orders: tuple[int, int] | None = None,
) -> AsyncIterator[Window]:
    """The rows in [times) and (orders], a window at a time. It needs a transaction."""
    conditions, arguments = [ledger.owned], [source_id]
    for bounds, text in (
        (times, f"{ledger.time} >= ${{}} AND {ledger.time} < ${{}}"),
        (orders, f"{ledger.order} > ${{}} AND {ledger.order} <= ${{}}"),
    ):
        if bounds:
            arguments += bounds
            conditions.append(text.format(len(arguments) - 1, len(arguments)))
    columns = ", ".join((ledger.time, ledger.order, *ledger.key, ledger.rest))
    cursor = await connection.cursor(
        f"SELECT {columns} FROM {ledger.table} WHERE {' AND '.join(conditions)} ORDER BY 1",
        *arguments,
    )
    start, entries = 0, list[Entry]()
    while rows := await cursor.fetch(_ROWS_AT_ONCE):
        for entry in map(_reading if ledger is READINGS else tuple, rows):
            if entries and entry[0] >= start + ledger.window:
                yield start, entries
                entries = []
            if not entries:
                start = ledger.window_of(entry[0])
            entries.append(entry)
    if entries:
        yield start, entries


async def last_state(
    connection: Connection, source_id: int, before: Instant, received_through: Instant
) -> tuple[Instant, Instant] | None:
    """The time of the last reading with a state, and when that was received."""
    row = await connection.fetchrow(
        "SELECT time, received FROM readings WHERE source_id = $1 AND state IS NOT NULL"
        " AND time < $2 AND received <= $3 ORDER BY time DESC LIMIT 1",
        *(source_id, before, received_through),
    )
    return (row[0], row[1]) if row else None


def _reading(row: Any) -> Entry:
    """NaN has many bit patterns, and a dump and restore keeps only one."""
    time, received, part, state, values, statuses = row
    return time, received, part, state, [v if v == v else math.nan for v in values], statuses
