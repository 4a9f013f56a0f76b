"""Reading a plant file, and reporting all of its faults at once."""

import json
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, Field, ValidationError

from methods.gas.substances import SUBSTANCES
from methods.problems import InputError, describe, unknown
from plant.alerts import Destination, routing_faults
from plant.kinds import KINDS
from plant.plant import Plant
from plant.regimes import Regime, named_pollutants, overridden, presets, removal_faults
from plant.settings import Identifier, Settings
from plant.source import Source
from plant.storage import Storage
from plant.text import read_text
from plant.times import Zone

_Model = TypeVar("_Model", bound=BaseModel)


class PlantFileError(InputError):
    def __init__(self, origin: str, faults: list[str]) -> None:
        super().__init__("\n".join(f"{origin}: {fault}" for fault in faults))


class _Heading(Settings):
    name: str = Field(min_length=1)
    timezone: Zone


class Outline(Settings):
    plant: _Heading
    regimes: dict[Identifier, dict[str, Any]] = {}
    sources: dict[Identifier, dict[str, Any]] = Field(min_length=1)
    alerts: dict[Identifier, Destination] = {}
    storage: Storage = Storage()


def load_plant(path: Path) -> Plant:
    return parse_plant(read_text(path), str(path))


def parse_plant(text: str, origin: str = "plant file") -> Plant:
    try:
        tables = tomllib.loads(text)
        spelt = json.dumps(tables, default=str)
    except tomllib.TOMLDecodeError as error:
        raise PlantFileError(origin, [f"this is not TOML: {error}"]) from None
    except RecursionError:
        raise PlantFileError(origin, ["its arrays or tables are nested too deeply"]) from None
    if "\\u0000" in spelt.replace("\\\\", ""):
        raise PlantFileError(origin, ["a text holds a NUL (\\u0000), which cannot be stored"])
    faults: list[str] = []
    outline = _validated(Outline, tables, "", faults)
    regimes = _regimes(_subtables(tables, "regimes"), faults)
    zone = str(outline.plant.timezone) if outline else "UTC"
    sources = {
        name: source
        for name, table in _subtables(tables, "sources").items()
        if (source := _source(f"sources.{name}", table, regimes, zone, faults))
    }
    if outline and not faults:
        faults.extend(_regime_faults(outline.regimes, sources))
        faults.extend(routing_faults(outline.alerts, sources))
    if faults or not outline:
        raise PlantFileError(origin, faults)
    heading = outline.plant
    return Plant(heading.name, heading.timezone, sources, outline.alerts, text, outline.storage)


def _subtables(tables: dict[str, Any], key: str) -> dict[str, dict[str, Any]]:
    """The well-formed members of a table; the outline reports the others."""
    members = tables[key] if isinstance(tables.get(key), dict) else {}
    return {name: table for name, table in members.items() if isinstance(table, dict)}


def _regimes(own: dict[str, dict[str, Any]], faults: list[str]) -> dict[str, dict[str, Any]]:
    regimes = dict(presets())
    for name, table in own.items():
        key, settings = f"regimes.{name}", dict(table)
        parent = settings.pop("extends", None)
        if name in regimes:
            faults.append(f'{key}: this is a preset; choose another name, with extends = "{name}"')
        elif parent is not None and str(parent) not in regimes:
            faults.append(f"{key}.extends: {unknown('regime', parent, regimes)}")
        else:
            inherited = regimes[parent] if parent else {}
            faults.extend(f"{key}.{fault}" for fault in removal_faults(inherited, settings))
            merged = overridden(inherited, settings)
            regimes[name] = merged if _validated(Regime, merged, key, faults) else {}
    return regimes


def _regime_faults(own: dict[str, dict[str, Any]], sources: dict[str, Source]) -> Iterator[str]:
    """A regime may provide for a pollutant that no source has, if it is a known one."""
    known = [*(p for s in sources.values() for p in (*s.measures, *s.channels)), *SUBSTANCES]
    for name, table in own.items():
        for setting, pollutant in named_pollutants(table):
            if pollutant not in known:
                yield f"regimes.{name}.{setting}: {unknown('pollutant', pollutant, known)}"


def _source(
    key: str,
    table: dict[str, Any],
    regimes: dict[str, dict[str, Any]],
    zone: str,
    faults: list[str],
) -> Source | None:
    kind = str(table.get("kind", "stack"))
    regime = str(table.get("regime", KINDS.get(kind, Source).model_fields["regime"].default))
    if kind not in KINDS:
        faults.append(f"{key}.kind: {unknown('kind', kind, KINDS)}")
    elif regime not in regimes:
        faults.append(f"{key}.regime: {unknown('regime', regime, regimes)}")
    elif "timezone" in table:
        faults.append(f"{key}.timezone: days follow the plant's; for a device's, set clock_zone")
    else:
        settings = overridden(regimes[regime], table) | {"kind": kind, "timezone": zone}
        faults.extend(f"{key}.{fault}" for fault in removal_faults(regimes[regime], table))
        if source := _validated(KINDS[kind], settings, key, faults):
            for setting, pollutant in named_pollutants(table):
                if reason := source.why_unused(setting, pollutant):
                    faults.append(f"{key}.{setting}: {reason}")
        return source
    return None


def _validated(model: type[_Model], table: object, key: str, faults: list[str]) -> _Model | None:
    try:
        return model.model_validate(table)
    except ValidationError as error:
        faults.extend(describe(error, model, key))
        return None
