"""Delivery: an event leaves the outbox only after its destination has acknowledged it.

Any number of processes may run this. Each destination is claimed by one, and the rest stand by.
"""

import asyncio
import logging
from contextlib import AsyncExitStack
from typing import get_args

from prometheus_client import Gauge

from ingest.mqtt.racing import end_all
from methods.problems import InputError
from plant.alerts import Destination
from service.alerts.courier import Courier, Line
from service.alerts.outbox import EVENT_TOPIC, follow_up
from service.alerts.senders.catalogue import sender_for
from service.alerts.senders.mqtt import EventTopic
from service.alerts.senders.sender import Sender, Surroundings
from service.context import Context, Role
from service.persistence import persist
from service.running import address_of
from store import deliveries, events
from store.database import Database

logger = logging.getLogger(__name__)

ROLES = {Role.deliver}

OUTBOX = Gauge("fluewatch_deliveries", "Events in the outbox", ["destination", "state"])

_TICK_S = 0.5


async def run(context: Context) -> None:
    url, timeout_s = context.database.url, context.database.timeout_s
    async with Database(url, 1, timeout_s) as own, asyncio.TaskGroup() as tasks:
        tasks.create_task(_keep_house(context))
        while True:
            await _serve(context, own, context.plants.current.plant.alerts)


async def _serve(context: Context, own: Database, alerts: dict[str, Destination]) -> None:
    """Until the plant file names other destinations."""
    surroundings = Surroundings(
        lambda: context.plants.current.plant, context.broker, address_of(context)
    )
    senders: dict[str, Sender] = {EVENT_TOPIC: EventTopic(surroundings)}
    faults: dict[str, str] = {}
    for name, destination in alerts.items():
        try:
            senders[name] = await asyncio.to_thread(sender_for, destination, surroundings)
        except InputError as error:
            faults[name] = f"alerts.{name}: {error}"
            logger.error("%s; its events wait until a process can deliver them", faults[name])

    async def while_connected() -> None:
        async with own.connection() as connection:
            try:
                await _dispatch(context, Line(connection), alerts, dict(senders), faults)
            except ExceptionGroup as group:
                raise group.exceptions[0] from None

    async with AsyncExitStack() as stack:
        for sender in senders.values():
            stack.push_async_callback(sender.close)
        await persist("delivery", while_connected)


async def _dispatch(
    context: Context,
    line: Line,
    alerts: dict[str, Destination],
    unclaimed: dict[str, Sender],
    faults: dict[str, str],
) -> None:
    couriers: list[asyncio.Task[None]] = []
    async with asyncio.TaskGroup() as tasks, AsyncExitStack() as leaving:
        leaving.push_async_callback(end_all, couriers)  # the group would cancel them only once
        while context.plants.current.plant.alerts == alerts:
            async with line.turn() as connection:
                await events.last_number(connection)  # a sign of life while couriers pause
                for name in list(unclaimed):
                    if await deliveries.claim(connection, name):
                        courier = Courier(context, line, name, unclaimed.pop(name))
                        couriers.append(tasks.create_task(courier.run()))
                for name, fault in faults.items():
                    await deliveries.explain_wait(connection, name, fault)
            await asyncio.sleep(_TICK_S)
        async with line.turn():  # so that none ends within a query
            await end_all(couriers)


async def _keep_house(context: Context) -> None:
    async def once() -> None:
        async with context.database.connection() as connection:
            counts = await deliveries.counts(connection, get_args(deliveries.State))
            plant = (await context.plants.refresh(connection)).plant
            for name, state in counts:
                if state == "pending" and name not in {EVENT_TOPIC, *plant.alerts}:
                    await deliveries.refuse_all(
                        connection, name, "it is no longer in the plant file"
                    )
            async with connection.transaction():
                await follow_up(connection, plant)
        OUTBOX.clear()
        empty = {(name, s): 0 for name in plant.alerts for s in get_args(deliveries.State)}
        for labels, count in (empty | counts).items():
            OUTBOX.labels(*labels).set(count)

    while True:
        await persist("escalation", once)
        await asyncio.sleep(1)
