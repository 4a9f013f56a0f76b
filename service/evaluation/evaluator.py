"""One evaluation of one source: from its inbox to figures, exceedances and events."""

from collections.abc import Iterable
from uuid import uuid4

from msgspec.structs import replace

from ingest.inbox import FIRST_EVALUATION, Change, Inbox
from plant.times import FOREVER, SECOND, Instant, now, rfc3339
from rules.episodes import Episode, Update
from rules.events import Event, described, event_of
from rules.watches import WatchKey
from service.alerts.outbox import publish
from service.evaluation import alarms
from service.evaluation.judging import judge, keys_to_judge
from service.evaluation.recomputing import Recomputation, Touched
from service.evaluation.record import Record
from service.plants import Catalogue, Plants
from store import audit, broker_sessions, episodes, evaluations, inboxes, readings, signals
from store.database import Connection, Lock, try_claim


async def evaluate(connection: Connection, plants: Plants, source_id: int) -> bool:
    """Returns False if another evaluator has the source.

    Taking the work is a short transaction of its own, so that intake never waits for arithmetic.
    What was taken stays in the inbox until its results commit, so a crash between loses nothing.
    """
    if not await try_claim(connection, Lock.evaluation, source_id):
        return False
    async with connection.transaction():
        inbox = (await inboxes.lock(connection, [source_id]))[source_id]
        catalogue, moment = await plants.refresh(connection), now()
        name = catalogue.by_id[source_id].name
        listening_since = await inboxes.listening_since(connection, moment)
        stored_through = await broker_sessions.stored_through(connection)
        inbox.take(catalogue.history.sources[name].latest, moment, listening_since, stored_through)
        await inboxes.save(connection, {source_id: (inbox, moment)})
    async with connection.transaction():
        await _Pass(connection, catalogue, name, inbox).run()
    return True


class _Pass:
    def __init__(
        self, connection: Connection, catalogue: Catalogue, name: str, inbox: Inbox
    ) -> None:
        self._connection, self._catalogue, self._inbox = connection, catalogue, inbox
        self._stored, self._history = catalogue.sources[name], catalogue.history.sources[name]
        self._recorded = now()
        self._standing: dict[object, Episode] = {}
        self._events: list[Event] = []

    async def run(self) -> None:
        inbox, name = self._inbox, self._stored.name
        earliest = min((change.start for change in inbox.taken), default=FOREVER)
        since = earliest - self._history.look_ahead - 1
        standing = await episodes.standing(self._connection, self._stored.id, since)
        self._standing = {episode.id: episode for episode in standing}
        if inbox.taken:
            await self._evaluate_changes()
        expected = name in self._catalogue.plant.sources
        silent = inbox.silent_channels(self._history.latest, self._recorded, expected)
        updates = alarms.no_data(name, silent, inbox.stopped, self._open(), self._recorded)
        await self._apply(updates, "no data" if silent else "data returned")
        await self._finish(silent)

    async def _evaluate_changes(self) -> None:
        before = await Record.present(
            self._connection, self._catalogue, self._stored.name, self._inbox
        )
        self._recorded = max(self._recorded, before.evaluation.recorded + 1)
        closed_until, closed_before = self._inbox.closed_until, before.extent.closed_until
        record, source = before.advanced(self._recorded, closed_until), self._history.latest
        period_closed = source.calendar.floor(closed_until, source.base.period) > closed_before

        touched = [await self._widened(change) for change in self._inbox.taken]
        # A figure that both has late data and has just closed is named for the rarer cause.
        touched.sort(key=lambda each: each.change.cause == FIRST_EVALUATION)
        await Recomputation(record, self._inbox.uploading_at).run(touched)
        for each in sorted(touched, key=lambda each: each.change.start):
            await self._judge(record, each, period_closed)
            if each.revised:
                await self._audit_revisions(each, closed_until)
        updates, near = await alarms.forecasts(record, self._open(), period_closed, self._recorded)
        await self._apply(updates, "forecast")
        self._inbox.pressing = near or any(episode.run.series for episode in self._open().values())
        if period_closed or any(e.series or e.change.cause != FIRST_EVALUATION for e in touched):
            await evaluations.add(self._connection, self._stored.id, record.evaluation)
            await signals.send(self._connection, "results")

    async def _widened(self, change: Change) -> Touched:
        """From the time of what changed to the time of the slots that can draw on it."""
        history, inbox, end = self._history, self._inbox, min(change.end, FOREVER)
        if change.cause != FIRST_EVALUATION and inbox.last_state and end < inbox.closed_until:
            end = await readings.state_holds_until(
                self._connection, self._stored, change.start, end
            )
        start = max(change.start - history.look_ahead, inbox.revisable_from(history))
        end = min(end + history.look_back, FOREVER)
        return Touched(replace(change, start=start, end=end), end)

    async def _judge(self, record: Record, touched: Touched, period_closed: bool) -> None:
        start = touched.change.start
        for key in keys_to_judge(record, touched, list(self._standing.values()), period_closed):
            own = [
                episode
                for episode in self._standing.values()
                if episode.key == key and (episode.run.cleared_at or FOREVER) > start
            ]
            own.sort(key=lambda episode: episode.run.first_at)
            await self._apply(await judge(record, key, touched, own), touched.change.cause)

    async def _apply(self, updates: Iterable[Update], cause: str) -> None:
        changed = []
        for update in updates:
            episode = update.episode
            changed.append(episode)
            self._standing[episode.id] = episode
            if episode.withdrawn:
                del self._standing[episode.id]
            quiet = self._is_imported(episode)
            for happening in update.happenings:
                self._events.append(
                    event_of(episode, happening, uuid4(), self._recorded, cause, quiet)
                )
                if episode.kind == "exceedance" and happening not in {"started", "ended"}:
                    await self._audit(f"exceedance.{happening}", cause, described(episode))
        if changed:
            await episodes.save(self._connection, self._stored.id, changed, self._recorded, cause)

    def _is_imported(self, episode: Episode) -> bool:
        run = episode.run
        return episode.kind not in {"no_data", "forecast"} and any(
            change.quiet
            and change.start < (run.cleared_at or run.last_at)
            and run.start < change.end
            for change in [*self._inbox.taken, *self._inbox.changes]
        )

    def _open(self) -> dict[WatchKey, Episode]:
        return {e.key: e for e in self._standing.values() if e.state == "open"}

    async def _audit_revisions(self, touched: Touched, closed_until: Instant) -> None:
        detail = {
            "figures": touched.revised,
            "from": rfc3339(max(touched.change.start, self._inbox.first)),
            "to": rfc3339(min(touched.end, closed_until)),
        }
        await self._audit("figures.revised", touched.change.cause, detail)

    async def _audit(self, action: str, cause: str, detail: dict[str, object]) -> None:
        await audit.add(
            self._connection,
            time=self._recorded,
            actor=audit.SYSTEM,
            action=action,
            source=self._stored.name,
            reason=cause,
            detail=detail,
        )

    async def _finish(self, silent: list[str]) -> None:
        source_id = self._stored.id
        inbox, moment = (await inboxes.lock(self._connection, [source_id]))[source_id], now()
        inbox.taken, inbox.silent, inbox.pressing = [], silent, self._inbox.pressing
        due = self._catalogue.due(self._stored.name, inbox, moment)
        if not self._inbox.taken and inbox.received == self._inbox.received:
            due = max(due, moment + SECOND // 4)  # it may be waiting for an intake to listen
        await inboxes.save(self._connection, {source_id: (inbox, due)})
        await publish(self._connection, self._catalogue.plant, self._events)
