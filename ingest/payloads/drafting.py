"""Channels for the plant file, drafted from a survey. No unit and no code's meaning is guessed."""

import json
import re
from collections.abc import Iterator

from ingest.payloads.survey import VALUE_KEYS, SeenField, SeenTopic, Survey
from ingest.payloads.values import code_of, is_number, status_of
from methods.problems import InputError
from plant.field_paths import FieldPath, Where, spell_path
from plant.topics import READINGS_TOPIC
from plant.units import parse_unit

_TIME_KEY = re.compile(r"t|ts|dt|_?time|.*time_?(stamp|utc|ms)?|date|время", re.IGNORECASE)
_STATUS_KEY = re.compile(r"q|qc|quality|status(_?code)?|flag|valid", re.IGNORECASE)
_UNIT_KEY = re.compile(r"u|uom|units?|eng_?units?", re.IGNORECASE)
_STATE_KEY = re.compile(r"(plant_?)?state", re.IGNORECASE)
_LOOKS_LIKE_TIME = re.compile(r".*\d:\d\d.*|\d{10,}([.,]\d+)?|\d{8}T\d{6}.*")
_UNDECIDED = "?"


def draft(survey: Survey, source_id: str) -> str:
    lines: list[str] = []
    names = {"time", "status", "state"}
    for topic, seen in sorted(survey.topics.items()):
        if channels := list(_channels(topic, seen, names)):
            lines += ["", f"# {_text(topic)[1:-1]}", *channels]
    if not lines:
        return ""
    advice = [
        f'# Settle each "{_UNDECIDED}", and delete the channels that you do not need.',
        "# Name the others as the source's kind does: nox, co, o2, temperature and so on.",
    ]
    return "\n".join([*advice, f"[sources.{_key(source_id)}.channels]", *lines[1:], ""])


def _channels(topic: str, seen: SeenTopic, names: set[str]) -> Iterator[str]:
    fields = [] if seen.sparkplug else list(seen.fields.values())
    times = [f for f in fields if _is(f, _TIME_KEY) and _LOOKS_LIKE_TIME.fullmatch(_first(f))]
    statuses = [f for f in fields if _is(f, _STATUS_KEY)]
    units = [f for f in fields if _is(f, _UNIT_KEY) and not is_number(f.values[0])]
    companions = {each.path for each in (*times, *statuses, *units)}
    valued = {f.path[:-1] for f in fields if f.path and f.path[-1] in VALUE_KEYS}
    for spelt, field in seen.fields.items():
        if field.path in companions:
            continue
        keys = {} if topic.startswith(f"{READINGS_TOPIC}/") else {"topic": _text(topic)}
        keys |= {"field": _text(spelt)} if spelt else {}
        if not seen.sparkplug:
            if not (time := _nearest(field, times, valued)):
                keys["receipt_time"] = "true"
            elif time[0] != "time":
                keys["time_field"] = _text(time[0])
        if _is(field, _STATE_KEY):
            codes = _table({_key(code_of(value)): _text(_UNDECIDED) for value in field.values})
            line = f"state_from = {_table(keys | {'codes': codes})}"
            yield f"# If this is the plant's state, put it under the source: {line}"
        elif any(map(is_number, field.values)):
            unit = _nearest(field, units, valued)
            keys = {"unit": _text(_unit(_first(unit[1]) if unit else field.unit))} | keys
            keys |= _status_keys(_nearest(field, statuses, valued))
            yield f"{_key(_name(topic, field.path, names))} = {_table(keys)}"


def _is(field: SeenField, key: re.Pattern[str]) -> bool:
    return bool(field.path and key.fullmatch(str(field.path[-1])[:100]))


def _first(field: SeenField) -> str:
    return next((code_of(value) for value in field.values if value is not None), "")


def _nearest(
    field: SeenField, companions: list[SeenField], valued: set[FieldPath]
) -> tuple[str, SeenField] | None:
    """One in the same object or around it; else the only one, unless its object is `valued`."""
    for depth in reversed(range(len(field.path))):
        for companion in companions:
            if companion.path[:-1] == field.path[:depth]:
                return spell_path(companion.path[-1:]), companion
    if len(companions) == 1 and not any(isinstance(step, Where) for step in companions[0].path):
        parent = companions[0].path[:-1]
        if field.path[-1:] and field.path[-1] not in VALUE_KEYS and parent and parent not in valued:
            return spell_path(companions[0].path), companions[0]
    return None


def _status_keys(status: tuple[str, SeenField] | None) -> dict[str, str]:
    if not status:
        return {}
    codes = {}
    for value in status[1].values:
        try:
            status_of(value, {})
        except InputError:
            codes[_key(code_of(value))] = _text(_UNDECIDED)
    return {"status_field": _text(status[0])} | ({"status_codes": _table(codes)} if codes else {})


def _unit(stated: str | None) -> str:
    try:
        return parse_unit(stated) if stated else _UNDECIDED
    except InputError:
        return _UNDECIDED


def _name(topic: str, path: FieldPath, used: set[str]) -> str:
    words = [topic.rpartition("/")[2]]
    for step in path:
        if isinstance(step, int):
            words.append(f"{words[-1]}_{step}")
        elif isinstance(step, Where) or step.lower() not in VALUE_KEYS:
            words.append(re.split("[./]", step.value if isinstance(step, Where) else step)[-1])
    name = stem = re.sub(r"\W+", "_", words[-1].lower()).strip("_")[:56] or "channel"
    number = 1
    while name in used:
        number += 1
        name = f"{stem}_{number}"
    used.add(name)
    return name


def _table(keys: dict[str, str]) -> str:
    return f"{{ {', '.join(f'{key} = {value}' for key, value in keys.items())} }}"


def _key(text: str) -> str:
    return text if re.fullmatch(r"[\w-]+", text, re.ASCII) else _text(text)


def _text(text: str) -> str:
    """JSON's escapes are TOML's too."""
    printable = "".join(letter if letter.isprintable() else "\ufffd" for letter in text)
    return json.dumps(printable, ensure_ascii=False)
