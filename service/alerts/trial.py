"""Trying every destination with a test event, outside the outbox."""

import asyncio
from uuid import uuid4

from methods.problems import InputError
from plant.alerts import Destination
from plant.times import now
from rules.events import Event
from service.alerts.senders.catalogue import sender_for
from service.alerts.senders.sender import DeliveryError, Surroundings


async def try_destinations(surroundings: Surroundings) -> dict[str, str | None]:
    """By name: what went wrong, or None if the test arrived."""
    alerts = surroundings.plant().alerts
    faults = await asyncio.gather(*(_try(each, surroundings) for each in alerts.values()))
    return dict(zip(alerts, faults, strict=True))


async def _try(destination: Destination, surroundings: Surroundings) -> str | None:
    event = Event(
        id=(event_id := uuid4()),
        type="fluewatch.test.started",
        source="@test",
        subject=str(event_id),
        time=now(),
        data={"plant": surroundings.plant().name},
    )
    try:
        sender = await asyncio.to_thread(sender_for, destination, surroundings)
        try:
            await sender.send([event])
        finally:
            await sender.close()
    except (InputError, DeliveryError) as error:
        return str(error)
    return None
