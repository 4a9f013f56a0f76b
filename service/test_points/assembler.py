"""What a kind supplies to have its marked ranges assembled."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

from pydantic import create_model

from methods.calculation import Inputs
from service.test_points.excerpt import Excerpt

Table = dict[str, Any]


@dataclass(frozen=True)
class Assembler:
    """The method's input is `fixed`, and what `join` makes of the entries and the ranges' parts."""

    method: str
    inputs: type[Inputs]  # what a person enters once
    range_inputs: type[Inputs]  # and for each range
    fixed: Callable[[Any], Table]  # from the source's settings
    part: Callable[[Any, Excerpt], Table]  # from one range
    join: Callable[[Table, list[Table]], Table]


def fields_of(model: type[Inputs], name: str, fields: Iterable[str]) -> type[Inputs]:
    """Some of a method's fields, with their titles and bounds, as a model of their own."""
    wanted = set(fields)
    chosen: dict[str, Any] = {
        key: (field.annotation, field) for key, field in model.model_fields.items() if key in wanted
    }
    return create_model(name, __base__=Inputs, **chosen)
