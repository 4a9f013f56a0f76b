"""Connections to PostgreSQL. Times cross this boundary as `Instant`s, and JSON as Python values."""

import asyncio
from collections.abc import AsyncIterator, Iterable, Iterator
from contextlib import asynccontextmanager, contextmanager, suppress
from enum import IntEnum
from typing import TYPE_CHECKING, Any, Self, TypeAlias

import asyncpg
import msgspec

from methods.problems import InputError
from plant.times import SECOND

if TYPE_CHECKING:
    Connection: TypeAlias = "asyncpg.pool.PoolConnectionProxy[asyncpg.Record]"
else:
    Connection = asyncpg.Connection
Row: TypeAlias = asyncpg.Record

POSTGRES_EPOCH = 946_684_800 * SECOND
_CONNECT_TIMEOUT_S = 10
_ANSWER_S = 2  # how long a server that is there may take over next to nothing
# The server finds out within half a minute that a client's host is gone, and frees its locks.
_KEEP_ALIVE = {
    "tcp_keepalives_idle": "15",
    "tcp_keepalives_interval": "5",
    "tcp_keepalives_count": "3",
}
# Where readings are compressed, a plan that was made just as a late one committed would be kept,
# and would go on leaving that reading out.
_FRESH_PLANS = (
    "SELECT set_config('plan_cache_mode', 'force_custom_plan', false)"
    " WHERE current_setting('timescaledb.license', true) = 'timescale'"
)
_PASSING_FAULTS = (
    OSError,
    asyncpg.PostgresConnectionError,
    asyncpg.OperatorInterventionError,
    asyncpg.InsufficientResourcesError,
    asyncpg.TransactionRollbackError,
    asyncpg.ReadOnlySQLTransactionError,
    asyncpg.IdleInTransactionSessionTimeoutError,
    asyncpg.InsufficientPrivilegeError,
    asyncpg.InvalidAuthorizationSpecificationError,
    asyncpg.InvalidCatalogNameError,
    asyncpg.ObjectNotInPrerequisiteStateError,
    asyncpg.PostgresSystemError,
    asyncpg.InterfaceError,
    asyncpg.InternalClientError,
)


class UnavailableError(Exception):
    """The database cannot do this now. The same work may succeed later."""


class RefusedError(Exception):
    """The database will never take this data."""


class Lock(IntEnum):
    """The first key of each advisory lock."""

    migrations = 1
    plant = 2
    evaluation = 3
    events = 4
    delivery = 5
    # Readers share these two, and the job that compresses readings commits only when it has one.
    snapshot = 6
    backup = 7


class Database:
    def __init__(self, url: str, size: int, timeout_s: int = 0) -> None:
        """`timeout_s` bounds a statement, and a silence of the link as seen from either end.

        So a client gives up on a server that is cut off, and the server frees its locks.
        """
        self.url, self._size, self.timeout_s = url, size, timeout_s
        self._settings = _KEEP_ALIVE | {
            "application_name": "fluewatch",
            "statement_timeout": f"{timeout_s}s",
            "idle_in_transaction_session_timeout": f"{timeout_s}s",
            "idle_session_timeout": f"{timeout_s}s",
            "timezone": "UTC",
            "jit": "off",  # compiling costs more than any of these queries
        }

    async def __aenter__(self) -> Self:
        if not self.url.startswith(("postgresql://", "postgres://")):
            raise InputError("the database's URL must read postgresql://user:password@host/name")
        self._pool = await asyncpg.create_pool(
            self.url,
            min_size=0,
            max_size=self._size,
            timeout=min(self.timeout_s or _CONNECT_TIMEOUT_S, _CONNECT_TIMEOUT_S),
            command_timeout=self.timeout_s + _ANSWER_S if self.timeout_s else None,
            max_inactive_connection_lifetime=self.timeout_s / 2 or 300,
            init=_prepare,
            reset=_reset,
            server_settings=self._settings,
        )
        return self

    async def __aexit__(self, *_: object) -> None:
        try:
            async with asyncio.timeout(2):
                await self._pool.close()
        except TimeoutError:
            self._pool.terminate()

    @asynccontextmanager
    async def connection(self) -> AsyncIterator[Connection]:
        """Advisory locks that are taken on it end with it."""
        with _translated_errors():
            connection = await self._pool.acquire()
            try:
                yield connection
            except asyncpg.ReadOnlySQLTransactionError:
                connection.terminate()  # it may stay read-only when a new one would not be
                raise
            finally:
                await asyncio.shield(self._release(connection))

    async def _release(self, connection: Connection) -> None:
        with suppress(asyncpg.PostgresError, *_PASSING_FAULTS):  # the pool then drops it
            await self._pool.release(connection, timeout=_ANSWER_S)

    @asynccontextmanager
    async def transaction(self) -> AsyncIterator[Connection]:
        async with self.connection() as connection, connection.transaction():
            yield connection

    @asynccontextmanager
    async def snapshot(self) -> AsyncIterator[Connection]:
        """A read-only transaction in which all queries see the same moment."""
        async with self.connection() as connection:
            await share_lock(connection, Lock.snapshot)
            async with connection.transaction(isolation="repeatable_read", readonly=True):
                if self.timeout_s:  # its reader may be slow, and it blocks no writer
                    await connection.execute("SET LOCAL idle_in_transaction_session_timeout = 0")
                yield connection


async def hold_lock(connection: Connection, lock: Lock, key: int = 0) -> None:
    """Wait for a lock, and keep it until the transaction ends."""
    await connection.execute("SELECT pg_advisory_xact_lock($1, $2)", lock, key)


async def share_lock(connection: Connection, lock: Lock) -> None:
    """Keep it, beside any other sharers, until the connection goes back to its pool."""
    await connection.execute("SELECT pg_advisory_lock_shared($1, 0)", lock)


async def claim_free(connection: Connection, lock: Lock, keys: Iterable[int]) -> list[int]:
    """Take the locks that are free, and keep them until the connection goes back to its pool."""
    query = "SELECT key FROM unnest($2::int[]) AS key WHERE pg_try_advisory_lock($1, key)"
    return [row[0] for row in await connection.fetch(query, lock, list(keys))]


async def try_claim(connection: Connection, lock: Lock, key: int) -> bool:
    return bool(await claim_free(connection, lock, [key]))


def storable(text: str) -> str:
    """Text as PostgreSQL can hold it: without NUL, and without halves of a character."""
    return text.replace("\0", "\\0").encode("utf-8", "backslashreplace").decode()


@contextmanager
def _translated_errors() -> Iterator[None]:
    task = asyncio.current_task()
    assert task
    cancellations = task.cancelling()
    try:
        yield
    except (asyncpg.DataError, asyncpg.IntegrityConstraintViolationError) as error:
        raise RefusedError(str(error)) from error
    except _PASSING_FAULTS as error:
        if task.cancelling() > cancellations and _follows_cancellation(error):
            raise asyncio.CancelledError from None  # a failed rollback must not lead to a retry
        silence = "it does not answer" if isinstance(error, TimeoutError) else type(error).__name__
        raise UnavailableError(str(error) or silence) from error


def _follows_cancellation(error: BaseException) -> bool:
    earlier = error.__context__
    return isinstance(earlier, asyncio.CancelledError) or bool(
        earlier and _follows_cancellation(earlier)
    )


async def _reset(connection: "asyncpg.Connection[Any]") -> None:
    await connection.execute(connection.get_reset_query() + _FRESH_PLANS)


async def _prepare(connection: "asyncpg.Connection[Any]") -> None:
    await connection.execute(_FRESH_PLANS)
    await connection.set_type_codec(
        "timestamptz",
        schema="pg_catalog",
        format="tuple",
        encoder=lambda instant: (instant - POSTGRES_EPOCH,),
        decoder=lambda stored: stored[0] + POSTGRES_EPOCH,
    )
    await connection.set_type_codec(
        "jsonb",
        schema="pg_catalog",
        format="binary",
        encoder=lambda value: b"\x01" + msgspec.json.encode(value),
        decoder=lambda stored: msgspec.json.decode(stored[1:]),
    )
