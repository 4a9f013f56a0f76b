"""What an explanation holds."""

from typing import Any

from pydantic import BaseModel, Field

from ingest.decisions import Action
from ingest.figures import Validity
from methods.steps import Step
from plant.states import StateName


class Reading(BaseModel):
    time: str
    value: float | None = Field(description="As it was received")
    used: bool
    why: str | None = Field(description="Why it was left out, or what was special in its use")


class ChannelReadings(BaseModel):
    channel: str
    unit: str
    constant: float | None
    used: int
    left_out: dict[str, int] = Field(description="How many readings, by reason")
    empty_slots: int = Field(description="Slots in which nothing arrived")
    readings: list[Reading]
    omitted: int = Field(description="Readings beyond `limit`; those left out are listed first")


class Part(BaseModel):
    start: str
    end: str
    period: str
    value: float | None
    weight: float | None = Field(description="Null for an amount, which is summed")
    validity: Validity
    used: bool
    why: str | None
    explain: dict[str, str] = Field(description="The query that explains this part")


class DecisionInForce(BaseModel):
    id: int
    action: Action
    start: str
    end: str | None
    channel: str | None
    state: StateName | None
    intercept: float | None = None
    slope: float | None = None
    range_top: float | None = None
    reason: str
    actor: str
    recorded: str


class VersionInForce(BaseModel):
    number: int
    regime: str
    recorded: str
    actor: str
    reason: str


class FigureRevision(BaseModel):
    revision: int
    recorded: str
    cause: str
    value: float | None
    validity: Validity
    withdrawn: bool


class Explanation(BaseModel):
    source: str
    pollutant: str
    measure: str
    measures: dict[str, str] = Field(description="All that this figure can explain, with units")
    period: str
    rolling: bool
    start: str
    end: str
    value: float | None = Field(description="The stored value")
    unit: str
    validity: Validity
    coverage: float
    operating_s: float
    flags: dict[str, float]
    closed: bool
    revision: int = Field(description="0 for a figure that is not stored")
    recorded: str | None
    cause: str | None
    reproduced: bool | None = Field(
        description="Whether the steps end in the stored value; null if the readings are deleted"
    )
    readings_deleted: bool
    steps: list[Step]
    warnings: list[str]
    channels: list[ChannelReadings] = Field(description="Of a figure of an hour or less")
    parts: list[Part] = Field(description="The periods or days of a longer figure")
    parts_omitted: int
    silent_s: float = Field(description="Time without any part; it counts as operating and lost")
    calibrations: list[DecisionInForce]
    decisions: list[DecisionInForce]
    plant_version: VersionInForce
    revisions: list[FigureRevision]


def same(one: Any, other: float | None) -> bool:
    """Whether a step's value is a figure's, but for what another processor may round apart."""
    if isinstance(one, int | float) and other is not None:
        return abs(one - other) <= 1e-12 * abs(other)
    return one is None and other is None
