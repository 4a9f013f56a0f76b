"""The inventory: peak g/s and tonnes by substance code, with nothing counted twice."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from itertools import chain

from ingest.estimates import ESTIMATED
from methods.calculation import Emission
from methods.gas import conversion
from methods.gas.substances import SUBSTANCES
from methods.impactor.tables import FRACTIONS
from service.reports.document import (
    SOURCE,
    Bar,
    Chart,
    Column,
    Content,
    Row,
    Table,
    Tone,
    hours,
)
from service.reports.ledger import is_calculated, ledgers_of, unaccounted_s
from service.reports.scope import Scope, Subject
from service.reports.words import Words
from store import calculations, summaries
from store.calculations import SavedCalculation

_NOX_PARTS = {"no2": conversion.no2_of_nox, "no": conversion.no_of_nox}
_PARTICLES = ("dust", "pm10", "pm25")  # each holds those after it
_TONNES: dict[str, Tone] = {
    "measured_t": "plain",
    "estimated_t": "doubtful",
    "calculated_t": "good",
}
_CHARTED_SUBSTANCES = 8
_NAMES = [Column("code"), Column("substance")]
_AMOUNTS = [
    Column("peak_g_s", "amount", "g/s", decimals=6),
    *(Column(key, "amount", "t", decimals=6) for key in (*_TONNES, "total_t")),
    Column("not_counted", "term", optional=True),
]
_LINES = [
    *(SOURCE, Column("calculation", optional=True), *_NAMES, Column("origin", "term")),
    *(*_AMOUNTS, Column("unaccounted_h", "amount", "h", optional=True)),
]


@dataclass(frozen=True, kw_only=True)
class _Line:
    source: str | None
    calculation: str | None = None
    substance: str  # a key of SUBSTANCES, or a name that a calculation gave
    code: str
    origin: str
    amounts: dict[str, float | None]  # by column
    unaccounted_h: float | None = None
    not_counted: str | None = None  # why it is shown, but is in no total


async def build(scope: Scope) -> Content:
    request, words = scope.request, scope.words
    monitored = {each.name: _counted_once(await _monitored(scope, each)) for each in scope.subjects}
    lines = [line for own in monitored.values() for line in own]
    subjects = {subject.name: subject for subject in scope.subjects}
    for saved in await calculations.in_inventory(
        scope.connection, scope.start, scope.end, request.as_of
    ):
        if request.sources is None or saved.source in request.sources:
            own = _counted_once([_calculated(scope, saved, each) for each in saved.emissions])
            if (subject := subjects.get(saved.source or "")) and _overlap(saved, subject.covered):
                own = _without_monitored(own, monitored[subject.name])
            lines += own

    tables = [
        _substances(lines, words),
        Table("lines", _LINES, [_line_row(n, words) for n in lines]),
    ]
    changed = await summaries.last_audited(
        scope.connection, "calculation.%", request.sources, request.as_of
    )
    return Content(tables, ["split", "peak", "estimates", "calculated"], changed)


async def _monitored(scope: Scope, subject: Subject) -> list[_Line]:
    record, peaks = subject.record, []
    for term in subject.terms:
        place = record.stored.id, term.source.base.key, "rate", (term.start, term.end)
        peaks.append(await summaries.peaks(scope.connection, *place, record.evaluation.recorded))
    lines = []
    for ledger in await ledgers_of(subject, scope.request):
        pollutant, total = ledger.pollutant, ledger.total
        if any("mass" in term.source.measures.get(pollutant, ()) for term in subject.terms):
            origin = "calculated" if is_calculated(total) else "measured"
            amounts = {
                "peak_g_s": max((p[pollutant] for p in peaks if pollutant in p), default=None),
                f"{origin}_t": _tonnes(total.value("mass")),
                "estimated_t": _tonnes(total.value(ESTIMATED)),
            }
            lines.append(
                _Line(
                    source=subject.name,
                    substance=pollutant,
                    code=SUBSTANCES[pollutant].code if pollutant in SUBSTANCES else "",
                    origin=origin,
                    amounts=amounts,
                    unaccounted_h=hours(unaccounted_s(total)) or None,
                )
            )
    return lines


def _calculated(scope: Scope, saved: SavedCalculation, emission: Emission) -> _Line:
    """The range takes its share of a calculation's tonnes by time."""
    length = saved.end - saved.start
    share = _overlap(saved, (scope.start, scope.end)) / length if length else 1.0
    tonnes = None if emission.gross_t is None else emission.gross_t * share
    return _Line(
        source=saved.source,
        calculation=saved.name,
        substance=_key_of(emission),
        code=emission.code,
        origin="calculated" if share == 1 else "prorated",
        amounts={"peak_g_s": emission.peak_g_s, "calculated_t": tonnes},
    )


def _key_of(emission: Emission) -> str:
    """Calculations give names and codes, and monitoring gives keys; they must meet in one line."""
    by_name = (key for key, s in SUBSTANCES.items() if emission.substance in {s.name, s.label})
    by_label = (key for key, each in FRACTIONS.items() if emission.substance == each.label)
    by_code = (key for key, s in SUBSTANCES.items() if s.code and s.code == emission.code)
    return next(chain(by_name, by_label, by_code), emission.substance)


def _counted_once(lines: list[_Line]) -> list[_Line]:
    """The lines of one source or calculation, with NOx split and the finer particles set aside."""
    known = {line.substance for line in lines if set(line.amounts.values()) != {None}}
    once = []
    for line in lines:
        if line.substance == "nox":
            once += [_part_of_nox(line, *part) for part in _NOX_PARTS.items()]
            once.append(replace(line, not_counted="split"))
        elif holder := _holder(line.substance, known):
            once.append(replace(line, not_counted=f"within_{holder}"))
        elif not ("nox" in known and line.substance in _NOX_PARTS):
            once.append(line)
    return once


def _holder(substance: str, others: set[str]) -> str | None:
    coarser = _PARTICLES[: _PARTICLES.index(substance)] if substance in _PARTICLES else ()
    return next((each for each in coarser if each in others), None)


def _part_of_nox(nox: _Line, part: str, share_of: Callable[[float], float]) -> _Line:
    amounts = {key: None if v is None else share_of(v) for key, v in nox.amounts.items()}
    return replace(nox, substance=part, code=SUBSTANCES[part].code, amounts=amounts)


def _without_monitored(calculated: list[_Line], monitored: list[_Line]) -> list[_Line]:
    """A calculation does not add what the same source's monitoring holds for the same time."""
    held = {line.substance for line in monitored if _total_t(line) is not None}
    return [
        replace(line, not_counted="monitored")
        if line.substance in held or _holder(line.substance, held)
        else line
        for line in calculated
    ]


def _substances(lines: list[_Line], words: Words) -> Table:
    """Those that count, in order of code; their total; and then those that are part of them."""
    groups: dict[tuple[str, str, str], list[_Line]] = {}
    for line in sorted(lines, key=lambda line: (not line.code, line.code, line.substance)):
        if line.not_counted != "monitored":
            groups.setdefault((line.code, line.substance, line.not_counted or ""), []).append(line)
    rows = [_names(group[0], words) | _sums(group) for group in groups.values()]
    counted = [row for row in rows if not row["not_counted"]]
    if not counted:
        return Table("substances", [*_NAMES, *_AMOUNTS], rows)
    total = _sums([line for line in lines if not line.not_counted])
    total |= {"substance": words.pollutant("total"), "peak_g_s": None}
    rows = [*counted, total, *(row for row in rows if row["not_counted"])]
    return Table(
        "substances",
        [*_NAMES, *_AMOUNTS],
        rows,
        charts={(): [_chart(counted, words)]},
        total_row=len(counted),
    )


def _names(line: _Line, words: Words) -> Row:
    substance = words.substance(line.substance)
    return {"code": line.code or None, "substance": substance, "not_counted": line.not_counted}


def _line_row(line: _Line, words: Words) -> Row:
    own: Row = {"source": line.source, "calculation": line.calculation, "origin": line.origin}
    return own | _names(line, words) | _sums([line]) | {"unaccounted_h": line.unaccounted_h}


def _sums(lines: list[_Line]) -> Row:
    sums: Row = {k: _sum(line.amounts.get(k) for line in lines) for k in ("peak_g_s", *_TONNES)}
    return sums | {"total_t": _sum(map(_total_t, lines))}


def _total_t(line: _Line) -> float | None:
    return _sum(line.amounts.get(key) for key in _TONNES)


def _sum(values: Iterable[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return math.fsum(known) if known else None


def _tonnes(kg: float | None) -> float | None:
    return None if kg is None else kg / 1000


def _overlap(saved: SavedCalculation, span: tuple[int, int]) -> int:
    return max(min(saved.end, span[1]) - max(saved.start, span[0]), 0)


def _chart(counted: list[Row], words: Words) -> Chart:
    largest = sorted(counted, key=lambda row: -float(row["total_t"] or 0))[:_CHARTED_SUBSTANCES]
    bars = []
    for position, row in enumerate(largest):
        base = 0.0
        for key, tone in _TONNES.items():
            if tonnes := float(row[key] or 0):
                bars.append(Bar(position + 0.25, position + 0.75, tonnes, tone, base))
                base += tonnes
    legend = {tone: words(f"column.{key}").lower() for key, tone in _TONNES.items()}
    return Chart(words("text.tonnes"), bars, [str(r["substance"]) for r in largest], legend=legend)
