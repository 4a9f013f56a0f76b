"""Alarms about the present, which are raised by the clock and never recomputed."""

from collections.abc import Iterator
from uuid import uuid4

from msgspec.structs import replace

from plant.times import Instant, rfc3339
from rules.checks import Ending
from rules.episodes import Episode, Update, reconcile
from rules.forecasts import Forecast, forecast_watches
from rules.runs import Run
from rules.watches import Watch, WatchKey, watches_of
from service.evaluation.record import Record


def raised(source: str, key: WatchKey, standing: Episode | None, run: Run) -> Iterator[Update]:
    """Raise the alarm, or bring its detail up to date if it stands."""
    if standing:
        run = replace(standing.run, detail=run.detail)
    return reconcile(source, key, [standing] if standing else [], [run], uuid4)


def cleared(standing: Episode, at: Instant, ending: Ending) -> Update:
    run = standing.run
    ended = replace(run, last_at=at, duration=at - run.start, cleared_at=at, ending=ending)
    return Update(standing.revised(ended), ("ended",))


def no_data(
    source: str, channels: list[str], stopped: bool, open_: dict[WatchKey, Episode], now: Instant
) -> Iterator[Update]:
    key: WatchKey = "no_data", ""
    if channels:
        run = Run(
            pollutant=None, start=now, first_at=now, last_at=now, detail={"channels": channels}
        )
        yield from raised(source, key, open_.get(key), run)
    elif key in open_:
        yield cleared(open_[key], now, "stopped" if stopped else "complied")


def present_watches(record: Record, now: Instant) -> list[Watch]:
    """Those that have a forecast or a short period. None, unless the source is running now."""
    until = record.extent.closed_until
    source = record.history.at(until).source
    is_present = now - until <= source.period + source.grace and until <= record.extent.end
    if record.extent.stopped_at_end or not is_present:
        return []
    watches = list(watches_of(source).values())
    forecast = forecast_watches(source, watches)
    return [watch for watch in watches if watch.series.built_from == "slots" or watch in forecast]


def forecasts(
    record: Record, found: dict[str, Forecast], open_: dict[WatchKey, Episode], now: Instant
) -> Iterator[Update]:
    """Warn of a limit that the open interval will break."""
    source, stopped = (
        record.history.at(record.extent.closed_until).source,
        record.extent.stopped_at_end,
    )
    watches = {w.name: w for w in forecast_watches(source, watches_of(source).values())}
    for (kind, name), episode in open_.items():
        if kind == "forecast" and (stopped or name not in watches):
            yield cleared(episode, now, "stopped" if stopped else "limit_changed")
    for name, forecast in found.items():
        key: WatchKey = "forecast", name
        if key in open_ and not forecast.breaks_limit:
            yield cleared(open_[key], now, "complied")
        elif forecast.breaks_limit and key not in open_ and watches[name].key not in open_:
            yield from raised(record.stored.name, key, None, _run(watches[name], forecast, now))


def _run(watch: Watch, forecast: Forecast, now: Instant) -> Run:
    return Run(
        pollutant=watch.pollutant,
        measure=watch.measure,
        series=watch.series.key,
        unit=watch.unit,
        max=watch.band.max,
        min=watch.band.min,
        start=now,
        first_at=now,
        last_at=now,
        peak=forecast.projected,
        detail={
            "interval_end": rfc3339(forecast.end),
            "so_far": forecast.so_far,
            "room": forecast.room,
            "room_unit": forecast.room_unit,
        },
    )
