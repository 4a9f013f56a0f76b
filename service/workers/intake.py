"""Intake: messages are stored in batches, and acknowledged only after the commit."""

import asyncio
import logging
import time
from collections.abc import Sequence
from functools import partial

from ingest.messages import MOST_PAYLOAD_BYTES, Decoded, Message, decode, subscriptions
from ingest.readings import Reject
from ingest.subscriber import Batch, Subscriber
from plant.times import now
from service import metrics
from service.context import Context, Role
from service.persistence import persist
from service.recording import Receipt, record
from store import inboxes
from store.database import RefusedError

logger = logging.getLogger(__name__)

ROLES = {Role.intake}
_FINISHING_S = 10


async def run(context: Context) -> None:
    assert context.broker
    topics = subscriptions(context.plants.current.plant)
    async with (
        Subscriber(context.broker, f"fluewatch-{context.installation}", topics) as subscriber,
        asyncio.TaskGroup() as tasks,
    ):
        tasks.create_task(_report_listening(context, subscriber))
        while True:
            storing = asyncio.ensure_future(_take(context, subscriber, await subscriber.batch()))
            try:
                await asyncio.shield(storing)
            except asyncio.CancelledError:  # finish the batch in hand, if the database allows
                await asyncio.wait([storing], timeout=_FINISHING_S)
                storing.cancel()
                raise


async def _take(context: Context, subscriber: Subscriber, batch: Batch) -> None:
    with metrics.BATCH_SECONDS.time():
        await persist("intake", partial(store_messages, context, batch.messages))
    subscriber.acknowledge(batch)
    metrics.MESSAGES.inc(len(batch.messages))
    metrics.LAST_MESSAGE.set(time.time())


async def store_messages(context: Context, messages: Sequence[Message]) -> None:
    """A message that the database refuses is found by halving, and costs only itself."""
    try:
        _count(await _store(context, _decoded(context, messages)))
    except RefusedError as error:
        if len(messages) == 1:
            reject = _reject(messages[0], f"the database refused it: {error}")
            _count(await _store(context, Decoded(rejects=[reject])))
        else:
            await store_messages(context, messages[: len(messages) // 2])
            await store_messages(context, messages[len(messages) // 2 :])


def _decoded(context: Context, messages: Sequence[Message]) -> Decoded:
    plant, decoded, moment = context.plants.current.plant, Decoded(), now()
    for message in messages:
        try:
            decode(plant, message, moment, decoded)
        except Exception as error:  # whatever one message does, the next must get in
            logger.exception("could not decode a message on %r", message.topic)
            decoded.rejects.append(_reject(message, f"it could not be decoded: {error!r}"))
    return decoded


def _reject(message: Message, reason: str) -> Reject:
    return Reject(message.topic, reason, message.payload[:MOST_PAYLOAD_BYTES])


async def _store(context: Context, decoded: Decoded) -> Receipt:
    async with context.database.transaction() as connection:
        return await record(connection, context.plants.current, decoded.samples, decoded.rejects)


def _count(receipt: Receipt) -> None:
    for outcome in ("stored", "repeated", "conflicting"):
        metrics.SAMPLES.labels(outcome).inc(getattr(receipt, outcome))
    metrics.READINGS.inc(receipt.values)
    metrics.REJECTS.inc(len(receipt.rejects))


async def _report_listening(context: Context, subscriber: Subscriber) -> None:
    """Evaluators take a source's silence for real only while its readings have a way in."""
    since, reported = now(), 0.0

    async def report() -> None:
        async with context.database.connection() as connection:
            await inboxes.note_listening(connection, since, now())

    while True:
        subscriber.listen_to(subscriptions(context.plants.current.plant))
        if not subscriber.subscribed:
            since, reported = now(), 0.0
        elif time.monotonic() - reported >= 1:
            await persist("heartbeat", report)
            reported = time.monotonic()
        context.subscribed = subscriber.subscribed
        metrics.SUBSCRIBED.set(subscriber.subscribed)
        await asyncio.sleep(0.1)
