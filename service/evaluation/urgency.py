"""Which sources go first when many fall due at once. It sets their order, and never a result."""

import math
from collections.abc import Mapping, Sequence

from ingest.inbox import Calm
from rules.checks import judged_value
from rules.forecasts import Forecast
from rules.watches import Watch
from service.evaluation.outlook import Outlook


def is_near(outlook: Outlook, watches: Sequence[Watch], forecasts: Mapping[str, Forecast]) -> bool:
    """Whether a forecast, or the latest slot under a short limit, has come near to its limit."""
    values = [(w, forecasts[w.name].projected) for w in watches if w.name in forecasts]
    return any(watch.band.is_near(value) for watch, value in values + _levels(outlook, watches))


def calm_readings(outlook: Outlook, watches: Sequence[Watch]) -> dict[str, Calm]:
    """For each channel, the readings that come near no short limit if all else stays as it is.

    Intake compares readings with these, and so knows of a surge before its period is evaluated.
    """
    lowest: dict[str, float] = {}
    highest: dict[str, float] = {}
    for watch, level in _levels(outlook, watches):
        far = watch.band.far
        for channel, pole in outlook.source.drivers_of(watch.pollutant, watch.measure).items():
            reading = float(outlook.slots.channel(channel).values[-1])
            if level > 0 and reading > 0 and not outlook.source.channels[channel].totaliser:
                if far.max is not None and far.max > 0:
                    bound = _reading_for(far.max / level, reading, pole)
                    highest[channel] = min(highest.get(channel, math.inf), bound)
                if far.min is not None and far.min > 0:
                    bound = _reading_for(far.min / level, reading, pole)
                    lowest[channel] = max(lowest.get(channel, -math.inf), bound)
    return {
        channel: Calm(lowest.get(channel), highest.get(channel)) for channel in lowest | highest
    }


def _reading_for(times: float, reading: float, pole: float) -> float:
    """The reading that would make a measure so many times what it is."""
    return pole - (pole - reading) / times if pole else reading * times


def _levels(outlook: Outlook, watches: Sequence[Watch]) -> list[tuple[Watch, float]]:
    """The latest slot as each short limit on a mean sees it."""
    return [
        (watch, level)
        for watch in watches
        if watch.series.built_from == "slots"
        for figure in [outlook.latest[watch.pollutant]]
        if (measured := figure.measures.get(watch.measure)) and measured.weight is not None
        if (level := judged_value(watch, figure)) is not None
    ]
