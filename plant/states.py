"""What the analyser says of itself, and what the plant says of itself. The numbers are stored."""

from enum import IntEnum
from typing import Literal


class Status(IntEnum):
    ok = 0
    calibration = 1
    maintenance = 2
    fault = 3


class State(IntEnum):
    running = 0
    startup = 1
    shutdown = 2
    stopped = 3
    breakdown = 4  # running while the abatement equipment is out of order


StatusName = Literal["ok", "calibration", "maintenance", "fault"]
StateName = Literal["running", "startup", "shutdown", "stopped", "breakdown"]
