"""Episodes: runs with an identity that outlasts their revisions. An exceedance is one."""

from collections.abc import Callable, Iterator, Sequence
from typing import Literal
from uuid import UUID

import msgspec

from plant.times import Instant
from rules.runs import Run
from rules.watches import Kind, WatchKey

EpisodeState = Literal["open", "ended", "withdrawn"]
Happening = Literal["started", "ended", "reopened", "revised", "withdrawn"]


class Episode(msgspec.Struct, frozen=True):
    id: UUID
    source: str
    kind: Kind
    name: str  # of its limit
    run: Run
    withdrawn: bool = False
    revision: int = 1

    @property
    def key(self) -> WatchKey:
        return self.kind, self.name

    @property
    def state(self) -> EpisodeState:
        if self.withdrawn:
            return "withdrawn"
        return "open" if self.run.cleared_at is None else "ended"

    @property
    def end(self) -> Instant | None:
        return None if self.state == "open" else self.run.last_at

    def revised(self, run: Run, withdrawn: bool = False) -> "Episode":
        return msgspec.structs.replace(
            self, run=run, withdrawn=withdrawn, revision=self.revision + 1
        )


class Update(msgspec.Struct, frozen=True):
    """A new revision of an episode, and what the outside is told of it."""

    episode: Episode
    happenings: tuple[Happening, ...]


def reconcile(
    source: str,
    key: WatchKey,
    standing: Sequence[Episode],
    runs: Sequence[Run],
    new_id: Callable[[], UUID],
) -> Iterator[Update]:
    """Bring the `standing` episodes of a stretch of time into line with the runs now found there.

    A run takes over the earliest episode that it overlaps. So where runs merge, the later episodes
    are withdrawn, and where one splits, the later part is a new episode. Both lists are in order.
    """
    waiting = list(reversed(standing))
    for run in runs:
        while waiting and waiting[-1].run.last_at < run.first_at:
            yield _withdrawal(waiting.pop())
        if waiting and waiting[-1].run.first_at <= run.last_at:
            episode = waiting.pop()
            if episode.run != run:
                yield Update(episode.revised(run), _happenings(episode.run, run))
        else:
            ended: tuple[Happening, ...] = () if run.cleared_at is None else ("ended",)
            yield Update(Episode(new_id(), source, *key, run), ("started", *ended))
    yield from map(_withdrawal, reversed(waiting))


def _withdrawal(episode: Episode) -> Update:
    return Update(episode.revised(episode.run, withdrawn=True), ("withdrawn",))


def _happenings(old: Run, new: Run) -> tuple[Happening, ...]:
    if (old.cleared_at is None) != (new.cleared_at is None):
        return ("reopened",) if new.cleared_at is None else ("ended",)
    if new.cleared_at is None:  # an open episode grows all the time, and that is no news
        return ("revised",) if (old.start, old.detail) != (new.start, new.detail) else ()
    same = (old.start, old.last_at, old.peak) == (new.start, new.last_at, new.peak)
    return () if same else ("revised",)
