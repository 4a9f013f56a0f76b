"""The working of a figure longer than an hour, and what each of its periods or days gave to it."""

import asyncio
import math
from dataclasses import dataclass, replace

from ingest.estimates import ESTIMATED, with_estimates
from ingest.figures import Figure
from ingest.long_averages import combine, window_start, windows_of
from ingest.ratios import RATIOS
from methods.steps import Step, plain_steps, recording
from plant.periods import DAYS, Series
from plant.source import Source
from plant.times import DAY, rfc3339
from service.evaluation.record import Record
from service.explaining.answer import Part
from service.explaining.working import Working
from store.figures import Revision

_FIGURES_AT_ONCE = 2000


@dataclass(frozen=True)
class Whole:
    """One measure of a long figure, in the record that its evaluation saw."""

    record: Record
    source: Source
    series: Series
    figure: Figure
    measure: str
    units: dict[str, str]

    async def work_out(self, limit: int) -> Working:
        figure, by_days = self.figure, self.series.built_from == "days"
        start = window_start(self.source, self.series, self.record.extent, figure.end)
        candidates = await self._revisions(DAYS if by_days else None, start, figure.end)
        earlier_days = []
        if self._is_estimate:
            since = figure.start - self.source.estimate_look_back - 2 * DAY
            earlier_days = [r.figure for r in await self._revisions(DAYS, since, figure.start)]
        return await asyncio.to_thread(self._working, candidates, earlier_days, limit)

    @property
    def _is_estimate(self) -> bool:
        """An estimate is made for a day, from measured mass. Longer figures only sum them."""
        return self.measure == ESTIMATED and self.series == DAYS

    @property
    def _measure_of_parts(self) -> str:
        return "mass" if self._is_estimate else self.measure

    async def _revisions(self, series: Series | None, after: int, through: int) -> list[Revision]:
        pages = self.record.pages(series, after, through, self.figure.pollutant, _FIGURES_AT_ONCE)
        return [revision async for page in pages for revision in page]

    def _working(self, candidates: list[Revision], earlier: list[Figure], limit: int) -> Working:
        by_end = {revision.figure.end: revision for revision in candidates}
        figures = [revision.figure for revision in candidates]
        windows = windows_of(self.source, self.series, [self.figure.end], figures)
        parts = next((inside for _, _, inside in windows), [])
        again, steps = self._combined(parts)
        if self._is_estimate:
            with recording() as trace:
                again = with_estimates(self.record.history, [*earlier, again])[-1]
            steps += plain_steps(trace)[-1:] if ESTIMATED in again.measures else []
        working = Working(again.value(self.measure), steps)
        working.conclude(self._result(again))
        working.parts = [self._part(by_end[part.end]) for part in parts[:limit]]
        working.parts_omitted = len(parts) - len(working.parts)
        working.silent_s = round(again.operating_s - math.fsum(p.operating_s for p in parts), 6)
        return working

    def _combined(self, parts: list[Figure]) -> tuple[Figure, list[Step]]:
        """The figure that `parts` give, and the steps that concern the measure."""
        figure, name = self.figure, self._measure_of_parts
        place = self.record.extent, figure.pollutant, figure.start, figure.end
        with recording() as trace:
            again = combine(self.source, self.series, *place, parts)
        last_steps = {step.name.partition(": ")[0]: step for step in plain_steps(trace)}
        return again, [
            replace(last_steps[each], unit=self.units[each])
            for each in (*RATIOS.get(name, ()), name)
            if each in last_steps and each in self.units
        ]

    def _result(self, again: Figure) -> Step:
        value = again.value(self.measure)
        inputs = {name: getattr(again, name) for name in ("operating_s", "valid_s", "lost_s")}
        if value is not None:
            rule = "1 if more periods were lost than max_invalid_periods, else 0"
            inputs["max_invalid_periods"] = self.source.max_invalid_periods
        elif self._is_estimate:
            rule = "no value: there is no gap, or no recent day with a measured rate"
        else:
            rule = "no value: no part has one that counts"
        reference, unit = f"regime {self.source.regime}", self.units[self.measure]
        return Step("result", rule, reference, inputs, value, unit)

    def _part(self, revision: Revision) -> Part:
        part, name = revision.figure, self._measure_of_parts
        measured = part.measures.get(name)
        used = bool(self._combined([part])[1])  # a part that counts leaves a step even alone
        query = {"pollutant": part.pollutant, "period": part.series, "start": rfc3339(part.start)}
        if name in self.source.measures.get(part.pollutant, ()) or part.series == DAYS.key:
            query["measure"] = name
        if revision.number:
            query["revision"] = str(revision.number)
        else:
            query["as_of"] = rfc3339(self.record.evaluation.recorded)
        return Part(
            start=rfc3339(part.start),
            end=rfc3339(part.end),
            period=part.series,
            value=part.value(name),
            weight=measured.weight if measured else None,
            validity=part.validity,
            used=used,
            why=None if used else "no_value" if part.valid else part.validity,
            explain=query,
        )
