"""What was made of a file, as `evaluate`, `import` and the upload show it."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from pydantic import BaseModel, Field

from plant.times import rfc3339

if TYPE_CHECKING:
    from ingest.files.summary import Summary


class SkippedRows(BaseModel):
    reason: str
    rows: int
    lines: list[int] = Field(description="The first twenty")


class RejectedRow(BaseModel):
    where: str
    reason: str
    cells: str


class Outcome(BaseModel):
    """What became of the rows that were read."""

    stored: int = 0
    repeated: int = Field(default=0, description="The record already held them")
    conflicting: int = Field(default=0, description="The record held another value, which stands")
    too_old: int = Field(default=0, description="From before what retention keeps")


class FileSummary(BaseModel):
    file: str
    format: str
    columns: dict[str, str] = Field(description="What each header was read as")
    ignored: list[str]
    zone: str | None = Field(description="Of the times that state no offset, if there are any")
    notes: list[str]
    first: str | None
    last: str | None
    values: dict[str, int] = Field(description="How many each channel has")
    read: int = Field(description="Rows with a reading; the others are skipped or rejected")
    read_in_part: int = Field(description="Those of them that lost a value")
    rejected: int
    skipped: list[SkippedRows]
    rejects: list[RejectedRow] = Field(description="The first thousand, with the conflicts")
    outcome: Outcome | None = None
    dry_run: bool = False

    @classmethod
    def of(cls, name: str, summary: "Summary") -> "FileSummary":
        shown = {
            "file": name,
            "first": summary.first and rfc3339(summary.first),
            "last": summary.last and rfc3339(summary.last),
            "skipped": [SkippedRows(reason=why, **vars(s)) for why, s in summary.skipped.items()],
            "rejects": [
                RejectedRow(where=r.topic, reason=r.reason, cells=r.payload.decode())
                for r in summary.rejects
            ],
        }
        return cls.model_validate(vars(summary) | shown)

    def lines(self) -> Iterator[str]:
        yield f"{self.file}: {self.format}, from {self.first} to {self.last}"
        uses = (use if use == name else f"{name} as {use}" for name, use in self.columns.items())
        yield f"Columns: {'; '.join(uses)}"
        if self.ignored:
            yield f"Ignored: {'; '.join(self.ignored)}"
        yield from self.notes
        in_part = f" ({self.read_in_part} of them in part)" if self.read_in_part else ""
        skipped = sum(each.rows for each in self.skipped)
        yield f"Rows: {self.read} read{in_part}, {skipped} skipped, {self.rejected} rejected"
        for each in self.skipped:
            more = f" and {each.rows - len(each.lines)} more" * (each.rows > len(each.lines))
            yield f"  skipped, {each.reason}: {', '.join(map(str, each.lines))}{more}"
