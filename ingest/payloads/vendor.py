"""A vendor's own JSON, read by the channels' `field`, `time_field` and `status_field`."""

from collections.abc import Iterator, Sequence
from typing import Any

from ingest.payloads.finding import Finder, Hit
from ingest.payloads.message import Harvest, Listener, Message, time_of
from ingest.payloads.values import status_of
from methods.problems import InputError
from plant.feeds import STATE, Feed
from plant.field_paths import FieldPath, Where

_MOST_FIELDS_NAMED = 12


class Mapping:
    """All that listens to one topic."""

    def __init__(self, topic: str, listeners: Sequence[Listener]) -> None:
        self.listeners = listeners
        feeds = [listener.feed for listener in listeners]
        self._whole = _takers_of_whole_payload(topic, feeds)
        in_use = {path for f in feeds for path in (f.path, f.time_path, f.status_path)}
        folded = [_folded_path(path) for path in in_use]
        self._unmistakable = {path for path in folded if folded.count(path) == 1}

    def read(self, message: Message, content: Any, into: Harvest) -> None:
        finder, missing = Finder(content), []
        for listener in self.listeners:
            feed = listener.feed
            if not (hits := list(_hits(finder, feed, feed.label in self._whole))):
                missing.append(feed)
            for hit in hits:
                try:
                    _take(listener, finder, hit, message, into)
                except InputError as error:
                    into.faults.append(f"{feed.name}: {error}")
        if missing:
            into.faults += self._misspelt(content, missing)
        if len(missing) == len(self.listeners) and not into.faults:
            into.faults += self._nothing_found(content)

    def _misspelt(self, content: Any, missing: list[Feed]) -> Iterator[str]:
        """A channel may be absent from any message, so a slip would otherwise go unreported."""
        finder = Finder(_folded(content))
        for feed in missing:
            path = _folded_path(feed.path)
            if (
                (feed.name != STATE or feed.key)
                and path in self._unmistakable
                and finder.find(path)
            ):
                yield f"{feed.name}: the payload spells {feed.label} in another case; mend `field`"

    def _nothing_found(self, content: Any) -> list[str]:
        if all(listener.source.on_unmapped == "ignore" for listener in self.listeners):
            return []
        labels = list(dict.fromkeys(listener.feed.label for listener in self.listeners))
        named = ", ".join(labels[:_MOST_FIELDS_NAMED])
        if isinstance(content, dict | list):
            return [
                f"it holds none of the fields {named}; `fluewatch discover` shows what it holds"
            ]
        return [f"{content!r:.40} is a bare value, which needs a topic of its own and no `field`"]


def _takers_of_whole_payload(topic: str, feeds: list[Feed]) -> set[str]:
    """The channel that the topic ends in, or else the only one that names no field."""
    ending = topic.rpartition("/")[2].casefold()
    if named := {feed.label for feed in feeds if feed.label.casefold() == ending}:
        return named
    unnamed = {feed.name for feed in feeds if feed.key is None and feed.topic}
    return unnamed if len(unnamed) == 1 else set()


def _hits(finder: Finder, feed: Feed, takes_whole: bool) -> Iterator[Hit]:
    hits = finder.find(feed.path)
    if not hits and takes_whole:
        bare = not isinstance(finder.content, dict | list)
        hits = [Hit(finder.content, ())] if bare else finder.find(("value",))
    for hit in hits:
        members = hit.value if isinstance(hit.value, list) else [hit.value]
        wrapped = [each for each in members if isinstance(each, dict) and "value" in each]
        if wrapped:
            yield from (Hit(each["value"], (*hit.trail, each)) for each in wrapped)
        else:
            yield hit


def _take(listener: Listener, finder: Finder, hit: Hit, message: Message, into: Harvest) -> None:
    feed = listener.feed
    given = finder.beside(hit, feed.path, feed.time_path)
    time = time_of(given, listener.source, feed.receipt_time, message.received, message.retained)
    into.add(listener, time, hit.value, _status(feed, finder, hit))


def _status(feed: Feed, finder: Finder, hit: Hit) -> int:
    if not feed.status_path:
        return 0
    code = finder.beside(hit, feed.path, feed.status_path)
    if feed.status_field:
        if code is None and "" not in feed.codes:
            raise InputError(
                f"its status, {feed.status_field}, is missing; if that is as it should be, "
                'add "" = "ok" to status_codes'
            )
        return status_of(code, feed.codes)
    if code is None and feed.codes and "" not in feed.codes and feed.topic:
        raise InputError('status_codes need a status; name it in status_field, or set that to ""')
    try:
        # An object under `status` is a group of fields, such as a gateway's report on itself.
        return 0 if isinstance(code, dict) else status_of(code, feed.codes)
    except InputError as error:
        raise InputError(f'{error}; status_field = "" passes over it') from None


def _folded(node: Any) -> Any:
    if isinstance(node, dict):
        return {key.casefold(): _folded(value) for key, value in node.items()}
    if isinstance(node, list):
        return [_folded(member) for member in node]
    return node.casefold() if isinstance(node, str) else node


def _folded_path(path: FieldPath) -> FieldPath:
    return tuple(Where(*map(_folded, s)) if isinstance(s, Where) else _folded(s) for s in path)
