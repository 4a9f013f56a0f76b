"""The printable protocol of a calculation: one HTML page that needs nothing else."""

import functools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import UTC, tzinfo
from importlib.metadata import version
from importlib.resources import files
from typing import TYPE_CHECKING, Any, Literal, get_args

import jinja2
from pydantic import BaseModel

from methods.calculation import Calculation, Method
from methods.data_files import read_toml
from methods.gas.substances import SUBSTANCES
from plant.times import datetime_of, now
from service.tables import cell_text

if TYPE_CHECKING:
    from store.calculations import SavedCalculation

Language = Literal["en", "ru"]

_MOST_COLUMNS = 7  # that fit across a page


@dataclass(frozen=True, slots=True)
class Given:
    title: str
    value: object
    unit: str
    clause: str


@dataclass(frozen=True, slots=True)
class Listing:
    """A list of like tables, such as the pairs of a QAL2, with a row for each."""

    title: str
    columns: list[tuple[str, str]]  # title and unit
    rows: list[dict[str, object]]


def protocol(
    method: Method[Any],
    inputs: Mapping[str, Any],
    calculation: Calculation,
    language: Language,
    zone: tzinfo = UTC,
    saved: "SavedCalculation | None" = None,
) -> str:
    words = read_toml("service.calculations", "protocol.toml")[language]
    parts = list(_parts(method.inputs, inputs, language, may_list=True))
    names_ru = {s.code: s.name_ru for s in SUBSTANCES.values() if s.code}
    return _template().render(
        language=language,
        words=words,
        method=method,
        title=method.title_ru if language == "ru" else method.title,
        given=[part for part in parts if isinstance(part, Given)],
        listings=[part for part in parts if isinstance(part, Listing)],
        calculation=calculation,
        substances=names_ru if language == "ru" else {},
        saved=saved,
        made=saved.recorded if saved else now(),
        version=saved.version if saved else version("fluewatch"),
        shown=functools.partial(_shown, words=words, digits=None),
        exact=functools.partial(_shown, words=words, digits=12),
        local=lambda instant: datetime_of(instant, zone).isoformat(" ", "minutes"),
    )


def _parts(
    model: type[BaseModel] | None,
    table: Mapping[str, Any],
    language: Language,
    under: str = "",
    may_list: bool = False,
) -> Iterator[Given | Listing]:
    """What was given, under the model's titles. Defaults show in the steps that use them."""
    for key, value in table.items():
        field = model.model_fields.get(key) if model else None
        extra: Any = (field and field.json_schema_extra) or {}
        own = (language == "ru" and extra.get("title_ru")) or (field and field.title) or key
        title = f"{under}: {own}" if under else own
        inner = _model_in(field.annotation) if field else None
        if isinstance(value, Mapping) and inner:
            yield from _parts(inner, value, language, title, may_list)
        elif isinstance(value, list) and value and all(isinstance(m, Mapping) for m in value):
            if may_list and (listing := _listing(inner, value, language, title)):
                yield listing
                continue
            for number, member in enumerate(value, 1):
                yield from _parts(inner, member, language, f"{title} {number}", may_list)
        elif value is not None:
            yield Given(title, value, extra.get("unit", ""), extra.get("clause", ""))


def _listing(
    model: type[BaseModel] | None, members: list[Any], language: Language, title: str
) -> Listing | None:
    rows = [[p for p in _parts(model, m, language) if isinstance(p, Given)] for m in members]
    columns = {cell.title: cell.unit for row in rows for cell in row}
    if len(columns) > _MOST_COLUMNS or any(len({c.title for c in row}) < len(row) for row in rows):
        return None
    return Listing(title, list(columns.items()), [{c.title: c.value for c in row} for row in rows])


def _model_in(annotation: object) -> type[BaseModel] | None:
    if arguments := get_args(annotation):
        return next(filter(None, map(_model_in, arguments)), None)
    is_model = isinstance(annotation, type) and issubclass(annotation, BaseModel)
    return annotation if is_model else None  # type: ignore[return-value]


def _shown(value: object, words: dict[str, Any], digits: int | None) -> str:
    if isinstance(value, Mapping):
        return "; ".join(f"{key} = {_shown(v, words, digits)}" for key, v in value.items())
    if isinstance(value, list | tuple):
        return f"[{'; '.join(_shown(member, words, digits) for member in value)}]"
    if isinstance(value, float):
        text = f"{value:.{digits}g}" if digits else cell_text(value)
        return text.replace(".", words["decimal_mark"])
    text = str(value).lower() if isinstance(value, bool) else cell_text(value)
    return str(words["values"].get(text, text))


@functools.cache
def _template() -> jinja2.Template:
    text = files(__package__).joinpath("protocol.html").read_text("utf-8")
    return jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined).from_string(text)
