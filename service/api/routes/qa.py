"""Tests of a source's analysers, and what follows from them."""

from dataclasses import asdict
from datetime import date
from typing import Any

from fastapi import APIRouter, HTTPException, Response
from pydantic import BaseModel, ConfigDict, Field

from methods.qa.valid_range import share_above
from methods.steps import Step
from plant.times import now
from service.api.access import Operator
from service.api.parameters import AsOf, GivenTime, Page, Service, SourceName
from service.api.routes.decisions import Reasoned
from service.calculations.answers import OR_PROTOCOL, Form, KeptTest, Listing, Number, shown
from service.deciding import described
from service.qa import records
from service.qa.status import status_of
from store import calculations
from store.calculations import SavedCalculation
from store.database import Connection

router = APIRouter(tags=["analyser QA"])


class NewTest(BaseModel):
    model_config = ConfigDict(extra="forbid")

    channel: str
    method: records.TestMethod
    time: GivenTime = Field(description="When the test ended")
    inputs: dict[str, Any] = Field(description="As for POST /calculations/{method}")


class TestWithSteps(KeptTest):
    steps: list[Step]


class LineInForce(BaseModel):
    start: str
    intercept: float = Field(description="In the channel's unit")
    slope: float
    range_top: float | None = Field(description="In standardised mg/m3")
    reason: str


class InvalidRange(BaseModel):
    start: str
    end: str | None
    reason: str


class CheckedWeek(BaseModel):
    monday: date
    averages: int
    above_range: int
    share_pct: float


class AnalyserStatus(BaseModel):
    channel: str
    calibration: LineInForce | None
    invalid: list[InvalidRange] = Field(description="Out of control, or voided by a failed check")
    weeks: list[CheckedWeek] = Field(description="The finished ones under the line in force")
    findings: dict[str, str] = Field(description="The cause of each QA alarm")


@router.post(
    "/sources/{id}/qa",
    status_code=201,
    response_model=KeptTest,
    responses={200: {"model": KeptTest, "description": "The same test is on record already"}},
)
async def record_test(
    context: Service, principal: Operator, source: SourceName, given: NewTest, response: Response
) -> Any:
    """Judge a test and keep it. Stored averages are revised for what follows from it."""
    async with context.queries.transaction() as connection:
        saved, is_new = await records.record(
            connection, context.plants.current, source, **dict(given), actor=principal.name
        )
    response.status_code = 201 if is_new else 200
    return shown(saved)


@router.get("/sources/{id}/qa", response_model=Page[KeptTest])
async def list_tests(source: SourceName, listing: Listing, channel: str | None = None) -> Any:
    """In order of time, with the results that they gave when they were recorded."""
    return await listing.page(tests=True, sources=[source], channel=channel)


@router.get("/sources/{id}/qa/status", response_model=Page[AnalyserStatus])
async def list_analysers(context: Service, source: SourceName) -> Any:
    """Where each channel that has a test or a calibration line stands now."""
    async with context.queries.snapshot() as connection:
        status = await status_of(connection, context.plants.current, source, now())
    items = [
        {
            "channel": channel,
            "calibration": line and described(line) | {"reason": line.reason},
            "invalid": [
                described(decision) | {"reason": decision.reason}
                for decision in sorted(own.invalid, key=lambda decision: decision.start)
            ],
            "weeks": [
                asdict(week) | {"share_pct": share_above(week.above_range, week.averages)}
                for week in own.weeks
            ],
            "findings": own.findings,
        }
        for channel, own in status.channels.items()
        for line in [own.line_in_force]
    ]
    return {"items": items}


@router.get("/sources/{id}/qa/{number}", response_model=TestWithSteps, responses=OR_PROTOCOL)
async def read_test(
    context: Service, source: SourceName, number: Number, form: Form, as_of: AsOf = None
) -> Response:
    async with context.queries.connection() as connection:
        test = await _test(connection, source, number, as_of)
    return await form.of_saved(test)


@router.post("/sources/{id}/qa/{number}/withdrawal", status_code=204)
async def withdraw_test(
    context: Service, principal: Operator, source: SourceName, number: Number, given: Reasoned
) -> None:
    """Take a wrong record back, with its effects. It stays in the list and in the audit trail."""
    async with context.queries.transaction() as connection:
        test = await _test(connection, source, number)
        await records.withdraw(
            connection, context.plants.current, test, principal.name, given.reason
        )


async def _test(
    connection: Connection, source: str, number: int, as_of: int | None = None
) -> SavedCalculation:
    test = await calculations.one(connection, number, as_of)
    if not test or not test.channel or test.source != source:
        raise HTTPException(404, f"{source} has no QA record {number}")
    return test
