"""Plants whose every reading is a period, so that a test can speak in values."""

from plant.loading import parse_plant
from plant.times import MINUTE, now, rfc3339
from service.recording import record
from tests.plants import START, plant_text, samples, stream

BY_MINUTE = 'slot = "1min"\nperiod = "1min"'


def plant(*alerts, limit="max = 100", zone="UTC"):
    return plant_text(BY_MINUTE, limits={"nox": limit}, zone=zone) + "".join(alerts)


def minutes(*values, first=0, start=START):
    return stream(nox=list(values), first=first, start=start)


def minutes_ago(count):
    return rfc3339((now() // MINUTE - count) * MINUTE)


async def import_history(site, messages):
    catalogue = site.context.plants.current
    found = samples(parse_plant(catalogue.plant.text), messages)
    async with site.context.database.transaction() as connection:
        await record(connection, catalogue, found, imported="history.csv")
    await site.settle()
