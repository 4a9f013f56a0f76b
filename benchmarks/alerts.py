"""How soon a committed event reaches a webhook, and how fast a burst drains.

    python -m benchmarks.alerts

It runs `fluewatch serve` with its embedded servers, and a receiver on loopback.
"""

import asyncio
import statistics
import tempfile
import time
from pathlib import Path
from uuid import uuid4

import psutil

from plant.loading import parse_plant
from plant.times import now
from rules.events import Event
from service.alerts.outbox import publish
from service.options import opened_database, run
from tests.plants import plant_text
from tests.running import Fluewatch

SINGLES, BURST = 100, 5000


async def measure(folder: Path) -> None:
    arrivals: asyncio.Queue[float] = asyncio.Queue()

    async def receive(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        while line := await reader.readline():
            if line.lower().startswith(b"content-length:"):
                await reader.readuntil(b'"data":{}}')
                arrivals.put_nowait(time.perf_counter())
                writer.write(b"HTTP/1.1 204 No Content\r\n\r\n")

    receiver = await asyncio.start_server(receive, "127.0.0.1", 0)
    url = f"http://127.0.0.1:{receiver.sockets[0].getsockname()[1]}"
    text = plant_text() + f'[alerts.hook]\ntype = "webhook"\nurl = "{url}"\nsecret_env = "SECRET"'
    service = Fluewatch(folder, text, env={"SECRET": "whsec_" + "A" * 32}).start()
    try:
        async with opened_database(None, service.data_dir) as database:
            plant = parse_plant(text)

            async def seconds_for(count: int) -> float:
                kind = "fluewatch.exceedance.started"
                new = [
                    Event(id=uuid4(), type=kind, source="s", time=now(), data={})
                    for _ in range(count)
                ]
                async with database.transaction() as connection:
                    await publish(connection, plant, new)
                    committing = time.perf_counter()
                arrived = [await asyncio.wait_for(arrivals.get(), 60) for _ in new]
                await asyncio.sleep(0.05)
                return arrived[-1] - committing

            await seconds_for(1)
            singles_ms = [1000 * await seconds_for(1) for _ in range(SINGLES)]
            median, slow = statistics.median(singles_ms), statistics.quantiles(singles_ms, n=20)[-1]
            print(f"commit to webhook: median {median:.1f} ms, 95th percentile {slow:.1f} ms")
            process = psutil.Process(service.process.pid)
            before_s, burst_s = sum(process.cpu_times()[:2]), await seconds_for(BURST)
            cpu_s = sum(process.cpu_times()[:2]) - before_s
            print(f"{BURST} events of one limit, in order: {burst_s:.1f} s, {cpu_s:.1f} s of CPU")
    finally:
        service.stop()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        run(measure(Path(scratch)))
