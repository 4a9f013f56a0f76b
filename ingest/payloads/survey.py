"""What a broker's messages hold: their topics and fields, for `fluewatch discover`."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import islice
from typing import Any

from ingest.payloads import sparkplug_wire as wire
from ingest.payloads.documents import document_of
from ingest.payloads.message import Message
from ingest.payloads.sparkplug import KINDS
from ingest.payloads.values import code_of
from methods.problems import InputError
from plant.field_paths import FieldPath, Where, spell_path
from plant.topics import OWN_ROOT, READINGS_TOPIC, SparkplugTopic

MOST_TOPICS = 1000
MOST_FIELDS = 500  # of one topic
_MOST_VALUES = 8  # of one field
_LONGEST_SHOWN = 60
_MOST_IN_A_ROW = 64  # a longer list of numbers is a waveform or a spectrum, and no row of channels
_TAG_KEYS = ("tag", "tagname", "tag_name", "name", "id", "key", "channel", "param", "code", "n")
VALUE_KEYS = ("value", "val", "v")


@dataclass
class SeenField:
    path: FieldPath  # empty for a bare value; of a Sparkplug metric, its name alone
    values: list[object] = field(default_factory=list)  # the first few that differ
    unit: str | None = None

    def note(self, value: object) -> None:
        value = value[:_LONGEST_SHOWN] if isinstance(value, str) else value
        if len(self.values) < _MOST_VALUES and value not in self.values:
            self.values.append(value)


@dataclass
class SeenTopic:
    sparkplug: bool = False
    messages: int = 0
    retained: int = 0
    fields: dict[str, SeenField] = field(default_factory=dict)
    fault: str | None = None
    declared: wire.Declared = field(default_factory=wire.Declared)

    def note(self, spelt: str, path: FieldPath, value: object, unit: str | None = None) -> None:
        if spelt not in self.fields and len(self.fields) >= MOST_FIELDS:
            self.fault = f"only its first {MOST_FIELDS} fields are shown"
            return
        seen = self.fields.setdefault(spelt, SeenField(path))
        seen.note(value)
        seen.unit = unit or seen.unit


@dataclass
class Survey:
    topics: dict[str, SeenTopic] = field(default_factory=dict)
    overflowed: bool = False
    unexplained: set[str] = field(default_factory=set)  # Sparkplug nodes whose births were missed

    def note(self, message: Message) -> None:
        topic, named = message.topic, SparkplugTopic.of(message.topic)
        if named:
            if named.kind not in KINDS or named.kind.endswith("DEATH"):
                return
            topic = str(named._replace(kind="DDATA" if named.device else "NDATA"))
        elif topic.startswith(OWN_ROOT) and not topic.startswith(READINGS_TOPIC):
            return
        if topic not in self.topics and len(self.topics) >= MOST_TOPICS:
            self.overflowed = True
            return
        seen = self.topics.setdefault(topic, SeenTopic(sparkplug=bool(named)))
        seen.messages += 1
        seen.retained += message.retained
        try:
            if named:
                self._note_metrics(seen, named, wire.parse(message.payload))
            else:
                for path, value in _leaves(document_of(message.payload, bare=True), ()):
                    seen.note(spell_path(path), path, value)
        except InputError as error:
            seen.fault = str(error)

    def _note_metrics(self, seen: SeenTopic, named: SparkplugTopic, payload: Any) -> None:
        if named.kind.endswith("BIRTH"):
            seen.declared, seen.fault = wire.declared_by(payload), None
        elif not seen.declared.types:
            self.unexplained.add(named.node)
            seen.fault = "its birth was not heard, so metrics may be missing; give --rebirth"
        for metric in wire.metrics_of(payload, seen.declared):
            if metric.name and metric.name != "bdSeq" and " Control/" not in metric.name:
                unit = metric.attribute(b"engUnit")
                try:
                    value = metric.value(seen.declared)
                except InputError:
                    continue
                seen.note(
                    metric.name, (metric.name,), value, unit and wire.text_of(unit.string_value)
                )


def _leaves(node: Any, path: FieldPath) -> Iterator[tuple[FieldPath, object]]:
    if isinstance(node, dict):
        tag = _tag_key(node)
        inner = (*path, Where(tag, code_of(node[tag]))) if tag else path
        for key, value in node.items():
            if key != tag:
                yield from _leaves(value, (*inner, key))
    elif isinstance(node, list):
        for member in node:
            if isinstance(member, dict):
                yield from _leaves(member, path)
        for index, member in enumerate(islice(node, _MOST_IN_A_ROW)):
            if not isinstance(member, dict):
                yield from _leaves(member, (*path, index))
    else:
        yield path, node


def _tag_key(node: dict[str, Any]) -> str | None:
    """The key that names the value, in an object of tag and value."""
    keys = {key.lower(): key for key, value in node.items() if not isinstance(value, dict | list)}
    if keys.keys().isdisjoint(VALUE_KEYS):
        return None
    return next((keys[name] for name in _TAG_KEYS if name in keys), None)
