"""What the kinds with a fixed set of channels have in common."""

from abc import abstractmethod
from collections.abc import Iterable
from functools import cached_property
from typing import Any, ClassVar

from pydantic import Field, field_validator

from methods.problems import SettingError
from plant.channels import Channel, Quantity
from plant.limits import Limit
from plant.settings import Identifier
from plant.source import Source

EMITTED = {"rate": "g/s", "mass": "kg"}


def band_on_sample(measure: str, lowest: float | None, highest: float) -> dict[str, Any]:
    """A default limit. Its periods are too short for a forecast to come before the alarm."""
    band = {"min": lowest, "max": highest, "forecast": False}
    return {"pollutant": "sample", "measure": measure, "unit": "1"} | band


class Instrumented(Source):
    # For each of `basis`, `conditions` and `gauge`, the channels on which the kind heeds it.
    heeded: ClassVar[dict[str, tuple[str, ...]]] = {}
    # The standard's own limits. A table of the same name amends one, and `false` removes it.
    default_limits: ClassVar[dict[str, dict[str, Any]]] = {}

    limits: dict[Identifier, Limit] = Field(default={}, validate_default=True)

    @abstractmethod
    def expected(self) -> dict[str, Quantity]:
        """Every channel that the kind has a use for."""

    @field_validator("limits", mode="before")
    @classmethod
    def _with_default_limits(cls, given: object) -> object:
        if not isinstance(given, dict):
            return given
        limits = cls.default_limits | given
        for name, default in cls.default_limits.items():
            if isinstance(limits[name], dict):
                limits[name] = default | limits[name]
            elif limits[name] is False:
                del limits[name]
        return limits

    @cached_property
    def _quantities(self) -> dict[str, Quantity]:
        return self.expected()

    def quantity(self, channel: str) -> Quantity | None:
        return self._quantities.get(channel) or self._quantities.get(
            self.back_up_for(channel) or ""
        )

    def known_channels(self) -> Iterable[str]:
        return self._quantities

    def why_unused(self, setting: str, pollutant: str) -> str | None:
        return f"only a stack uses it, and this source's kind is {self.kind}; remove it"

    def check_settings(self) -> None:
        """A setting that the arithmetic would pass over is refused, or it would mislead."""
        if self.elv:
            raise SettingError("elv", f"a {self.kind} has no concentrations; give limits instead")
        for name in sorted(self._quantities.keys() & self.channels.keys()):
            channel = self.channels[name]
            for setting in ("basis", "conditions", "gauge"):
                usual = Channel.model_fields[setting].default
                if getattr(channel, setting) != usual and name not in self.heeded.get(setting, ()):
                    wanted = "an absolute pressure" if setting == "gauge" else f'"{usual}" only'
                    raise SettingError(f"channels.{name}.{setting}", f"this takes {wanted}")
            if channel.substitute and name in self.emissions():
                raise SettingError(
                    f"channels.{name}.substitute", "only a peripheral can be substituted"
                )
