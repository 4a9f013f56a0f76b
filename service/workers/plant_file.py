"""A saved plant file takes effect without a restart, in every process."""

import logging

from methods.problems import InputError
from plant.loading import load_plant
from plant.text import read_text
from service.context import Context, Role
from service.persistence import persist
from store import audit

logger = logging.getLogger(__name__)

ROLES = set(Role)


async def run(context: Context) -> None:
    # The file may have been saved while the service waited for its database.
    seen = _stamp(context)
    applied = seen if _is_as_found(context) else None

    async def refresh() -> None:
        async with context.database.connection() as connection:
            await context.plants.refresh(connection)

    with context.signals.alarm("plant") as alarm:
        while True:
            await alarm.wait(1)
            await persist("reading plant versions", refresh)
            # A file that has stood still for a moment is not half way through being saved.
            stood_still, seen = seen == (stamp := _stamp(context)), stamp
            if stood_still and seen != applied:
                await persist("applying the plant file", lambda: _apply(context))
                applied = seen


def _is_as_found(context: Context) -> bool:
    try:
        return read_text(context.options.plant_file) == context.first_plant_text
    except InputError:
        return False


def _stamp(context: Context) -> tuple[int, int] | None:
    try:
        status = context.options.plant_file.stat()
    except OSError:
        return None
    return status.st_mtime_ns, status.st_size


async def _apply(context: Context) -> None:
    try:
        plant = load_plant(context.options.plant_file)
        async with context.database.connection() as connection:
            number = await context.plants.apply(
                connection,
                plant,
                effective=None,
                actor=audit.SYSTEM,
                reason="the plant file was saved",
                from_file=True,
            )
    except InputError as error:
        logger.error("keeping the plant file that is in force, because:\n%s", error)
    else:
        logger.info("plant file version %d is in force", number)
