"""A source's live view. It reads the newest readings, so it does not wait for a period to close."""

import math

from pydantic import BaseModel, Field

from ingest.figures import Figure, Validity
from ingest.inbox import Inbox
from plant.states import State, StateName, Status, StatusName
from plant.times import FOREVER, SECOND, Instant, now, rfc3339
from rules.checks import judged_value
from rules.forecasts import Forecast
from rules.watches import Watch, watches_of
from service.evaluation.outlook import Outlook
from service.evaluation.record import Record
from service.plants import Catalogue
from store import episodes, inboxes
from store.database import Connection


class LiveChannel(BaseModel):
    unit: str
    value: float | None = None
    status: StatusName | None = None
    time: str | None = None
    age_s: float | None = None


class LivePollutant(BaseModel):
    pollutant: str
    time: str = Field(description="Of the newest reading behind it")
    age_s: float
    validity: Validity
    concentration: float | None = Field(description="mg/m3 in the latest slot")
    rate: float | None = Field(description="g/s in the latest slot")
    rolling_rate: float | None = Field(description="g/s over the last period's length")
    measures: dict[str, float] = Field(description="All measures of the latest slot")
    rolling: dict[str, float] = Field(description="All measures over the last period's length")
    running: dict[str, float] = Field(description="All measures of the open period so far")
    flags: list[str]


class LiveForecast(BaseModel):
    end: str
    projected: float = Field(description="Where the interval ends at the present level")
    room: float = Field(description="The highest level that the rest may average and comply")
    room_unit: str
    breaks_limit: bool


class LiveLimit(BaseModel):
    """Values are in the limit's unit."""

    id: str
    pollutant: str
    unit: str
    max: float | None
    min: float | None
    latest: float | None = Field(default=None, description="Of the latest slot; null for an amount")
    value: float | None = Field(
        default=None, description="Of the open block, or the last rolling window"
    )
    forecast: LiveForecast | None = None
    open: list[str] = Field(description="The kinds of episode that stand on it now")


class Live(BaseModel):
    source: str
    time: str | None = Field(default=None, description="Of the newest reading")
    age_s: float | None = None
    state: StateName = "running"
    silent: list[str] = Field(description="Channels that the no-data alarm stands for")
    channels: dict[str, LiveChannel]
    pollutants: list[LivePollutant] = []
    limits: list[LiveLimit]


async def live(connection: Connection, catalogue: Catalogue, name: str) -> Live:
    stored, moment = catalogue.sources[name], now()
    inbox = (await inboxes.read(connection, [stored.id]))[stored.id]
    source = catalogue.history.sources[name].at(inbox.last if inbox.has_readings else moment).source
    watches = [watch for watch in watches_of(source).values() if watch.kind == "exceedance"]
    standing = await episodes.standing(connection, stored.id, FOREVER)
    limits = {
        w.name: LiveLimit(
            id=w.name,
            pollutant=w.pollutant,
            unit=w.unit,
            max=w.band.max,
            min=w.band.min,
            open=[episode.kind for episode in standing if episode.name == w.name],
        )
        for w in watches
    }
    channels = {
        c: LiveChannel(unit=settings.unit) for c, settings in source.measured_channels.items()
    }
    view = Live(source=name, silent=inbox.silent, channels=channels, limits=list(limits.values()))
    if not inbox.has_readings:
        return view

    record = await Record.present(connection, catalogue, name, inbox)
    newest = inbox.last - (source.stamped == "end")
    outlook = await Outlook.at(record, newest, newest + 1)
    view.time, view.age_s = rfc3339(inbox.last), _age_s(inbox.last, moment)
    view.state = State(outlook.slots.states[-1]).name  # type: ignore[assignment]
    _fill_channels(view, outlook, inbox, moment)
    view.pollutants = await _pollutants(outlook, inbox, moment)
    is_present = moment - inbox.last <= source.period + source.grace
    forecasts = await outlook.forecasts(watches) if is_present else {}
    for watch in watches:
        await _fill_limit(limits[watch.name], watch, outlook, forecasts.get(watch.name))
    return view


def _fill_channels(view: Live, outlook: Outlook, inbox: Inbox, moment: Instant) -> None:
    for name, channel in view.channels.items():
        column = outlook.slots.readings.column(name)
        if heard := inbox.heard.get(name):
            channel.time, channel.age_s = rfc3339(heard.newest), _age_s(heard.newest, moment)
        if len(column.times):
            value = float(column.values[-1])
            channel.value = None if math.isnan(value) else value
            channel.status = Status(column.statuses[-1]).name  # type: ignore[assignment]


async def _pollutants(outlook: Outlook, inbox: Inbox, moment: Instant) -> list[LivePollutant]:
    source = outlook.source
    rolling = outlook.window(source.period, outlook.end)
    running = outlook.window(
        outlook.end - source.calendar.floor(outlook.until, source.base.period), outlook.end
    )
    return [
        LivePollutant(
            pollutant=pollutant,
            time=rfc3339(time),
            age_s=_age_s(time, moment),
            validity=figure.validity,
            concentration=figure.value("concentration"),
            rate=figure.value("rate"),
            rolling_rate=rolling[pollutant].value("rate"),
            measures=_values(figure),
            rolling=_values(rolling[pollutant]),
            running=_values(running[pollutant]),
            flags=list(figure.flags),
        )
        for pollutant, figure in outlook.latest.items()
        for time in [min(inbox.last, figure.end)]
    ]


async def _fill_limit(
    limit: LiveLimit, watch: Watch, outlook: Outlook, forecast: Forecast | None
) -> None:
    latest, series = outlook.latest[watch.pollutant], watch.series
    if (level := latest.measures.get(watch.measure)) and level.weight is not None:
        limit.latest = judged_value(watch, latest)
    figure: Figure | None
    if series.built_from == "slots":
        start = outlook.source.calendar.floor(outlook.until, series.period)
        length = series.period.count if series.rolling else outlook.end - start
        figure = outlook.window(length, outlook.end)[watch.pollutant]
    elif series.rolling:
        until = outlook.record.extent.closed_until
        since = until - 2 * outlook.source.step_of(series).longest
        since -= series.period.longest if series.operating_days else 0
        found = await outlook.record.figures(series, since, until, watch.pollutant)
        figure = found[-1] if found else None
    else:
        figure = (await outlook.so_far(series))[2].get(watch.pollutant)
    limit.value = judged_value(watch, figure) if figure else None
    if forecast:
        limit.forecast = LiveForecast(
            end=rfc3339(forecast.end),
            projected=forecast.projected,
            room=forecast.room,
            room_unit=forecast.room_unit,
            breaks_limit=forecast.breaks_limit,
        )


def _values(figure: Figure) -> dict[str, float]:
    return {name: value.value for name, value in figure.measures.items()}


def _age_s(time: Instant, moment: Instant) -> float:
    return round(max(moment - time, 0) / SECOND, 3)
