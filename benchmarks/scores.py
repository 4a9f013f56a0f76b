"""A measured figure, and how it stands against its target."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Score:
    what: str
    value: float
    unit: str
    least: float | None = None
    most: float | None = None

    @property
    def met(self) -> bool:
        too_low = self.least is not None and self.value < self.least
        return not (too_low or (self.most is not None and self.value > self.most))

    def __str__(self) -> str:
        target = f"at least {self.least:g}" if self.most is None else f"at most {self.most:g}"
        verdict = "met" if self.met else "MISSED"
        return f"{verdict:6} {self.what}: {self.value:.2f} {self.unit} ({target})"
