"""The messages that a simulated plant's devices send."""

import importlib
from typing import Any

from plant.plant import Plant
from plant.times import SECOND, Instant, rfc3339
from plant.units import PER_SECOND, convert, dimension_of
from service.simulation.conditions import Conditions, Simulated


class Devices:
    """The plant's first source has an upset just after `started`, and the others later."""

    def __init__(self, plant: Plant, started: Instant) -> None:
        self._plant, self._started = plant, started
        self._counts: dict[tuple[str, str], tuple[Instant, float]] = {}

    def message(self, name: str, time: Instant) -> dict[str, Any]:
        source, first = self._plant.sources[name], name == next(iter(self._plant.sources))
        conditions = Conditions(name, time, self._started if first else None)
        model = importlib.import_module(f"service.simulation.{source.kind.replace('-', '_')}")
        simulated: Simulated = model.simulate(source, conditions)
        message: dict[str, Any] = {"time": rfc3339(time)}
        for channel, settings in source.measured_channels.items():
            value, unit = simulated.get(source.back_up_for(channel) or channel, (0.0, ""))
            if not unit or dimension_of(unit) != dimension_of(settings.slot_unit):
                continue
            value, feed = convert(value, unit, settings.slot_unit), source.plain_feeds[channel]
            if settings.totaliser:
                message[channel] = feed.as_sent(
                    self._count(name, channel, settings.unit, time, value)
                )
            elif conditions.calibrating and channel in source.measures:
                message[channel] = {"value": feed.as_sent(0.0), "status": "calibration"}
            else:
                message[channel] = feed.as_sent(float(f"{value:.5g}"))
        return message

    def _count(self, source: str, channel: str, unit: str, time: Instant, rate: float) -> float:
        amount_unit, _, factor = PER_SECOND[dimension_of(unit)]
        since, count = self._counts.get((source, channel), (time, 10_000.0))
        count += convert(rate / factor * (time - since) / SECOND, amount_unit, unit)
        self._counts[source, channel] = time, count
        return round(count, 4)
