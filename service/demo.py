"""The demo's plant: a day of its past, and then its present over MQTT."""

import asyncio
import contextlib
from functools import partial

import typer

from ingest.messages import sample_of
from ingest.readings import Sample
from plant.periods import Period
from plant.times import DAY, FOREVER, SECOND, Instant, now
from service.context import Context
from service.persistence import persist
from service.recording import record
from service.running import address_of
from service.simulation.devices import Devices
from service.simulation.publishing import publish, simulated
from store import inboxes

_INTERVAL = 2 * SECOND


async def run_plant(context: Context) -> None:
    assert context.broker
    plant, began = context.plants.current.plant, now()
    devices = Devices(plant, began)
    for name in plant.sources:
        await persist("the demo's history", partial(_add_history, context, devices, name, began))
    while not context.subscribed:  # noqa: ASYNC110
        await asyncio.sleep(0.05)
    async with asyncio.TaskGroup() as tasks:
        present = simulated(plant, devices, began, FOREVER, _INTERVAL)
        tasks.create_task(publish(context.broker, present))
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(30):
                await _history_evaluated(context)
        typer.echo(
            f"\nFluewatch is running. Open this link, which logs you in:\n\n"
            f"    {address_of(context)}/login?token={context.options.admin_token}\n\n"
            f"Readings arrive on {context.broker}, and the API is described at /docs.\n"
            "Boiler 1 is about to exceed its CO limit. Ctrl-C stops everything."
        )


async def _add_history(context: Context, devices: Devices, name: str, until: Instant) -> None:
    catalogue = context.plants.current
    source, source_id = catalogue.plant.sources[name], catalogue.sources[name].id
    async with context.database.transaction() as connection:
        start = max((await inboxes.read(connection, [source_id]))[source_id].last, until - DAY)
        samples: list[Sample] = [
            sample
            for time in source.calendar.edges(Period(source.slot), start, until)
            if (sample := sample_of(name, source, devices.message(name, time), until, []))
        ]
        await record(connection, catalogue, samples, imported="the demo's history")


async def _history_evaluated(context: Context) -> None:
    while True:
        async with context.database.connection() as connection:
            found = await inboxes.read(connection, context.plants.current.by_id)
        if all(inbox.closed_until > inbox.first and not inbox.taken for inbox in found.values()):
            return
        await asyncio.sleep(0.1)
