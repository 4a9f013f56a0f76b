"""Limiting how often something may happen, with a token bucket for each key."""

import math
import time
from collections import OrderedDict
from collections.abc import Callable, Hashable

_MOST_KEYS = 50_000


class Throttle:
    """Allows each key `burst` turns at once, which come back at `per_second`."""

    def __init__(
        self, burst: int, per_second: float, clock_s: Callable[[], float] = time.monotonic
    ) -> None:
        self.burst, self.per_second, self._clock_s = burst, per_second, clock_s
        self._turns: OrderedDict[Hashable, tuple[float, float]] = OrderedDict()  # how many, when

    def take(self, key: Hashable) -> int:
        """Use a turn and return 0, or return the seconds until there is one."""
        if (left := self._left(key)) < 1:
            return math.ceil((1 - left) / self.per_second)
        self._keep(key, left - 1)
        return 0

    def give_back(self, key: Hashable) -> None:
        self._keep(key, self._left(key) + 1)

    def _left(self, key: Hashable) -> float:
        turns, counted_s = self._turns.get(key, (self.burst, self._clock_s()))
        return min(self.burst, turns + (self._clock_s() - counted_s) * self.per_second)

    def _keep(self, key: Hashable, turns: float) -> None:
        self._turns[key] = turns, self._clock_s()
        self._turns.move_to_end(key)
        if len(self._turns) > _MOST_KEYS:
            self._turns.popitem(last=False)
