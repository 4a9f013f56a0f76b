"""One evaluation of one source: from its inbox to figures, exceedances and events."""

from collections.abc import Iterable
from uuid import uuid4

from msgspec.structs import replace

from ingest.inbox import FIRST_EVALUATION, Change, Inbox
from plant.times import FOREVER, Instant, now, rfc3339
from rules.episodes import Episode, Update
from rules.events import Event, described, event_of
from rules.watches import WatchKey
from service.evaluation import alarms
from service.evaluation.draft import Draft
from service.evaluation.judging import judge, keys_to_judge
from service.evaluation.outlook import Outlook
from service.evaluation.recomputing import Recomputation, Touched
from service.evaluation.record import Record
from service.evaluation.urgency import calm_readings, is_near
from service.plants import Catalogue
from store import audit, decisions, episodes, readings
from store.database import Connection
from store.evaluations import Evaluation
from store.figures import Revision


class Pass:
    """What it leaves in its public fields is for the caller to store, in the same transaction."""

    def __init__(
        self, connection: Connection, catalogue: Catalogue, source_id: int, inbox: Inbox
    ) -> None:
        self.stored, self.inbox = catalogue.by_id[source_id], inbox
        self.figures: list[Revision] = []
        self.episodes: list[episodes.Entry] = []
        self.events: list[Event] = []
        self.evaluation: Evaluation | None = None
        self.silent: list[str] = []
        self._connection, self._catalogue = connection, catalogue
        self._history = catalogue.history.sources[self.stored.name]
        self._recorded = now()
        self._standing: dict[object, Episode] = {}

    @property
    def touches_from(self) -> Instant:
        earliest = min((change.start for change in self.inbox.taken), default=FOREVER)
        return earliest - self._history.look_ahead - 1

    @property
    def slots_due(self) -> int:
        first, last = self.inbox.first, self.inbox.last
        due = sum(max(min(c.end, last) - max(c.start, first), 0) for c in self.inbox.taken)
        return due // self._history.latest.slot

    async def run(
        self, standing: list[Episode], entries: list[decisions.Entry], last: Evaluation | None
    ) -> None:
        """`standing` are the episodes that are open, or were cleared after `touches_from`."""
        inbox, name = self.inbox, self.stored.name
        self._standing = {episode.id: episode for episode in standing}
        if inbox.taken:
            before = Record.of(self._connection, self._catalogue, name, inbox, entries, last)
            await self._evaluate_changes(before)
        expected = name in self._catalogue.plant.sources
        self.silent = inbox.silent_channels(self._history.latest, self._recorded, expected)
        updates = alarms.no_data(name, self.silent, inbox.stopped, self._open(), self._recorded)
        await self._apply(updates, "no data" if self.silent else "data returned")

    async def _evaluate_changes(self, before: Record) -> None:
        self._recorded = max(self._recorded, before.evaluation.recorded + 1)
        closed_until, closed_before = self.inbox.closed_until, before.extent.closed_until
        draft, source = Draft.after(before, self._recorded, closed_until), self._history.latest
        period_closed = source.calendar.floor(closed_until, source.base.period) > closed_before

        touched = [await self._widened(change) for change in self.inbox.taken]
        # A figure that both has late data and has just closed is named for the rarer cause.
        touched.sort(key=lambda each: each.change.cause == FIRST_EVALUATION)
        await Recomputation(draft, self.inbox.uploading_at).run(touched)
        for each in sorted(touched, key=lambda each: each.change.start):
            await self._judge(draft, each, period_closed)
            if each.revised:
                await self._audit_revisions(each, closed_until)
        await self._look_ahead(draft, period_closed)
        self.figures = draft.unwritten
        if period_closed or any(e.series or e.change.cause != FIRST_EVALUATION for e in touched):
            self.evaluation = draft.evaluation

    async def _widened(self, change: Change) -> Touched:
        """From the time of what changed to the time of the slots that can draw on it."""
        history, inbox, end = self._history, self.inbox, min(change.end, FOREVER)
        if change.cause != FIRST_EVALUATION and inbox.last_state and end < inbox.closed_until:
            end = await readings.state_holds_until(self._connection, self.stored, change.start, end)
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

    async def _look_ahead(self, record: Record, period_closed: bool) -> None:
        watches, found, inbox = alarms.present_watches(record, self._recorded), {}, self.inbox
        # A day or a year moves only by periods.
        if due := [w for w in watches if period_closed or w.series.built_from == "slots"]:
            outlook = await Outlook.to_forecast(record, due)
            found = await outlook.forecasts(due)
            inbox.calm = inbox.calm | calm_readings(outlook, due)
            inbox.pressing = is_near(outlook, due, found)
        await self._apply(alarms.forecasts(record, found, self._open(), self._recorded), "forecast")
        inbox.pressing |= any(episode.run.series for episode in self._open().values())

    async def _apply(self, updates: Iterable[Update], cause: str) -> None:
        for update in updates:
            episode = update.episode
            self.episodes.append(episodes.Entry(self.stored.id, episode, self._recorded, cause))
            self._standing[episode.id] = episode
            if episode.withdrawn:
                del self._standing[episode.id]
            quiet = self._is_imported(episode)
            for happening in update.happenings:
                self.events.append(
                    event_of(episode, happening, uuid4(), self._recorded, cause, quiet)
                )
                if episode.kind == "exceedance" and happening not in {"started", "ended"}:
                    await self._audit(f"exceedance.{happening}", cause, described(episode))

    def _is_imported(self, episode: Episode) -> bool:
        run = episode.run
        return episode.kind not in {"no_data", "forecast"} and any(
            change.quiet
            and change.start < (run.cleared_at or run.last_at)
            and run.start < change.end
            for change in [*self.inbox.taken, *self.inbox.changes]
        )

    def _open(self) -> dict[WatchKey, Episode]:
        return {e.key: e for e in self._standing.values() if e.state == "open"}

    async def _audit_revisions(self, touched: Touched, closed_until: Instant) -> None:
        detail = {
            "figures": touched.revised,
            "from": rfc3339(max(touched.change.start, self.inbox.first)),
            "to": rfc3339(min(touched.end, closed_until)),
        }
        await self._audit("figures.revised", touched.change.cause, detail)

    async def _audit(self, action: str, cause: str, detail: dict[str, object]) -> None:
        await audit.add(
            self._connection,
            time=self._recorded,
            actor=audit.SYSTEM,
            action=action,
            source=self.stored.name,
            reason=cause,
            detail=detail,
        )
