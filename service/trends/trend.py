"""One chart: a measure's averages with their limits and shading, and the readings behind them."""

from collections.abc import Iterator

from pydantic import BaseModel, Field

from plant.history import SourceHistory
from plant.times import DAY, HOUR, Instant, rfc3339
from plant.units import convert, dimension_of
from service.evaluation.record import Record
from service.plants import Catalogue
from service.trends.lines import Subject, average_pieces, slot_pieces
from service.trends.thinning import Point, Shade, grid_of, holes, line_of, shades_of, whole
from store import episodes, inboxes, trends
from store.database import Connection
from store.trends import Grid, Piece

# These need the readings, so their cost grows with the devices' rate and not with the periods.
LONGEST_WITH_SLOTS, LONGEST_WITH_READINGS = DAY + HOUR, 31 * DAY + HOUR
_MOST_SLOTS = 10_000


class LimitLine(BaseModel):
    """A limit, for as long as it was in force."""

    id: str
    start: str
    end: str
    max: float | None
    min: float | None
    warn: float | None


class Raw(BaseModel):
    channel: str
    unit: str
    points: list[Point]


class Trend(BaseModel):
    source: str
    pollutant: str
    measure: str
    unit: str
    series: str
    start: str
    end: str
    averages: list[Point] = Field(
        default=[], description="A rolling window is drawn over its last step"
    )
    slots: list[Point] = Field(default=[], description="For up to a day, and 10,000 slots")
    raw: Raw | None = Field(default=None, description="The channel as received, for up to 31 days")
    limits: list[LimitLine]
    shades: list[Shade] = Field(
        default=[], description="Calibration is among them for up to 31 days"
    )


async def trend(
    connection: Connection,
    catalogue: Catalogue,
    name: str,
    subject: Subject,
    span: tuple[Instant, Instant],
    points: int,
    channel: str | None,
) -> Trend:
    (start, end), stored, history = span, catalogue.sources[name], catalogue.history.sources[name]
    source = history.at(end - 1).source
    chart = Trend(
        source=name,
        pollutant=subject.pollutant,
        measure=subject.measure,
        unit=subject.unit,
        series=subject.series_in(source).key,
        start=rfc3339(start),
        end=rfc3339(end),
        limits=list(_limit_lines(history, subject, start, end)),
    )
    inbox = (await inboxes.read(connection, [stored.id]))[stored.id]
    if not inbox.has_readings:
        return chart
    record = await Record.present(connection, catalogue, name, inbox)
    step = source.step_of(subject.series_in(source))
    grid = grid_of(source.calendar, start, end, step.count if step.fixed else HOUR, points)
    fine = grid_of(source.calendar, start, end, source.slot, points)

    pieces = await average_pieces(record, subject, grid)
    chart.averages = line_of(pieces, grid)
    chart.shades = _validity_shades(record, subject, pieces, grid)
    chart.shades += shades_of("exceedance", await _exceedances(record, subject, grid), fine)
    if end - start <= min(LONGEST_WITH_SLOTS, _MOST_SLOTS * source.slot):
        chart.slots = line_of([piece async for piece in slot_pieces(record, subject, fine)], fine)
    if end - start <= LONGEST_WITH_READINGS:
        chart.shades += shades_of("calibration", await _servicing(record, subject, fine), fine)
        if channel:
            chart.raw = await _raw(record, channel, grid_of(source.calendar, start, end, 1, points))
    return chart


def _limit_lines(
    history: SourceHistory, subject: Subject, start: Instant, end: Instant
) -> Iterator[LimitLine]:
    """Only a limit on this very measure and series can be compared with the line."""
    for term in history.within(start, end):
        drawn = subject.pollutant, subject.measure, subject.series_in(term.source)
        for name, rule in term.source.rules.items():
            own = rule.pollutant, term.source.judged_measure(rule), rule.series
            if own == drawn and dimension_of(rule.unit) == dimension_of(subject.unit):
                levels = {
                    key: None if level is None else convert(level, rule.unit, subject.unit)
                    for key, level in (("max", rule.max), ("min", rule.min), ("warn", rule.warn))
                }
                yield LimitLine(id=name, start=rfc3339(term.start), end=rfc3339(term.end), **levels)


def _validity_shades(
    record: Record, subject: Subject, pieces: list[Piece], grid: Grid
) -> list[Shade]:
    """Silence has no figures, and is shaded as invalid unless the plant said that it stopped."""
    extent, source = record.extent, record.history.at(grid.end - 1).source
    series = subject.series_in(source)
    until = min(extent.end, extent.closed_until) if extent.stopped_at_end else extent.closed_until
    until = source.calendar.floor(min(until, grid.end), source.step_of(series))
    invalid = [piece for piece in pieces if piece.validity == "invalid"]
    if not series.operating_days:  # it has no figure for a day of rest
        invalid += holes(pieces, grid, max(grid.start, extent.start), until)
    idle = (piece for piece in pieces if piece.validity in {"not_operating", "not_reportable"})
    return shades_of("invalid", invalid, grid) + shades_of("not_reportable", idle, grid)


async def _exceedances(record: Record, subject: Subject, grid: Grid) -> list[Piece]:
    wanted = episodes.Filter(
        ("exceedance",),
        [record.stored.name],
        ("open", "ended"),
        subject.pollutant,
        grid.start,
        grid.end,
    )
    runs = (episode.run for episode in await episodes.page(record.connection, wanted))
    return [
        whole(run.start, run.last_at)
        for run in runs
        if run.measure == subject.measure
        and run.last_at > grid.start
        and run.series == subject.series_in(record.history.at(run.first_at - 1).source).key
    ]


async def _servicing(record: Record, subject: Subject, grid: Grid) -> list[Piece]:
    """Another pollutant's analyser does not concern this one. Any other channel may."""
    source = record.history.at(grid.end - 1).source
    others = source.emissions().keys() - {subject.pollutant}
    positions = [at for channel, at in record.stored.positions.items() if channel not in others]
    return await trends.of_servicing(
        record.connection, record.stored.id, grid, source.slot, positions
    )


async def _raw(record: Record, channel: str, grid: Grid) -> Raw | None:
    """From the last time that the channel's unit changed, since one axis has one unit."""
    terms = list(record.history.within(grid.start, grid.end))
    source, since = terms[-1].source, grid.end
    if channel not in source.measured_channels:
        return None
    unit = source.channels[channel].unit
    for term in reversed(terms):
        if channel not in term.source.channels or term.source.channels[channel].unit != unit:
            break
        since = term.start
    pieces = await trends.of_readings(
        record.connection,
        record.stored.id,
        Grid(since, grid.end, grid.origin, grid.width),
        record.stored.positions[channel],
    )
    bridged = 2 * source.slot + source.channels[channel].hold
    return Raw(channel=channel, unit=unit, points=line_of(pieces, grid, bridged))
