"""A courier serves one destination: it takes events from the outbox in order, and retries."""

import asyncio
import logging
import time
import traceback
from collections import deque
from collections.abc import AsyncIterator, Awaitable, Sequence
from contextlib import asynccontextmanager
from typing import get_args

from msgspec.structs import replace
from prometheus_client import Counter

from plant.times import MINUTE, SECOND, now
from rules.watches import Kind
from service.alerts.senders.sender import (
    DeliveryError,
    RefusalError,
    Sender,
    Standing,
    StumbleError,
)
from service.context import Context
from store import announcements, deliveries, episodes, events
from store.database import Connection
from store.deliveries import Delivery

logger = logging.getLogger(__name__)

ATTEMPTS = Counter("fluewatch_delivery_attempts", "By their outcome", ["destination", "outcome"])

Parcel = Sequence[Delivery]  # what goes out in one piece
Lane = list[Parcel]  # parcels that go out one after the other

_FIRST_PAUSE_S, _LONGEST_PAUSE_S, _LONGEST_RETRY_AFTER_S = 0.25, 30.0, 60.0
_ROUND_S = 0.5  # progress is saved this often, which bounds what a crash can repeat
_FETCHED_AT_ONCE = 500
_STUMBLES_BEFORE_SETTING_ASIDE = 3
_LONGEST_GATHERING = 10 * MINUTE


class Line:
    """The one connection that a process's couriers take turns on, never while they send.

    It holds their claims too, so a courier that has lost its claim can fetch nothing more.
    """

    def __init__(self, connection: Connection) -> None:
        self._connection, self._turn = connection, asyncio.Lock()

    @asynccontextmanager
    async def turn(self) -> AsyncIterator[Connection]:
        async with self._turn:
            yield self._connection


def pause_s(failures: int, retry_after_s: float = 0) -> float:
    """With the longest timeout added, two attempts still begin at most 60 s apart."""
    backoff_s = min(_FIRST_PAUSE_S * 2.0 ** min(failures - 1, 20), _LONGEST_PAUSE_S)
    return max(backoff_s, min(retry_after_s, _LONGEST_RETRY_AFTER_S))


class Courier:
    def __init__(self, context: Context, line: Line, name: str, sender: Sender) -> None:
        self._context, self._line, self._name, self._sender = context, line, name, sender
        self._failures, self._logged = 0, ""
        self._restated: tuple[int, int] | None = None  # the last event and plant version by then
        self._restate_in_full_at = 0.0

    async def run(self) -> None:
        with self._context.signals.alarm("events") as alarm:
            while True:
                lanes = await self._fetch()
                wait_s = await self._deliver(lanes) if lanes else 0
                if self._sender.mirrors and not wait_s:
                    wait_s = await self._restate()
                if wait_s:
                    await asyncio.sleep(wait_s)
                elif not lanes:
                    await alarm.wait(1)

    async def _fetch(self) -> list[Lane]:
        sender, moment, settings = self._sender, now(), self._sender.destination
        old = moment - settings.backlog_age if sender.summarises else None
        limit = max(_FETCHED_AT_ONCE, sender.events_at_once)
        async with self._line.turn() as connection:
            due = await deliveries.due(connection, self._name, moment, limit, old)
            if old is not None and not due:
                gathered = moment - settings.backlog_wait, moment - _LONGEST_GATHERING
                backlog = await deliveries.backlog(connection, self._name, moment, old, *gathered)
                return [[backlog]] if backlog else []
        # A limit's events keep their order, so that a receiver can track its state by them.
        lanes: dict[object, list[Delivery]] = {}
        for delivery in due:
            event = delivery.event
            key = (event.source, event.data.get("limit")) if sender.side_by_side > 1 else None
            lanes.setdefault(key, []).append(delivery)
        size = sender.events_at_once
        return [[lane[i : i + size] for i in range(0, len(lane), size)] for lane in lanes.values()]

    async def _deliver(self, lanes: list[Lane]) -> float:
        """One round. Returns how long to leave the destination alone."""
        waiting, deadline = deque(map(deque, lanes)), time.monotonic() + _ROUND_S
        sent: list[int] = []
        failures: list[tuple[Parcel, DeliveryError]] = []

        async def work() -> None:
            while waiting and not failures and time.monotonic() < deadline:
                parcel = (lane := waiting.popleft()).popleft()
                if error := await self._attempt(self._send(parcel)):
                    failures.append((parcel, error))
                else:
                    sent.extend(delivery.id for delivery in parcel)
                    waiting.extend([lane] if lane else [])

        await asyncio.gather(*(work() for _ in range(1 if self._failures else self._width(lanes))))
        async with self._line.turn() as connection:
            waits_s = [await self._note(connection, *failure) for failure in failures]
            await deliveries.done(connection, sent)
        wait_s = max(waits_s, default=0)
        self._failures = self._failures + 1 if wait_s else 0
        return wait_s

    def _width(self, lanes: list[Lane]) -> int:
        return min(self._sender.side_by_side, len(lanes))

    async def _send(self, parcel: Parcel) -> None:
        told = [delivery.event for delivery in parcel]
        if not self._sender.destination.quiet:  # all that it gets is meant to alert
            told = [replace(event, quiet=False) for event in told]
        await self._sender.send(told)

    async def _note(self, connection: Connection, parcel: Parcel, error: DeliveryError) -> float:
        ids, attempts = [delivery.id for delivery in parcel], parcel[0].attempts + 1
        if isinstance(error, RefusalError):
            await deliveries.failed(connection, ids, str(error), None)
            return 0
        # One event that breaks the receiver must not hold back every later exceedance.
        aside = isinstance(error, StumbleError) and attempts >= _STUMBLES_BEFORE_SETTING_ASIDE
        wait_s = pause_s(attempts if aside else self._failures + 1, error.retry_after_s)
        await deliveries.failed(connection, ids, str(error), now() + round(wait_s * SECOND), aside)
        return 0 if aside else wait_s

    async def _restate(self) -> float:
        catalogue = self._context.plants.current
        in_full = time.monotonic() >= self._restate_in_full_at
        async with self._line.turn() as connection:
            present = await events.last_number(connection), catalogue.history.number
            if present == self._restated and not in_full:
                return 0
            open_ = await episodes.page(
                connection, episodes.Filter(get_args(Kind), states=["open"])
            )
            announced = await announcements.announced(connection)
        limits = [
            {(name, limit) for name, s in version.plant.sources.items() for limit in s.rules}
            for version in catalogue.history.versions
        ]
        standing = Standing(open_, announced, set().union(*limits))
        if error := await self._attempt(self._sender.restate(standing, in_full)):
            self._failures += 1
            return pause_s(self._failures, error.retry_after_s)
        self._restated, self._failures = present, 0
        if in_full:
            self._restate_in_full_at = time.monotonic() + self._sender.destination.resend / SECOND
        return 0

    async def _attempt(self, sending: Awaitable[None]) -> DeliveryError | None:
        """Each distinct failure is logged once."""
        try:
            await sending
        except DeliveryError as error:
            failure, where = error, ""
        except Exception as error:  # its text may quote a secret, so only its place is logged
            failure = StumbleError(f"sending failed with {type(error).__name__}")
            where = "\n" + "".join(traceback.format_tb(error.__traceback__))
        else:
            ATTEMPTS.labels(self._name, "delivered").inc()
            if self._logged:
                logger.info("delivery to %s works again", self._name)
            self._logged = ""
            return None
        outcome = "refused" if isinstance(failure, RefusalError) else "failed"
        ATTEMPTS.labels(self._name, outcome).inc()
        if str(failure) != self._logged:
            self._logged = str(failure)
            logger.error("delivery to %s %s: %s%s", self._name, outcome, failure, where)
        return failure
