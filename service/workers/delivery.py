"""Delivery: events leave the outbox only after the broker has acknowledged them."""

import aiomqtt
import msgspec

from ingest.publisher import publisher
from service.alerts.outbox import EVENT_TOPIC
from service.context import Context, Role
from service.persistence import persist
from store import deliveries
from store.database import Lock, UnavailableError, try_claim

ROLES = {Role.deliver}


async def run(context: Context) -> None:
    with context.signals.alarm("events") as alarm:
        while True:
            if not await persist("delivery", lambda: _deliver(context)):
                await alarm.wait(1)


async def _deliver(context: Context) -> bool:
    broker = context.broker
    assert broker
    async with context.database.connection() as connection:
        if not await try_claim(connection, Lock.delivery, 0):
            return False
        if not (pending := await deliveries.pending(connection, EVENT_TOPIC, 500)):
            return False
        try:
            async with publisher(broker) as client:
                for number, event in pending:
                    payload = msgspec.json.encode(event.cloud_event())
                    await client.publish(f"fluewatch/events/{event.source}", payload, qos=1)
                    await deliveries.done(connection, EVENT_TOPIC, number)
        except aiomqtt.MqttError as error:
            raise UnavailableError(f"{broker}: {error}") from error
    return True
