"""How a file was read, and what became of each of its rows."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field

from ingest.readings import Reject
from plant.times import Instant

MOST_REJECTS_LISTED = 1000
_MOST_LINES_LISTED = 20


@dataclass
class Skipped:
    rows: int = 0
    lines: list[int] = field(default_factory=list)  # the first few


@dataclass
class Summary:
    """Every row is read, skipped or rejected. One that is read may have lost a value."""

    format: str
    row_word: str
    read: int = 0
    read_in_part: int = 0
    rejected: int = 0
    skipped: dict[str, Skipped] = field(default_factory=dict)  # by reason
    rejects: list[Reject] = field(default_factory=list)  # the first of them
    values: Counter[str] = field(default_factory=Counter)  # by channel
    first: Instant | None = None
    last: Instant | None = None
    zone: str | None = None  # of the times that state no offset
    columns: dict[str, str] = field(default_factory=dict)  # by header: what it is read as
    ignored: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def skip(self, reason: str, lines: list[int]) -> None:
        if lines:
            skipped = self.skipped.setdefault(reason, Skipped())
            skipped.rows += len(lines)
            skipped.lines += lines[: _MOST_LINES_LISTED - len(skipped.lines)]

    def list_rejects(self, rejects: list[Reject]) -> None:
        self.rejects += rejects[: MOST_REJECTS_LISTED - len(self.rejects)]

    def note(self, notes: Iterable[str]) -> None:
        self.notes = list(dict.fromkeys([*self.notes, *notes]))[:100]

    def ignore(self, names: Iterable[str]) -> None:
        self.ignored = list(dict.fromkeys([*self.ignored, *names]))[:1000]
