"""MQTT topic filters (MQTT 3.1.1, 4.7), and the topics of Sparkplug B (Sparkplug 3.0, 4.1)."""

from collections.abc import Iterable
from itertools import zip_longest
from typing import Annotated, NamedTuple

from pydantic import AfterValidator

from methods.problems import InputError

OWN_ROOT = "fluewatch/"
READINGS_TOPIC = "fluewatch/readings"
SPARKPLUG_ROOT = "spBv1.0/"


class SparkplugTopic(NamedTuple):
    node: str  # with its group, as "group/node"
    kind: str  # such as DDATA
    device: str  # empty for the node itself

    @classmethod
    def of(cls, topic: str) -> "SparkplugTopic | None":
        levels = topic.split("/")
        if not topic.startswith(SPARKPLUG_ROOT) or len(levels) not in {4, 5} or not all(levels):
            return None
        return cls(f"{levels[1]}/{levels[3]}", levels[2], "".join(levels[4:]))

    def __str__(self) -> str:
        group, node = self.node.split("/")
        return f"{SPARKPLUG_ROOT}{group}/{self.kind}/{node}/{self.device}".removesuffix("/")

    @property
    def whole_node(self) -> str:
        """The filter for all that its node sends, births and deaths included."""
        return str(SparkplugTopic(self.node, "+", "#"))


def checked_filter(text: str) -> str:
    levels = text.split("/")
    if not text or len(text) > 1000 or not text.isprintable() or text.startswith("$"):
        raise InputError("a topic has 1 to 1000 printable characters, and does not begin with $")
    if "#" in levels[:-1] or any(len(level) > 1 and {"+", "#"} & set(level) for level in levels):
        raise InputError(f"in {text!r}, + must be a whole level, and # the whole last one")
    return text


def _channel_topic(text: str) -> str:
    if checked_filter(text).startswith(SPARKPLUG_ROOT):
        named = SparkplugTopic.of(text)
        if not named or {"+", "#"} & set(named.node + named.device):
            raise InputError(
                "a Sparkplug topic names one node or device, without wildcards: "
                "spBv1.0/GROUP/NDATA/NODE or spBv1.0/GROUP/DDATA/NODE/DEVICE"
            )
    elif text.startswith(OWN_ROOT) and not text.startswith(f"{READINGS_TOPIC}/"):
        raise InputError(f"under {OWN_ROOT}, readings go to {READINGS_TOPIC}/<source>")
    return text


Topic = Annotated[str, AfterValidator(_channel_topic)]


def overlap(first: str, second: str) -> bool:
    """Whether some topic matches both. A topic is a filter that matches only itself."""
    for one, other in zip_longest(first.split("/"), second.split("/")):
        if "#" in (one, other):
            return True
        if one is None or other is None or (one != other and "+" not in (one, other)):
            return False
    return True


def disjoint(filters: Iterable[str]) -> list[str]:
    """Filters that match all that these do, and no topic twice.

    A broker may send a message once for each subscription that it matches (MQTT 3.1.1, 3.3.5).
    """
    distinct = set(filters)
    exact = {each for each in distinct if not has_wildcard(each)}
    apart: list[str] = []
    for added in sorted(distinct - exact):
        while clash := next((other for other in apart if overlap(added, other)), None):
            apart.remove(clash)
            added = _widened(added, clash)
        apart.append(added)
    return sorted(apart + [t for t in exact if not any(overlap(t, other) for other in apart)])


def has_wildcard(topic_filter: str) -> bool:
    return "+" in topic_filter or "#" in topic_filter


def _widened(first: str, second: str) -> str:
    levels: list[str] = []
    for one, other in zip_longest(first.split("/"), second.split("/")):
        if "#" in (one, other):
            return "/".join([*levels, "#"])
        levels.append(one if one == other else "+")
    return "/".join(levels)
