"""Reading the tables that a package carries."""

import csv
import functools
import tomllib
from importlib import resources
from typing import Any


@functools.cache
def read_toml(package: str, path: str) -> dict[str, Any]:
    return tomllib.loads(_text(package, path))


@functools.cache
def read_csv(package: str, path: str) -> list[dict[str, str]]:
    """Lines that begin with # name the table's source, and are left out."""
    lines = _text(package, path).splitlines()
    return list(csv.DictReader(line for line in lines if not line.startswith("#")))


def _text(package: str, path: str) -> str:
    return resources.files(package).joinpath(path).read_text(encoding="utf-8")
