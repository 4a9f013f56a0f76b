"""Evaluation: sources that are due are claimed one by one, by any number of processes."""

import asyncio
import logging
from collections.abc import Iterator

from plant.times import SECOND, Instant, now
from service import metrics
from service.context import Context, Role
from service.evaluation.evaluator import evaluate
from service.persistence import persist
from service.recording import LOOK_AHEAD
from store import inboxes
from store.database import UnavailableError

logger = logging.getLogger(__name__)

ROLES = {Role.evaluate}
_LISTED = 100
_SIDE_BY_SIDE = 4  # so that one source's long recomputation holds up no other
_LOOK_AGAIN_AFTER = SECOND // 20  # a pressing source may have fallen due meanwhile
_PAUSE_AFTER_FAULT = 10 * SECOND
_PAUSE_IF_CLAIMED = SECOND // 5


async def run(context: Context) -> None:
    busy: set[int] = set()
    not_before: dict[int, Instant] = {}
    room = asyncio.Semaphore(_SIDE_BY_SIDE)

    async def look() -> list[tuple[int, Instant]]:
        async with context.database.connection() as connection:
            return await inboxes.due(connection, now() + LOOK_AHEAD, _LISTED + len(not_before))

    async def work(source_id: int) -> None:
        try:
            if pause := await _evaluate(context, source_id):
                not_before[source_id] = now() + pause
        finally:
            busy.remove(source_id)
            room.release()
            alarm.ring()

    with context.signals.alarm("work", "plant") as alarm:
        async with asyncio.TaskGroup() as tasks:
            while True:
                due, moment = await persist("finding work", look), now()
                metrics.EVALUATION_LAG.set(max([0, *(moment - at for _, at in due)]) / SECOND)
                for source_id in [id_ for id_, at in not_before.items() if at <= moment]:
                    del not_before[source_id]
                ready = [
                    (id_, max(at, not_before.get(id_, at))) for id_, at in due if id_ not in busy
                ]
                for source_id in _due_by(ready, moment):
                    await room.acquire()
                    busy.add(source_id)
                    tasks.create_task(work(source_id))
                    if now() - moment > _LOOK_AGAIN_AFTER:
                        break
                soonest = min((at for _, at in ready if at > moment), default=moment + LOOK_AHEAD)
                await alarm.wait(min(soonest - now(), LOOK_AHEAD) / SECOND)


def _due_by(sources: list[tuple[int, Instant]], moment: Instant) -> Iterator[int]:
    return (source_id for source_id, at in sources if at <= moment)


async def _evaluate(context: Context, source_id: int) -> int:
    """Returns how long to leave the source alone. Its work stays in its inbox meanwhile."""
    try:
        with metrics.EVALUATION_SECONDS.time():
            async with context.database.connection() as connection:
                claimed = await evaluate(connection, context.plants, source_id)
    except UnavailableError as error:
        metrics.FAILURES.labels("evaluation").inc()
        logger.warning("evaluation waits for the database: %s", error)
        return SECOND
    except Exception:
        metrics.FAILURES.labels("evaluation").inc()
        logger.exception("could not evaluate source number %d", source_id)
        return _PAUSE_AFTER_FAULT
    return 0 if claimed else _PAUSE_IF_CLAIMED
