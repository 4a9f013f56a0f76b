"""Sealing each chain at the plant file's interval, and applying retention."""

import asyncio
import logging
from collections.abc import Awaitable

from methods.problems import InputError
from plant.times import HOUR, MINUTE, SECOND, Instant, now
from service import metrics
from service.archive.retention import apply_retention
from service.context import Context, Role
from service.evidence.keys import own_key
from service.evidence.sealing import Sealer
from store import retention, seals
from store.database import UnavailableError

logger = logging.getLogger(__name__)

ROLES = {Role.evaluate}


async def run(context: Context) -> None:
    rounds = _Rounds(context)
    while True:
        pause = min(context.plants.current.plant.storage.seal_every, MINUTE)
        await asyncio.sleep(pause / SECOND)
        await _survived("sealing", rounds.run())


class _Rounds:
    def __init__(self, context: Context) -> None:
        self._context = context
        self._looked: dict[int, Instant] = {}  # it only spares queries
        self._retained_at = 0

    async def run(self) -> None:
        context, catalogue = self._context, self._context.plants.current
        sealer = Sealer(context.database, context.plants, own_key(context.options.data_dir))
        for source_id in [seals.PLANT_CHAIN, *catalogue.by_id]:
            await _survived("sealing", self._seal_if_due(sealer, source_id))
        keep = catalogue.plant.storage.keep_readings
        if keep and now() - self._retained_at >= HOUR:
            self._retained_at = now()
            for stored in catalogue.sources.values():
                await _survived("retention", apply_retention(sealer, stored))
            async with context.database.connection() as connection:
                await retention.drop_empty_chunks(connection, now() - keep)

    async def _seal_if_due(self, sealer: Sealer, source_id: int) -> None:
        """The head is read first, as another process may have sealed the chain meanwhile."""
        since = now() - self._context.plants.current.plant.storage.seal_every
        if self._looked.get(source_id, 0) > since:
            return
        async with sealer.database.connection() as connection:
            head = await seals.latest_head(connection, source_id)
        if head and since < head.sealed <= now():
            self._looked[source_id] = head.sealed
        elif await sealer.seal(source_id) or head:
            self._looked[source_id] = now()


async def _survived(task: str, work: Awaitable[object]) -> None:
    """What fails is left for the next round, so that one chain holds up no other."""
    try:
        await work
    except Exception as error:
        metrics.FAILURES.labels(task).inc()
        foreseen = isinstance(error, InputError | UnavailableError)
        logger.error("%s failed and will be repeated: %s", task, error, exc_info=not foreseen)
