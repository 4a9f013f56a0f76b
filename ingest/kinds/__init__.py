"""The arithmetic of each kind of source: from a frame of channels to one measure of a pollutant."""

from collections.abc import Callable
from typing import Any

from ingest.frame import Frame, Measured
from ingest.kinds import engine, impactor, stack, tank, test_cell

MEASURERS: dict[str, Callable[[Any, Frame, str, str], Measured]] = {
    "stack": stack.measure,
    "engine": engine.measure,
    "tank": tank.measure,
    "impactor": impactor.measure,
    "test-cell": test_cell.measure,
}
