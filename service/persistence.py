"""Riding out faults: work that fails is logged and tried again, never dropped."""

import asyncio
import logging
from collections.abc import Awaitable, Callable
from typing import TypeVar

from methods.problems import InputError
from service import metrics
from store.database import UnavailableError

logger = logging.getLogger(__name__)

_Result = TypeVar("_Result")
_FIRST_PAUSE_S, _LONGEST_PAUSE_S = 0.1, 3.0


async def persist(task: str, attempt: Callable[[], Awaitable[_Result]]) -> _Result:
    """Repeat `attempt` until it succeeds, or needs the user. Each distinct fault is logged once."""
    pause_s, logged = _FIRST_PAUSE_S, None
    while True:
        try:
            result = await attempt()
        except InputError:
            raise
        except Exception as error:
            metrics.FAILURES.labels(task).inc()
            if repr(error) != logged:
                logged, foreseen = repr(error), isinstance(error, UnavailableError)
                logger.error(
                    "%s failed and will be repeated: %s", task, error, exc_info=not foreseen
                )
            await asyncio.sleep(pause_s)
            pause_s = min(2 * pause_s, _LONGEST_PAUSE_S)
        else:
            if logged:
                logger.info("%s works again", task)
            return result
