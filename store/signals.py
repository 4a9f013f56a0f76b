"""LISTEN and NOTIFY. A signal only shortens a wait: every waiter also polls, so none is needed."""

import asyncio
import contextlib
from collections.abc import Iterator
from typing import Literal, get_args

import asyncpg

from store.database import Connection, Database, UnavailableError

Signal = Literal["work", "events", "plant"]


async def send(connection: Connection, signal: Signal) -> None:
    """It goes out when the transaction commits."""
    await connection.execute(f"NOTIFY fluewatch_{signal}")


class Alarm:
    """Remembers a signal that came while its owner was busy."""

    def __init__(self) -> None:
        self._rung = asyncio.Event()

    def ring(self) -> None:
        self._rung.set()

    async def wait(self, at_most_s: float) -> None:
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(at_most_s):
                await self._rung.wait()
        self._rung.clear()


class Signals:
    def __init__(self, url: str, timeout_s: int) -> None:
        self._url, self._timeout_s = url, timeout_s
        self._alarms: dict[Alarm, tuple[Signal, ...]] = {}

    @contextlib.contextmanager
    def alarm(self, *signals: Signal) -> Iterator[Alarm]:
        alarm = Alarm()
        self._alarms[alarm] = signals
        try:
            yield alarm
        finally:
            del self._alarms[alarm]

    async def run(self) -> None:
        async with Database(self._url, 1, self._timeout_s) as database:
            while True:
                with contextlib.suppress(UnavailableError, asyncpg.PostgresError):
                    await self._listen(database)
                await asyncio.sleep(1)

    async def _listen(self, database: Database) -> None:
        async with database.connection() as connection:
            for signal in get_args(Signal):
                await connection.add_listener(f"fluewatch_{signal}", self._ring)
            try:
                while True:  # only a question shows that a link has gone silent
                    await asyncio.sleep(1)
                    await connection.execute("SELECT")
            finally:
                with contextlib.suppress(asyncpg.InterfaceError):  # it has ended already
                    connection.terminate()

    def _ring(self, _connection: object, _pid: int, channel: str, _payload: object) -> None:
        for alarm, signals in self._alarms.items():
            if channel.removeprefix("fluewatch_") in signals:
                alarm.ring()
