"""A report as facts, tables and charts, in no format yet."""

from dataclasses import dataclass, field
from datetime import tzinfo
from typing import Literal

from plant.times import Instant
from service.reports.request import Report
from service.reports.words import Words

Cell = str | float | None
Row = dict[str, Cell]
Kind = Literal[
    "text",
    "code",  # text that must not wrap
    "term",  # this and the next two are put into words for people
    "pollutant",
    "unit",
    "time",  # an `Instant`
    "moment",  # one that must keep its microseconds
    "amount",  # it shares its column's unit and decimals
    "number",  # it stands by itself
    "percent",
    "count",
]
Tone = Literal["plain", "good", "bad", "doubtful"]


@dataclass(frozen=True, slots=True)
class Column:
    key: str
    kind: Kind = "text"
    unit: str = ""
    optional: bool = False  # in print, it is left out where it is empty
    word: str = ""  # of its title, where that is not its key
    decimals: int | None = None  # of an amount; else its size decides

    @property
    def is_numeric(self) -> bool:
        return self.kind in {"amount", "number", "percent", "count"}


SOURCE, POLLUTANT = Column("source", "code"), Column("pollutant", "pollutant")
START, END = Column("start", "time"), Column("end", "time")


@dataclass(frozen=True, slots=True)
class Bar:
    left: float
    right: float
    value: float
    tone: Tone = "plain"
    base: float = 0.0  # it is stacked on another of this height


@dataclass(frozen=True)
class Chart:
    title: str
    bars: list[Bar]
    categories: list[str] = field(default_factory=list)  # one a unit; without them, x is time
    levels: list[Bar] = field(default_factory=list)  # limits, which are drawn as lines
    legend: dict[Tone, str] = field(default_factory=dict)
    level_word: str = "limit"


@dataclass(frozen=True)
class Table:
    key: str
    columns: list[Column]
    rows: list[Row]
    word: str = ""  # of its title, where that is not its key
    split_by: int = 0  # in print, its first columns become the headings of separate tables
    charts: dict[tuple[Cell, ...], list[Chart]] = field(default_factory=dict)  # by those headings
    total_row: int | None = None


@dataclass(frozen=True)
class Content:
    tables: list[Table]
    notes: list[str]
    changed: Instant = 0  # when anything that it shows besides results was last recorded


@dataclass(frozen=True)
class Document:
    report: Report
    words: Words
    zone: tzinfo
    plant: str
    revised: Instant
    file_stem: str
    facts: list[tuple[Column, Cell]]
    tables: list[Table]
    notes: list[str]

    @property
    def title(self) -> str:
        return self.words(f"report.{self.report}")

    def title_of(self, table: Table) -> str:
        return self.words(f"table.{table.word or table.key}")

    def heading_of(self, column: Column) -> str:
        name = column.word or column.key
        title = self.words.get(f"column.{name}", name.replace("_", " ").capitalize())
        unit = "%" if column.kind == "percent" else self.words.unit(column.unit)
        return f"{title}, {unit}" if unit else title

    def worded(self, column: Column, cell: Cell) -> Cell:
        """A code as people read it; any other cell as it is."""
        if not isinstance(cell, str):
            return cell
        match column.kind:
            case "term":
                return self.words.get(f"term.{cell}", cell)
            case "pollutant":
                return self.words.pollutant(cell)
            case "unit":
                return self.words.unit(cell)
        return cell


def percent(part: float, whole: float) -> float | None:
    return 100 * part / whole if whole else None


def hours(seconds: float) -> float:
    return seconds / 3600
