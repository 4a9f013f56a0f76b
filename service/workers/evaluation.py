"""Evaluation: sources that are due are claimed in small groups, by any number of processes."""

import asyncio
import logging
from collections.abc import Iterator, Sequence
from itertools import groupby

from plant.times import SECOND, Instant, Micros, now
from service import metrics
from service.context import Context, Role
from service.evaluation.evaluator import evaluate
from service.persistence import persist
from service.recording import LOOK_AHEAD
from store import inboxes
from store.database import UnavailableError
from store.inboxes import Due
from store.signals import Alarm

logger = logging.getLogger(__name__)

ROLES = {Role.evaluate}
_LISTED = 200
_IN_A_GROUP = 16
_SIDE_BY_SIDE = 4  # so that one source's long recomputation holds up no other
_LOOK_AGAIN_AFTER = SECOND // 20  # a pressing source may have fallen due meanwhile
_PAUSE_AFTER_FAULT = 10 * SECOND
_PAUSE_IF_CLAIMED = SECOND // 5
# All periods end at once, so the calm sources of a large plant let the pressing ones be stored,
# evaluated and announced before they begin.
_DEFERENCE_PER_SOURCE, _LONGEST_DEFERENCE = SECOND // 2000, SECOND


async def run(context: Context) -> None:
    with context.signals.alarm("work", "plant") as alarm:
        await _Dispatcher(context, alarm).run()


class _Dispatcher:
    def __init__(self, context: Context, alarm: Alarm) -> None:
        self._context, self._alarm = context, alarm
        self._room = asyncio.Semaphore(_SIDE_BY_SIDE)
        self._busy: set[int] = set()
        self._not_before: dict[int, Instant] = {}
        self._alone: set[int] = set()  # those that a group could not finish

    async def run(self) -> None:
        async with asyncio.TaskGroup() as tasks:
            while True:
                due, moment = await persist("finding work", self._look), now()
                metrics.EVALUATION_LAG.set(max([0, *(moment - each.at for each in due)]) / SECOND)
                self._not_before = {id_: at for id_, at in self._not_before.items() if at > moment}
                starts = {d: self._start_of(d) for d in due if d.source_id not in self._busy}
                for group in self._groups([each for each, at in starts.items() if at <= moment]):
                    await self._room.acquire()
                    self._busy.update(group)
                    tasks.create_task(self._work(group))
                    if now() - moment > _LOOK_AGAIN_AFTER:
                        break
                later = (at for at in starts.values() if at > moment)
                soonest = min(later, default=moment + LOOK_AHEAD)
                await self._alarm.wait(min(soonest - now(), LOOK_AHEAD) / SECOND)

    async def _look(self) -> list[Due]:
        async with self._context.database.connection() as connection:
            listed = _LISTED + len(self._not_before)
            return await inboxes.due(connection, now() + LOOK_AHEAD, listed)

    def _start_of(self, due: Due) -> Instant:
        sources = len(self._context.plants.current.sources)
        deference = 0 if due.pressing else min(sources * _DEFERENCE_PER_SOURCE, _LONGEST_DEFERENCE)
        return max(due.at + deference, self._not_before.get(due.source_id, due.at))

    def _groups(self, ready: Sequence[Due]) -> Iterator[list[int]]:
        """In the order given. A pressing source is not made to wait for calm ones."""
        alone = self._alone & {each.source_id for each in ready}
        for (single, _), alike in groupby(ready, lambda d: (d.source_id in alone, d.pressing)):
            ids, size = [each.source_id for each in alike], 1 if single else _IN_A_GROUP
            yield from (ids[first : first + size] for first in range(0, len(ids), size))

    async def _work(self, group: list[int]) -> None:
        try:
            done, pause = await self._evaluate(group)
            self._alone = (self._alone | set(group)) - done
            self._not_before |= dict.fromkeys(set(group) - done, now() + pause)
        finally:
            self._busy.difference_update(group)
            self._room.release()
            self._alarm.ring()

    async def _evaluate(self, group: list[int]) -> tuple[set[int], Micros]:
        """Returns those that are done, and how long to leave the others' work in their inboxes."""
        context, is_single = self._context, len(group) == 1
        try:
            with metrics.EVALUATION_SECONDS.time():
                async with context.database.connection() as connection:
                    done = await evaluate(connection, context.plants, group)
        except UnavailableError as error:
            metrics.FAILURES.labels("evaluation").inc()
            logger.warning("evaluation waits for the database: %s", error)
            return set(), SECOND
        except Exception:
            metrics.FAILURES.labels("evaluation").inc()
            logger.exception("could not evaluate source number %s", ", ".join(map(str, group)))
            return set(), _PAUSE_AFTER_FAULT if is_single else 0
        return done, _PAUSE_IF_CLAIMED if is_single else 0
