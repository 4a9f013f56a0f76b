"""Tasks that end together."""

import asyncio
from collections.abc import Collection, Coroutine
from typing import Any


async def first_of(*parts: Coroutine[Any, Any, object]) -> None:
    """Run them side by side until one ends. The others are cancelled, and have ended on return."""
    async with asyncio.TaskGroup() as group:
        tasks = [group.create_task(part) for part in parts]
        _, running = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
        await end_all(running)


async def end_all(running: Collection[asyncio.Task[Any]]) -> None:
    """Cancel until they have ended: a library can swallow a cancellation, or raise in its place."""
    while running:
        for task in running:
            task.cancel()
        _, running = await asyncio.wait(running, timeout=1)
