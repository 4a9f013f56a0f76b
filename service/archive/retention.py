"""Retention: deleting old readings, once a seal says so. Results are never touched."""

import logging
from functools import partial

from ingest.inbox import Inbox
from plant.history import SourceHistory
from plant.times import DAY, Instant, Micros, now, rfc3339
from service.evidence.chains import Chain
from service.evidence.comparing import Comparison
from service.evidence.findings import Verdict
from service.evidence.sealing import Sealer
from store import audit, inboxes, ledgers, retention, seals
from store.database import Connection
from store.ledgers import READINGS
from store.plants import StoredSource

logger = logging.getLogger(__name__)


async def apply_retention(sealer: Sealer, stored: StoredSource) -> int:
    """Returns how many rows were deleted. It can be cut short at any point, and run again.

    First the inbox refuses all that would need the readings, then a seal records the cut, and only
    then do they go.
    """
    catalogue = sealer.plants.current
    if (keep := catalogue.plant.storage.keep_readings) is None:
        return 0
    async with sealer.database.transaction() as connection:
        inbox = (await inboxes.lock(connection, [stored.id]))[stored.id]
        cut = _cut(catalogue.history.sources[stored.name], inbox, keep)
        if inbox.first >= cut:
            return 0
        if advances := cut > inbox.kept_from:
            inbox.kept_from = cut
            await seals.save_inbox(connection, stored.id, inbox)
            await audit.add(
                connection,
                time=now(),
                actor=audit.SYSTEM,
                action="readings.expired",
                source=stored.name,
                reason=f"the plant file keeps readings for {keep / DAY:g} days",
                detail={"before": rfc3339(cut)},
            )
    async with sealer.database.connection() as connection:
        last = await seals.latest(connection, stored.id)
    if advances or not last or Chain.unchecked(stored.name, [last]).kept_from < cut:
        await sealer.seal(stored.id, kept_from=cut)
    async with sealer.database.connection() as connection:
        return await _delete(connection, stored, cut)


def _cut(history: SourceHistory, inbox: Inbox, keep: Micros) -> Instant:
    """Well clear of all that is still to be evaluated, and of the source's last readings."""
    waiting = (change.start for change in inbox.changes + inbox.taken)
    margin = history.look_back + 2 * history.look_ahead + DAY
    cut = min(now() - keep, min(inbox.closed_until, inbox.last, *waiting) - margin)
    return cut - cut % DAY


async def _delete(connection: Connection, stored: StoredSource, cut: Instant) -> int:
    """The plant's last state holds beyond the cut, so its window stays. So does one that no
    longer matches its seals: deleting it would destroy the evidence.
    """
    covering = await seals.covering(connection, stored.id, READINGS.name, cut)
    chain = Chain.unchecked(stored.name, covering)
    prints = partial(seals.prints, connection, stored.id, READINGS.name)
    held, deleted = chain.state_window(cut), 0
    for start in sorted(s for s in chain.blocks(READINGS) if s < cut and s != held):
        async with connection.transaction():
            await retention.lift_decompression_limit(connection)
            verdict, times = Verdict(), (start, start + READINGS.window)
            found = ledgers.windows(connection, READINGS, stored.id, times=times)
            if not await prints(start):
                continue
            await Comparison(chain, READINGS, verdict, prints, whole=False).run(found, [start])
            if verdict.found:
                logger.error("%s: keeping an hour, as %s", stored.name, verdict.findings[0].text)
            else:
                await retention.delete_window(connection, stored.id, start)
                deleted += verdict.counts["rows"]
    return deleted
