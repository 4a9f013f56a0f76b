"""Disk per value, with indexes, for sources of 8 channels at 1 Hz."""

from benchmarks.rig import Rig, scratch
from benchmarks.scores import Score
from benchmarks.workload import LEVELS, incoming, plant_of
from plant.times import DAY, HOUR, MINUTE, SECOND, now
from service.evidence.keys import own_key
from service.evidence.sealing import Sealer
from service.workers.intake import store_messages
from store.schema import compresses

SOURCES = 10
_COMPRESS = "SELECT compress_chunk(chunk) FROM show_chunks('readings') AS chunk"
_RESULTS = "SELECT hypertable_size('figures') + pg_total_relation_size('evaluations')"
_SEALS = "SELECT pg_total_relation_size('seals') + pg_total_relation_size('row_prints')"


async def measure(rig: Rig) -> list[Score]:
    start, length = (now() - 2 * DAY) // DAY * DAY, rig.sized(4 * HOUR, HOUR)
    values = SOURCES * len(LEVELS) * length // SECOND
    async with rig.site(plant_of(SOURCES)) as site:
        context = site.context
        for minute in range(start, start + length, MINUTE):
            times = range(minute, minute + MINUTE, SECOND)
            await store_messages(context, [incoming(n, t) for t in times for n in range(SOURCES)])
            for name in context.plants.current.sources if minute % (20 * MINUTE) == 0 else ():
                await site.evaluate(name)
        with scratch() as folder:
            await Sealer(context.database, context.plants, own_key(folder)).seal_all()
        async with context.database.connection() as connection:

            async def per_value(query: str = "SELECT hypertable_size('readings')") -> float:
                return await connection.fetchval(query) / values

            scores = [Score("disk per value", await per_value(), "bytes", most=25)]
            results, seals = await per_value(_RESULTS), await per_value(_SEALS)
            print(f"{values} values; results add {results:.2f} bytes each, and seals {seals:.2f}")
            await connection.execute("REINDEX TABLE readings")
            print(
                f"readings take {await per_value():.2f} bytes a value once their index is rebuilt"
            )
            if await compresses(connection):
                await connection.execute(_COMPRESS)
                scores += [Score("disk per value, compressed", await per_value(), "bytes", most=3)]
            else:
                print("NOT MEASURED: compression, which this edition of TimescaleDB lacks")
    return scores
