"""Putting events into the outbox, in the transaction of the result that caused them."""

from collections.abc import Sequence

from plant.plant import Plant
from rules.events import Event
from store import deliveries, events
from store.database import Connection

EVENT_TOPIC = "@events"  # the destination that every event goes to; no plant file can name it


async def publish(connection: Connection, plant: Plant, new: Sequence[Event]) -> None:
    """Call it last in the transaction."""
    if new:
        numbers = await events.add(connection, new)
        await deliveries.add(connection, [(EVENT_TOPIC, number) for number in numbers])
