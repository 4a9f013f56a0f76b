"""Analyser QA by the clock: weeks that finish, revised figures, and checks that run out."""

import asyncio
import functools
import logging

from plant.times import MINUTE, SECOND, now
from service import metrics
from service.context import Context, Role
from service.persistence import persist
from service.qa.review import arrears_of, review
from store import audit, qa
from store.database import UnavailableError

logger = logging.getLogger(__name__)

ROLES = {Role.evaluate}
_REST_PER_WORK = 10  # a review reads whole histories, and a stream of late data keeps asking
_SHORTEST_REST_S, _LONGEST_REST_S = 3, 120
_AT_LEAST_EVERY = 15 * MINUTE  # which also meets the turn of each hour, when a check runs out


async def run(context: Context) -> None:
    seen: dict[str, object] = {}
    while True:
        began = now()
        await persist("reviewing analyser QA", functools.partial(review_changed, context, seen))
        rest_s = _REST_PER_WORK * (now() - began) / SECOND
        await asyncio.sleep(min(max(rest_s, _SHORTEST_REST_S), _LONGEST_REST_S))


async def review_changed(context: Context, seen: dict[str, object]) -> None:
    """Review each source that has moved on from what `seen` holds of it."""
    async with context.database.connection() as connection:
        progress = await qa.progress(connection)
        catalogue = await context.plants.refresh(connection)
    for name, reached in progress.items():
        mark = reached, catalogue.history.number, now() // _AT_LEAST_EVERY
        if seen.get(name) == mark:
            continue
        try:
            async with context.database.transaction() as connection:
                if await arrears_of(connection, catalogue, name):
                    await review(connection, catalogue, name, audit.SYSTEM, "review of analyser QA")
        except UnavailableError:
            raise
        except Exception:  # one source's fault must not keep the others waiting
            metrics.FAILURES.labels("reviewing analyser QA").inc()
            logger.exception("could not review the analyser QA of %s", name)
        seen[name] = mark
