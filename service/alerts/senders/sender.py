"""What every type of destination offers, and how it fails."""

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from uuid import UUID

from ingest.broker_address import BrokerAddress
from methods.problems import InputError
from plant.alerts import Destination
from plant.plant import Plant
from plant.times import SECOND
from rules.episodes import Episode
from rules.events import Event


class DeliveryError(Exception):
    """The same message may get through later. The text is shown and stored: it holds no secret."""

    def __init__(self, text: str, retry_after_s: float = 0) -> None:
        super().__init__(text)
        self.retry_after_s = retry_after_s


class StumbleError(DeliveryError):
    """The receiver is up, and failed on this message."""


class RefusalError(DeliveryError):
    """The receiver will never take this message as things stand."""


@dataclass(frozen=True)
class Surroundings:
    plant: Callable[[], Plant]
    broker: BrokerAddress | None
    address: str  # of the dashboard, where nothing else names it


@dataclass(frozen=True)
class Standing:
    """The present, for the destinations that mirror it."""

    open: Sequence[Episode]
    announced: set[UUID]
    known_limits: set[tuple[str, str]]  # by source and name, from every version of the plant file


class Sender:
    """Making one raises `InputError` if the environment lacks what the destination names."""

    events_at_once = 1
    side_by_side = 1
    mirrors = False  # whether `restate` does anything
    summarises = False  # whether `send` takes a whole backlog for one message

    def __init__(self, destination: Destination, surroundings: Surroundings) -> None:
        self.destination, self.surroundings = destination, surroundings
        self.timeout_s = destination.timeout / SECOND

    async def send(self, events: Sequence[Event]) -> None:
        raise NotImplementedError

    async def restate(self, standing: Standing, in_full: bool) -> None:
        """Bring the receiver's picture up to date: what has changed, or all of it."""

    async def close(self) -> None:
        """Let go of its connections."""

    def variable(self, key: str) -> str | None:
        """The secret in the variable that the setting `key` names."""
        if not (name := getattr(self.destination, key)):
            return None
        if not (value := os.environ.get(name, "").strip()):
            raise InputError(f"{key}: the environment variable {name} is not set")
        return value

    def unusable(self, key: str, why: object) -> InputError:
        name = getattr(self.destination, key)
        return InputError(f"{key}: {name} cannot be used; {why}" if name else f"url: {why}")

    def url(self) -> str:
        return self.variable("url_env") or self.destination.url or ""

    def timed_out(self) -> DeliveryError:
        return DeliveryError(f"no answer within {self.timeout_s:g} s")
