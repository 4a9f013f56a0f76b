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
from service.evaluation.outlook import Outlook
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


async def forecasts(
    record: Record, open_: dict[WatchKey, Episode], period_closed: bool, now: Instant
) -> tuple[list[Update], bool]:
    """Warn of a limit that the open interval will break. A day or a year moves only by periods.

    Also returns whether any is near to its limit.
    """
    until = record.extent.closed_until
    source = record.history.at(until).source
    watches = forecast_watches(source, list(watches_of(source).values()))
    names = {watch.name for watch in watches}
    stopped = record.extent.stopped_at_end
    updates = [
        cleared(episode, now, "stopped" if stopped else "limit_changed")
        for (kind, name), episode in open_.items()
        if kind == "forecast" and (stopped or name not in names)
    ]
    due = [watch for watch in watches if period_closed or watch.series.built_from == "slots"]
    is_present = now - until <= source.period + source.grace and until <= record.extent.end
    if stopped or not (due and is_present):
        return updates, False
    found = await (await Outlook.to_forecast(record, due)).forecasts(due)
    for watch in (watch for watch in due if watch.name in found):
        key: WatchKey = "forecast", watch.name
        if not found[watch.name].breaks_limit:
            updates += [cleared(open_[key], now, "complied")] if key in open_ else []
        elif key not in open_ and watch.key not in open_:
            updates += raised(record.stored.name, key, None, _run(watch, found[watch.name], now))
    return updates, any(w.band.is_near(found[w.name].projected) for w in due if w.name in found)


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
