"""Following paths through one JSON document, in time that grows no faster than the document."""

from collections import defaultdict
from typing import Any, NamedTuple

from ingest.payloads.values import code_of
from methods.problems import InputError
from plant.field_paths import FieldPath, Step, Where, spell_path


class Hit(NamedTuple):
    value: Any
    trail: tuple[Any, ...]  # what each step of the path was taken from


class Finder:
    def __init__(self, content: Any) -> None:
        self.content = content
        self._indexes: dict[tuple[int, str], dict[str, list[Any]]] = {}
        self._found: dict[tuple[int, FieldPath], list[Hit]] = {}

    def find(self, path: FieldPath) -> list[Hit]:
        return self._from(self.content, path)

    def beside(self, hit: Hit, own_path: FieldPath, path: FieldPath) -> Any:
        """The time or status of a value: the nearest that `path` leads to, looking outwards."""
        shared = 0
        while shared < min(len(own_path), len(path) - 1) and own_path[shared] == path[shared]:
            shared += 1
        starts = [(hit.trail[shared], path[shared:])] if 0 < shared < len(hit.trail) else []
        starts += [(scope, path) for scope in reversed(hit.trail)]
        for scope, steps in starts:
            if isinstance(scope, list) and isinstance(steps[0], str):
                continue  # that would be the key of some other member
            if found := self._from(scope, steps):
                if len(found) > 1:
                    raise InputError(f"{spell_path(path)} leads to {len(found)} values, not to one")
                return found[0].value
        return None

    def _from(self, start: Any, path: FieldPath) -> list[Hit]:
        if (hits := self._found.get((id(start), path))) is None:
            hits = [Hit(start, ())]
            for step in path:
                hits = [
                    Hit(value, (*trail, holder))
                    for node, trail in hits
                    for holder, value in self._step(node, step)
                ]
            self._found[id(start), path] = hits
        return hits

    def _step(self, node: Any, step: Step) -> list[tuple[Any, Any]]:
        """A key is looked for in each member of a list."""
        if isinstance(step, Where):
            return [(node, member) for member in self._index(node, step.key).get(step.value, ())]
        if isinstance(step, str):
            found = [(each, each[step]) for each in _objects(node) if step in each]
            if found or not (step.isascii() and step.isdigit() and len(step) < 10):
                return found
        index = int(step)
        return [(node, node[index])] if isinstance(node, list) and index < len(node) else []

    def _index(self, node: Any, key: str) -> dict[str, list[Any]]:
        if (index := self._indexes.get((id(node), key))) is None:
            index = self._indexes[id(node), key] = defaultdict(list)
            for member in _objects(node):
                if key in member:
                    index[code_of(member[key])].append(member)
        return index


def _objects(node: Any) -> list[dict[str, Any]]:
    members = node if isinstance(node, list) else [node]
    return [member for member in members if isinstance(member, dict)]
