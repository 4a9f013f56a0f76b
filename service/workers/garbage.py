"""Python's collector of cycles is set for a process that makes many short-lived objects."""

import gc

from service.context import Context, Role

ROLES = set(Role)
# By default it runs every 700 objects, and so walks each batch of messages many times over.
_OBJECTS_BETWEEN_RUNS = 30_000


async def run(_context: Context) -> None:
    gc.set_threshold(_OBJECTS_BETWEEN_RUNS)
