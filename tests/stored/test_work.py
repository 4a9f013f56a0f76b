"""The order in which sources are evaluated, and readings on their way through the database."""

import math

from ingest.readings import Sample
from plant.times import FOREVER, MINUTE, now, rfc3339
from store import inboxes, readings
from store.plants import StoredSource

SOURCE = """
[sources.{name}]
period = "1h"
channels.nox = {{ unit = "mg/m3" }}
limits.nox = {{ pollutant = "nox", max = 100, unit = "mg/m3" }}
"""
LEVELS = {"low": 50, "near": 90, "over": 120}
PLANT = '[plant]\nname = "P"\ntimezone = "UTC"\n' + "".join(SOURCE.format(name=n) for n in LEVELS)


async def test_sources_near_or_over_a_limit_go_first(bench):
    service, edge = await bench(PLANT), now() // MINUTE * MINUTE
    for name, nox in LEVELS.items():
        times = range(edge - 60 * MINUTE, edge + 1, MINUTE)
        await service.receive([{"time": rfc3339(time), "nox": nox} for time in times], name)
        await service.evaluate(name)
    for name, nox in LEVELS.items():
        await service.receive([{"time": rfc3339(edge + MINUTE), "nox": nox}], name)
    async with service.context.database.connection() as connection:
        due = await inboxes.due(connection, FOREVER, 10)
    names = [service.context.plants.current.by_id[source_id].name for source_id, _ in due]
    assert names == ["near", "over", "low"]


async def test_rows_of_every_width_are_read_back_exactly(bench):
    service = await bench(PLANT)
    one, two, three = (StoredSource(1, "low", tuple("abc"[:width])) for width in (1, 2, 3))
    parts = [
        readings.Part(three, Sample("low", 30, {"b": 5e-324, "c": 7.0}, {"c": 3}, 3), 0, 1),
        readings.Part(one, Sample("low", 10, {"a": 0.1}, {"a": 1}), 0, 1),
        readings.Part(two, Sample("low", 20, {"a": -1e15, "b": 2.0}), 0, 1),
        readings.Part(two, Sample("low", 10, {"b": math.pi}), 1, 2),
    ]
    async with service.context.database.connection() as connection:
        await readings.insert(connection, parts)
        found = await readings.load(connection, two, 0, 100)
    columns = {
        name: list(zip(column.times, column.values, column.statuses, strict=True))
        for name, column in found.columns.items()
    }
    assert columns == {
        "a": [(10, 0.1, 1), (20, -1e15, 0)],
        "b": [(10, math.pi, 0), (20, 2.0, 0), (30, 5e-324, 0)],
    }
    assert (list(found.states.times), list(found.states.values)) == ([30], [3])
