"""Third-party data sets. Most state no licence, so they are not part of the project."""

import os
from pathlib import Path

import pytest

_DEFAULT = Path(__file__).resolve().parents[2] / "shared" / "data"
FOLDER = Path(os.environ.get("FLUEWATCH_TEST_DATA", _DEFAULT))


def published(name):
    """The path of a published data file; skips the calling test where it is absent."""
    path = FOLDER / name
    if not path.exists():
        pytest.skip(f"published data set {name} is not in FLUEWATCH_TEST_DATA")
    return path
