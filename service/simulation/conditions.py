"""What a simulated source is doing at a moment: a function of its name and the time."""

import hashlib
import math
from dataclasses import dataclass

from plant.times import DAY, HOUR, MINUTE, SECOND, Instant, Micros

Simulated = dict[str, tuple[float, str]]  # for each channel, a value and its unit

_UPSETS_APART: Micros = 7 * HOUR
_UPSET_LASTS: Micros = 35 * MINUTE
_FIRST_UPSET_LASTS: Micros = 6 * MINUTE
_CALIBRATION_LASTS: Micros = 10 * MINUTE


@dataclass(frozen=True)
class Conditions:
    source: str
    time: Instant
    upset_soon_after: Instant | None = None  # so that nobody has to wait hours to see one

    @property
    def load(self) -> float:
        """A share of full load, which follows the day and wanders."""
        daily = math.sin(2 * math.pi * (self.time % DAY) / DAY)
        return 0.72 + 0.14 * daily + 0.08 * self.wander("load", 40 * MINUTE)

    @property
    def upset(self) -> float:
        """0 while combustion is good, and 1 at the height of an upset."""
        if self.upset_soon_after is None:
            phase = self.time + round(self._fixed("upset", 0) * _UPSETS_APART)
            return _swell(phase % _UPSETS_APART, _UPSET_LASTS)
        since = self.time - self.upset_soon_after
        return _swell(
            since % _UPSETS_APART, _FIRST_UPSET_LASTS if 0 <= since < HOUR else _UPSET_LASTS
        )

    @property
    def calibrating(self) -> bool:
        """A daily zero and span check, three hours before the last upset or at a fixed time."""
        origin = round(self._fixed("check", 0) * DAY)
        if self.upset_soon_after is not None:
            origin = self.upset_soon_after - 3 * HOUR
        return (self.time - origin) % DAY < _CALIBRATION_LASTS

    def wander(self, what: str, over: Micros) -> float:
        """Between -1 and 1, changing smoothly over about that time."""
        knot, past = divmod(self.time, over)
        blend = (1 - math.cos(math.pi * past / over)) / 2
        return (1 - blend) * self._fixed(what, knot) + blend * self._fixed(what, knot + 1)

    def noisy(self, what: str, value: float, spread: float) -> float:
        """`value` as an instrument sees it; `spread` is a share of it."""
        noise = 0.7 * self.wander(what, 7 * MINUTE) + 0.3 * self._fixed(what, self.time)
        return value * (1 + spread * noise)

    def _fixed(self, what: str, key: int) -> float:
        digest = hashlib.blake2s(f"{self.source}/{what}/{key}".encode(), digest_size=4).digest()
        return int.from_bytes(digest) / 2**31 - 1


def _swell(since: Micros, lasts: Micros) -> float:
    """It comes within seconds, and dies away over its second half."""
    return max(min(since / (10 * SECOND), 2 * (lasts - since) / lasts, 1.0), 0.0)
