"""What a report covers: its sources as they were recorded at one moment, and its time."""

from dataclasses import dataclass
from datetime import date, datetime, tzinfo
from functools import cached_property

from methods.problems import InputError, unknown
from plant.history import PlantHistory, Term
from plant.periods import ONE_DAY, ONE_YEAR, Calendar
from plant.source import Source
from plant.times import BEGINNING, FOREVER, Instant, datetime_of, instant_of, rfc3339
from rules.episodes import Episode
from rules.watches import Kind
from service.evaluation.record import Record
from service.plants import Catalogue
from service.reports.request import Bound, Request
from service.reports.words import Words
from store import episodes, plants
from store.database import Connection


@dataclass(frozen=True)
class Subject:
    """A source with results, and the whole periods of it that begin within the asked range."""

    name: str
    record: Record
    start: Instant
    end: Instant

    @cached_property
    def source(self) -> Source:
        return self.record.history.at(min(self.end, self.closed) - 1).source

    @cached_property
    def closed(self) -> Instant:
        """The end of the last period that has closed."""
        until = self.record.extent.closed_until
        source = self.record.history.at(until).source
        return source.calendar.floor(until, source.base.period)

    @cached_property
    def covered(self) -> tuple[Instant, Instant]:
        """The part of the range that lies in the record; it may be empty."""
        start = max(self.start, self.record.extent.start)
        return start, max(start, min(self.end, self.closed))

    @cached_property
    def terms(self) -> list[Term]:
        return list(self.record.history.within(*self.covered))


@dataclass(frozen=True)
class Scope:
    connection: Connection
    request: Request
    history: PlantHistory
    plant_recorded: Instant
    names: list[str]
    subjects: list[Subject]  # those of `names` that have results in the range
    zone: tzinfo
    start: Instant
    end: Instant

    @property
    def words(self) -> Words:
        return Words(self.request.language)

    async def episodes(self, subject: Subject, kind: Kind) -> list[Episode]:
        """Those that stand, and overlap the range."""
        as_of = None if self.request.as_of == FOREVER else self.request.as_of
        wanted = episodes.Filter(
            [kind], [subject.name], ["open", "ended"], None, subject.start, subject.end, as_of
        )
        found = await episodes.page(self.connection, wanted)
        own = (e for e in found if not e.run.pollutant or self.request.wants(e.run.pollutant))
        return sorted(own, key=lambda episode: (episode.run.start, episode.name))


async def open_scope(connection: Connection, catalogue: Catalogue, request: Request) -> Scope:
    known = [v for v in await plants.versions(connection) if v.recorded <= request.as_of]
    if not known:
        raise InputError(f"as_of: nothing had been recorded by {rfc3339(request.as_of)}")
    history = catalogue.at_version(known[-1].number)
    names = _source_names(catalogue, history, request)
    _check_pollutants(history, names, request)
    opened = [await Record.open(connection, catalogue, name, request.as_of) for name in names]
    records = [record for record in opened if record]

    zone = zone_of(history, names)
    first = min((record.extent.start for record in records), default=known[-1].recorded)
    last = max((record.extent.closed_until for record in records), default=first)
    bounds = _bounds(request, zone, last)
    start, end = (instant_in(bound, zone) for bound in bounds)
    if start > end:
        raise InputError(f"the range is reversed: from {rfc3339(start)} is after to {rfc3339(end)}")
    calendar = Calendar(zone)
    start = min(calendar.floor(first, ONE_DAY), end) if start == BEGINNING else start
    end = max(calendar.ceil(last, ONE_DAY), start) if end == FOREVER else end
    subjects = [_subject(record, bounds) for record in records]
    covering = [subject for subject in subjects if subject.terms]
    return Scope(
        connection, request, history, known[-1].recorded, names, covering, zone, start, end
    )


def zone_of(history: PlantHistory, names: list[str]) -> tzinfo:
    """In which these sources count their days, if they agree: some keep to standard time."""
    zones = {history.sources[name].latest.calendar.zone for name in names}
    return zones.pop() if len(zones) == 1 else history.plant.timezone


def _source_names(catalogue: Catalogue, history: PlantHistory, request: Request) -> list[str]:
    """A source that the plant file did not name yet at `as_of` is not in the report."""
    for name in request.sources or ():
        if name not in catalogue.sources:
            raise InputError(unknown("source", name, catalogue.sources))
    wanted = history.sources if request.sources is None else dict.fromkeys(request.sources)
    return [name for name in wanted if name in history.sources]


def _check_pollutants(history: PlantHistory, names: list[str], request: Request) -> None:
    if request.report == "inventory":
        if request.pollutants:
            raise InputError("pollutant: an inventory lists every substance; leave it out")
        return
    terms = (term for name in names for term in history.sources[name].terms)
    known = dict.fromkeys(pollutant for term in terms for pollutant in term.source.measures)
    for pollutant in request.pollutants:
        if pollutant not in known:
            raise InputError(unknown("pollutant", pollutant, known))


def _bounds(request: Request, zone: tzinfo, last: Instant) -> tuple[Bound, Bound]:
    """Without a range, an annual report takes the latest year, and the others the whole record."""
    year, annual = request.year, request.report in {"verdict", "inventory"}
    start = BEGINNING if request.start is None else request.start
    end = FOREVER if request.end is None else request.end
    if year is None and annual and (start, end) == (BEGINNING, FOREVER):
        year = datetime_of(last - 1, zone).year
    if year is None and request.report == "verdict":
        first, calendar = instant_in(start, zone), Calendar(zone)
        year = datetime_of(first, zone).year
        next_year = calendar.shift(first, ONE_YEAR)
        if calendar.floor(first, ONE_YEAR) != first or instant_in(end, zone) != next_year:
            raise InputError("a verdict covers one calendar year; give year in place of a range")
    return (start, end) if year is None else (date(year, 1, 1), date(year + 1, 1, 1))


def instant_in(bound: Bound, zone: tzinfo) -> Instant:
    if isinstance(bound, date):
        return instant_of(datetime.combine(bound, datetime.min.time(), zone))
    return bound


def _subject(record: Record, bounds: tuple[Bound, Bound]) -> Subject:
    """A period belongs to the range in which it begins, so adjoining ranges add up exactly."""
    edges = []
    for bound in bounds:
        instant = instant_in(bound, record.history.latest.calendar.zone)
        source = record.history.at(instant).source
        edges.append(source.calendar.ceil(instant, source.base.period))
    return Subject(record.stored.name, record, *edges)
