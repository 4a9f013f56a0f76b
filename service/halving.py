"""Finding the one item that spoils a batch, so that it costs only itself."""

import logging
from collections.abc import Awaitable, Callable, Sequence
from typing import TypeVar

from store.database import RefusedError
from store.faults import is_database_fault

logger = logging.getLogger(__name__)

_Item = TypeVar("_Item")


async def failure_of(work: Awaitable[object]) -> Exception | None:
    """What is wrong with the work itself. A fault of the database is raised instead."""
    try:
        await work
    except Exception as error:
        if is_database_fault(error):
            raise
        return error
    return None


async def in_halves(
    items: Sequence[_Item],
    attempt: Callable[[Sequence[_Item]], Awaitable[Exception | None]],
    set_aside: Callable[[_Item, str], Awaitable[None]],
) -> None:
    """`attempt` takes all of its items or none, and returns what stopped it."""
    if not items or not (error := await attempt(items)):
        return
    if len(items) > 1:
        await in_halves(items[: len(items) // 2], attempt, set_aside)
        await in_halves(items[len(items) // 2 :], attempt, set_aside)
    elif isinstance(error, RefusedError):
        await set_aside(items[0], f"the database refused it: {error!s:.500}")
    else:
        logger.error("a message set off a fault in Fluewatch; please report it", exc_info=error)
        await set_aside(items[0], f"it set off a fault in Fluewatch: {error!r:.500}")
