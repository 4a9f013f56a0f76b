"""Which topics to subscribe to, and what listens to each."""

from collections import defaultdict
from collections.abc import Set
from dataclasses import dataclass

from ingest.payloads import sparkplug
from ingest.payloads.message import Listener
from ingest.payloads.sparkplug import NodeMapping
from ingest.payloads.vendor import Mapping
from plant.feeds import STATE
from plant.plant import Plant
from plant.source import Source
from plant.topics import (
    OWN_ROOT,
    READINGS_TOPIC,
    SPARKPLUG_ROOT,
    SparkplugTopic,
    disjoint,
    has_wildcard,
    overlap,
)

_MOST_ROUTES_KEPT = 20_000
_LONGEST_TOPIC_KEPT = 300


@dataclass(frozen=True, slots=True)
class Route:
    plain: str | None = None  # the source that a message in Fluewatch's own shape names
    vendor: Mapping | None = None
    sparkplug: SparkplugTopic | None = None
    sources: Set[str] = frozenset()

    @property
    def source(self) -> str | None:
        """Whose its rejects are. Those of several sources are nobody's, as each may be private."""
        return next(iter(self.sources)) if len(self.sources) == 1 else None


class Router:
    def __init__(self, plant: Plant) -> None:
        self.plant = plant
        self.nodes: dict[str, NodeMapping] = {}
        self._exact: dict[str, list[Listener]] = defaultdict(list)
        self._wild: dict[str, list[Listener]] = defaultdict(list)
        self._routes: dict[str, Route] = {}
        # This wildcard lets a mistyped source show up as a reject instead of vanishing.
        filters = {f"{READINGS_TOPIC}/#"}
        for source_id, source in plant.sources.items():
            for listener in _listeners(source_id, source):
                topic = listener.feed.topic_for(source_id)
                if named := SparkplugTopic.of(topic):
                    node = self.nodes.setdefault(named.node, NodeMapping())
                    node.devices[named.device].append(listener)
                else:
                    (self._wild if has_wildcard(topic) else self._exact)[topic].append(listener)
                filters.add(named.whole_node if named else topic)
        self.subscriptions = disjoint(filters)
        # Sparkplug needs its order, and a time of receipt would make a repeat a second reading.
        fragile = {
            feed.topic_for(source_id)
            for source_id, source in plant.sources.items()
            for feed in source.feeds.values()
            if feed.receipt_time != "never" or SparkplugTopic.of(feed.topic or "")
        }
        self.shareable = [
            each
            for each in self.subscriptions
            if each not in fragile and not (has_wildcard(each) and _overlaps(each, fragile))
        ]

    def route(self, topic: str) -> Route:
        if (route := self._routes.get(topic)) is None:
            route = self._find(topic)
            if len(self._routes) >= _MOST_ROUTES_KEPT:
                self._routes.clear()
            if len(topic) <= _LONGEST_TOPIC_KEPT:
                self._routes[topic] = route
        return route

    def _find(self, topic: str) -> Route:
        if topic.startswith(SPARKPLUG_ROOT):
            named = SparkplugTopic.of(topic)
            if not named or named.node not in self.nodes or named.kind not in sparkplug.KINDS:
                return Route()
            on_device = self.nodes[named.node].devices.get(named.device, [])
            return Route(sparkplug=named, sources={each.source_id for each in on_device})
        own = topic.startswith(OWN_ROOT)
        listeners = list(self._exact.get(topic, ()))
        for topic_filter, some in self._wild.items():
            if own == topic_filter.startswith(OWN_ROOT) and overlap(topic_filter, topic):
                listeners += some
        sources, plain = {each.source_id for each in listeners}, None
        if overlap(f"{READINGS_TOPIC}/#", topic):
            name = topic.removeprefix(READINGS_TOPIC)[1:].partition("/")[0]
            if not listeners or (name in self.plant.sources and name not in sources):
                plain = name
                sources |= {name} & self.plant.sources.keys()
        return Route(plain, Mapping(topic, listeners) if listeners else None, None, sources)


_latest: list[Router] = []


def router_of(plant: Plant) -> Router:
    if not _latest or _latest[0].plant is not plant:
        _latest[:] = [Router(plant)]
    return _latest[0]


def _overlaps(topic_filter: str, others: Set[str]) -> bool:
    return any(overlap(topic_filter, other) for other in others)


def _listeners(source_id: str, source: Source) -> list[Listener]:
    """On a source's own topic, one channel in a vendor's shape puts them all in it."""
    feeds = source.feeds.values()
    reshaped = any(
        feed.topic.startswith(OWN_ROOT) if feed.topic else feed.reshaped
        for feed in feeds
        if feed.name != STATE or "state_from" in source.model_fields_set
    )
    return [Listener(source_id, source, feed) for feed in feeds if feed.topic or reshaped]
