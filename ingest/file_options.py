"""What a user can say about a file of readings. Each is a flag, and a parameter of the upload."""

from typing import Literal

from pydantic import BaseModel, ConfigDict, Field

from methods.problems import InputError

DateOrder = Literal["dmy", "mdy", "ymd"]


class FileOptions(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")

    column: list[str] = Field(
        default=[],
        description="What a column holds, as 'AI 3=nox', '#4=o2 (%)' or 'CO raw=ignore'.",
    )
    code: list[str] = Field(
        default=[], description="What a status or state means, as 'C=calibration'."
    )
    clock_zone: str | None = Field(
        default=None,
        description="Of times that state no offset; else the source's, or the plant's.",
    )
    date_order: DateOrder | None = Field(default=None, description="Of dates such as 01/02/2026.")
    clock_change: Literal["earlier", "later", "reject"] | None = Field(
        default=None,
        description="For times that a clock change repeats, if the rows do not show which.",
    )
    decimal: Literal["point", "comma"] | None = Field(
        default=None, description="The decimal mark of numbers such as 1,234."
    )
    separator: Literal["comma", "semicolon", "tab", "bar", "space"] | None = Field(
        default=None, description="Between cells; else it is found from the header."
    )
    encoding: str | None = Field(
        default=None, description="Such as windows-1251; else it is detected."
    )
    sheet: str | None = Field(default=None, description="Of a workbook with readings on several.")
    station: str | None = Field(
        default=None, description="Whose rows to read, in a file of several."
    )
    short_rows: bool = Field(
        default=False, description="Take the cells that a short row lacks as empty."
    )


def pairs(flag: str, given: list[str]) -> list[tuple[str, str]]:
    """The two sides of each NAME=MEANING."""
    split = [text.rpartition("=") for text in given]
    for text, (name, _, meaning) in zip(given, split, strict=True):
        if not (name.strip() and meaning.strip()):
            raise InputError(f"{flag} {text!r:.80}: write it as 'what the file says=what it means'")
    return [(name.strip(), meaning.strip()) for name, _, meaning in split]
