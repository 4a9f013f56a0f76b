"""Intake: messages are stored in batches, and acknowledged only after the commit."""

import asyncio
import logging
import time
from collections.abc import Sequence
from functools import partial

from prometheus_client import Gauge

from ingest.messages import Decoded, Message, decode, reject_of
from ingest.payloads.sparkplug_wire import rebirth_request
from ingest.routing import router_of
from ingest.subscriber import MOST_MESSAGES, Subscriber
from plant.times import BEGINNING, now
from plant.topics import SparkplugTopic
from service import metrics
from service.context import Context, Role
from service.halving import failure_of, in_halves
from service.persistence import persist
from service.recording import Receipt, record
from service.sessions.keeper import Keeper
from service.sessions.session import Session, shared
from store import inboxes, rejects, sparkplug

logger = logging.getLogger(__name__)

ROLES = {Role.intake}
TAKEOVERS = Gauge("fluewatch_takeovers", "Times in a row that the broker dropped intake at once")


async def run(context: Context) -> None:
    def topics() -> list[str]:
        router = router_of(context.plants.current.plant)
        if context.options.shared:
            return [shared(context, topic) for topic in router.shareable]
        return router.subscriptions

    take = partial(_take, context)
    own = Session(context, context.options.client_id or context.common_id, topics, take, own=True)
    async with asyncio.TaskGroup() as tasks:
        tasks.create_task(_report_listening(context, own))
        tasks.create_task(Keeper(context, own, take).run())
        while True:
            await own.attend()


async def _take(context: Context, subscriber: Subscriber, messages: Sequence[Message]) -> None:
    with metrics.BATCH_SECONDS.time():
        unexplained = await store_messages(context, messages)
    metrics.LAST_MESSAGE.set(time.time())
    for node in unexplained:
        logger.info("asking the Sparkplug node %s for its births", node)
        subscriber.send(str(SparkplugTopic(node, "NCMD", "")), rebirth_request(now()))


async def store_messages(context: Context, messages: Sequence[Message]) -> list[str]:
    """Waits out any fault of the database. Returns the Sparkplug nodes to ask for their births.

    A message that the database refuses, or that sets off a bug, becomes a reject.
    """
    unexplained: list[str] = []

    async def attempt(some: Sequence[Message]) -> Exception | None:
        return await persist("intake", lambda: failure_of(_store(context, some, unexplained)))

    async def set_aside(message: Message, reason: str) -> None:
        await persist("intake", partial(_set_aside, context, message, reason))

    await in_halves(messages, attempt, set_aside)
    return unexplained


async def _store(context: Context, messages: Sequence[Message], unexplained: list[str]) -> None:
    catalogue = context.plants.current
    router = router_of(catalogue.plant)
    topics = {message.topic for message in messages} if router.nodes else ()
    names = {named.node for topic in topics if (named := router.route(topic).sparkplug)}
    async with context.database.transaction() as connection:
        async with sparkplug.locked(connection, names) as nodes:
            decoded = Decoded(nodes=nodes)
            for message in messages:
                decode(router, message, decoded)
            to_ask = [n for n in nodes if router.nodes[n].may_be_asked and nodes[n].may_ask(now())]
        receipt = await record(
            connection,
            catalogue,
            decoded.samples,
            decoded.rejects,
            crowded=len(messages) >= MOST_MESSAGES,
        )
    unexplained += to_ask
    _count(receipt)


async def _set_aside(context: Context, message: Message, reason: str) -> None:
    """By the shortest way, as whatever failed may fail again."""

    async def keep(kept: Message, source: str | None) -> None:
        async with context.database.transaction() as connection:
            await rejects.insert(connection, [reject_of(kept, reason, source)], now())

    async def keep_whole() -> None:
        await keep(message, router_of(context.plants.current.plant).route(message.topic).source)

    if await failure_of(keep_whole()) and await failure_of(keep(message, None)):
        logger.error("only the reason is kept of %.200r on %.200r", message.payload, message.topic)
        await keep(Message("", b""), None)
    metrics.REJECTS.inc()


def _count(receipt: Receipt) -> None:
    for outcome in ("stored", "repeated", "conflicting"):
        metrics.SAMPLES.labels(outcome).inc(getattr(receipt, outcome))
    metrics.READINGS.inc(receipt.values)
    metrics.REJECTS.inc(len(receipt.rejects))


async def _report_listening(context: Context, own: Session) -> None:
    """Evaluators take a source's silence for real only while its readings have a way in."""
    since, reported = now(), 0.0

    async def report() -> None:
        async with context.database.connection() as connection:
            await inboxes.note_listening(connection, since, now())

    while True:
        # One of several is of use only once the broker has shown that it passes the marks.
        subscribed = bool(own.link) and not (
            context.options.shared and own.stored_through == BEGINNING
        )
        if not subscribed:
            since, reported = now(), 0.0
        elif time.monotonic() - reported >= 1:
            await persist("heartbeat", report)
            reported = time.monotonic()
        context.subscribed = subscribed
        metrics.SUBSCRIBED.set(subscribed)
        TAKEOVERS.set(own.subscriber.takeovers if own.subscriber else 0)
        await asyncio.sleep(0.1)
