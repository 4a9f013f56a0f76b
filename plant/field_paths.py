"""Where a value stands in a JSON payload: `data.nox`, `values[2]` or `tags[name=NOx].value`."""

import re
from typing import NamedTuple, TypeAlias

from methods.problems import InputError


class Where(NamedTuple):
    """The objects whose `key` has this value."""

    key: str
    value: str


Step: TypeAlias = str | int | Where
FieldPath: TypeAlias = tuple[Step, ...]

_BARE_KEY = r'[^.\[\]"=]+'
_BARE_VALUE = r'[^\]"]+'
_QUOTED = r'"(?:[^"]|"")*"'
_STEP = re.compile(
    rf"(?:^|(?<=.)\.)(?P<key>{_QUOTED}|{_BARE_KEY})"
    r"|\[(?P<index>[0-9]{1,9})\]"
    rf"|\[(?P<where>{_QUOTED}|{_BARE_KEY})=(?P<value>{_QUOTED}|{_BARE_VALUE})\]",
    re.DOTALL,
)


def parse_path(text: str) -> FieldPath:
    steps: list[Step] = []
    position = 0
    while position < len(text) or not steps:
        if not (found := _STEP.match(text, position)):
            raise InputError(
                f"{text!r} is not a path such as data.nox, values[2] or tags[name=NOx].value; "
                "put a key that holds a dot in double quotes"
            )
        if found["key"]:
            steps.append(_unquoted(found["key"]))
        elif found["index"]:
            steps.append(int(found["index"]))
        else:
            steps.append(Where(_unquoted(found["where"]), _unquoted(found["value"])))
        position = found.end()
    return tuple(steps)


def spell_path(path: FieldPath) -> str:
    text = ""
    for step in path:
        if isinstance(step, Where):
            text += f"[{_quoted(step.key, _BARE_KEY)}={_quoted(step.value, _BARE_VALUE)}]"
        elif isinstance(step, int):
            text += f"[{step}]"
        else:
            text += f"{'.' if text else ''}{_quoted(step, _BARE_KEY)}"
    return text


def _unquoted(text: str) -> str:
    return text[1:-1].replace('""', '"') if text.startswith('"') else text


def _quoted(text: str, bare: str) -> str:
    return text if re.fullmatch(bare, text) else '"{}"'.format(text.replace('"', '""'))
