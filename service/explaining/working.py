"""A figure worked out again, with the steps that this left."""

from dataclasses import dataclass, field, replace

from methods.steps import Step
from service.explaining.answer import ChannelReadings, Part, same


@dataclass(slots=True)
class Working:
    value: float | None = None
    steps: list[Step] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    channels: list[ChannelReadings] = field(default_factory=list)
    parts: list[Part] = field(default_factory=list)
    parts_omitted: int = 0
    silent_s: float = 0.0

    def conclude(self, result: Step) -> None:
        """End the steps in the value. `result` is added where a rule, not a formula, settled it."""
        if self.steps and self.value is not None and same(self.steps[-1].value, self.value):
            self.steps[-1] = replace(self.steps[-1], unit=result.unit)
        else:
            self.steps.append(result)
