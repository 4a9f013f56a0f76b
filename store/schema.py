"""Bringing a database to this version's schema."""

import logging
from importlib.resources import files

import asyncpg

from methods.problems import InputError
from store.database import Connection, Lock, hold_lock

logger = logging.getLogger(__name__)

# Each with its time column and the span of one chunk.
_HYPERTABLES = {"readings": ("time", "7 days"), "figures": ("end", "90 days")}


def known_migrations() -> dict[str, str]:
    scripts = [file for file in files("migrations").iterdir() if file.name.endswith(".sql")]
    return {file.name: file.read_text("utf-8") for file in sorted(scripts, key=lambda f: f.name)}


async def migrate(connection: Connection) -> list[str]:
    """Apply the migrations that are missing, all or none, and return their names."""
    async with connection.transaction():
        await hold_lock(connection, Lock.migrations)
        await connection.execute(
            "CREATE TABLE IF NOT EXISTS migrations"
            " (name text PRIMARY KEY, applied timestamptz NOT NULL DEFAULT now())"
        )
        applied = {row["name"] for row in await connection.fetch("SELECT name FROM migrations")}
        known = known_migrations()
        if newer := sorted(applied - known.keys()):
            raise InputError(
                f"the database was set up by a newer Fluewatch ({newer[-1]}); upgrade this one"
            )
        missing = [name for name in known if name not in applied]
        for name in missing:
            await connection.execute(known[name])
            await connection.execute("INSERT INTO migrations (name) VALUES ($1)", name)
        if await _enable_timescale(connection):
            await _make_hypertables(connection)
    return missing


async def has_timescale(connection: Connection) -> bool:
    return bool(
        await connection.fetchval("SELECT 1 FROM pg_extension WHERE extname = 'timescaledb'")
    )


async def _enable_timescale(connection: Connection) -> bool:
    if await has_timescale(connection):
        return True
    # Creating the extension without its library loaded would end the connection.
    if not await connection.fetchval("SELECT 1 FROM pg_settings WHERE name LIKE 'timescaledb.%'"):
        return False
    try:
        async with connection.transaction():
            await connection.execute("CREATE EXTENSION timescaledb")
    except asyncpg.PostgresError as error:
        logger.warning("using plain tables, as TimescaleDB could not be enabled: %s", error)
        return False
    return True


async def _make_hypertables(connection: Connection) -> None:
    for table, (column, chunk) in _HYPERTABLES.items():
        await connection.execute(
            "SELECT create_hypertable($1::text::regclass, $2::name,"
            " chunk_time_interval => $3::text::interval, create_default_indexes => false,"
            " if_not_exists => true, migrate_data => true)",
            table,
            column,
            chunk,
        )
