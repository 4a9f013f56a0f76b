"""The servers that a measure runs on, all on loopback, and what their processes cost."""

import asyncio
import os
import subprocess
import tempfile
import time
from collections.abc import AsyncIterator, Awaitable, Callable, Iterator
from contextlib import ExitStack, asynccontextmanager, contextmanager
from dataclasses import dataclass
from pathlib import Path

import psutil

from service.embedded.folder import free_port
from tests.bench import Bench, open_bench
from tests.running import Fluewatch
from tests.servers import Mosquitto, fresh_database

ROOT = Path(__file__).parent.parent
CACHE = Path(os.environ.get("XDG_CACHE_HOME", Path.home() / ".cache")) / "fluewatch-bench"
# Python programs run from cached byte code, as installed ones do.
AS_INSTALLED = {"PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": str(CACHE / "bytecode")}
WEBHOOK_SECRET = {"WEBHOOK_SECRET": "whsec_" + "A" * 32}
_TIMESCALEDB = ROOT / ".ci" / "timescaledb"


@dataclass(frozen=True)
class Rig:
    server_url: str
    scale: float

    def sized(self, count: int, step: int = 1) -> int:
        """`count` at this run's scale, in whole steps."""
        return max(round(count * self.scale / step), 1) * step

    @asynccontextmanager
    async def database(self) -> AsyncIterator[str]:
        """The URL of a new database, which is dropped afterwards."""
        fresh = ExitStack()
        try:
            yield await asyncio.to_thread(fresh.enter_context, fresh_database(self.server_url))
        finally:
            await asyncio.to_thread(fresh.close)

    @asynccontextmanager
    async def site(self, plant: str) -> AsyncIterator[Bench]:
        """The store, the evaluator and the API in this process, on a new database."""
        with scratch() as folder:
            async with self.database() as url, open_bench(folder, url, plant) as site:
                yield site


@contextmanager
def timescaledb() -> Iterator[str]:
    environment = os.environ | {"TIMESCALEDB_PORT": str(free_port())}
    started = subprocess.run(
        [_TIMESCALEDB, "start"], env=environment, capture_output=True, text=True
    )
    if started.returncode:
        raise SystemExit(
            f"{started.stderr}\nTimescaleDB did not start; that takes root and mmdebstrap. "
            "Or give --database-url of a server on which databases may be created."
        )
    try:
        yield started.stdout.strip()
    finally:
        subprocess.run([_TIMESCALEDB, "stop"], env=environment, capture_output=True, check=True)


@contextmanager
def scratch() -> Iterator[Path]:
    with tempfile.TemporaryDirectory(prefix="fluewatch-bench-") as folder:
        yield Path(folder)


@contextmanager
def mosquitto() -> Iterator[Mosquitto]:
    with scratch() as folder, Mosquitto(folder, persistence=False) as broker:
        broker.log_file = folder / "mosquitto.log"
        yield broker


@contextmanager
def serving(plant: str, database_url: str, broker: Mosquitto, *arguments) -> Iterator[Fluewatch]:
    """`fluewatch serve`, which may not be ready yet."""
    with scratch() as folder:
        environment = AS_INSTALLED | WEBHOOK_SECRET
        service = Fluewatch(folder, plant, database_url, broker.url, *arguments, env=environment)
        service.start(wait=False)
        try:
            yield service
        finally:
            service.stop()
        assert " ERROR " not in service.log, service.log


@contextmanager
def running(command: list, **options) -> Iterator[subprocess.Popen]:
    process = subprocess.Popen(list(map(str, command)), stdout=subprocess.DEVNULL, **options)
    try:
        yield process
    finally:
        process.kill()
        process.wait()


def _family(pid: int) -> list[psutil.Process]:
    return [psutil.Process(pid), *psutil.Process(pid).children(recursive=True)]


def cpu_s(pid: int) -> float:
    """With that of its children, living or not."""
    return sum(sum(process.cpu_times()[:4]) for process in _family(pid))


def peak_mb(pid: int) -> float:
    """With the peaks of its living children."""
    statuses = (Path(f"/proc/{process.pid}/status").read_text() for process in _family(pid))
    return sum(int(each.partition("VmHWM:")[2].split()[0]) for each in statuses) * 1024 / 1e6


async def until(condition: Callable[[], Awaitable[object]], within_s: float = 600) -> None:
    deadline = time.monotonic() + within_s
    while not await condition():
        assert time.monotonic() < deadline, f"still waiting after {within_s} s"
        await asyncio.sleep(0.02)
