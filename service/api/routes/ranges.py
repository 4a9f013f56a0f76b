"""Test points and runs: marking ranges of a stream, and assembling them into a calculation."""

from typing import Annotated, Any, Self

import msgspec
from fastapi import APIRouter, Depends, HTTPException, Query
from pydantic import BaseModel, ConfigDict, Field, StringConstraints, model_validator

from methods.calculation import Emission, Result
from methods.problems import InputError
from methods.steps import Step
from plant.times import rfc3339
from service.api.access import Operator
from service.api.parameters import ById, GivenTime, Page, Paged, Service, SourceName
from service.api.routes.decisions import Reasoned
from service.calculations import saving
from service.calculations.answers import Number, Withdrawal
from service.test_points import assembling, marking
from service.test_points.assembler import Assembler
from store import ranges
from store.ranges import MarkedRange

router = APIRouter(tags=["test points"])

Label = Annotated[str, StringConstraints(strip_whitespace=True, min_length=1, max_length=200)]


class _Given(BaseModel):
    model_config = ConfigDict(extra="forbid")


class Interval(_Given):
    start: GivenTime
    end: GivenTime

    @model_validator(mode="after")
    def _is_in_order(self) -> Self:
        if self.start >= self.end:
            raise ValueError("end must be later than start")
        return self


class NewRange(Interval):
    label: Label


class RecordedRange(BaseModel):
    id: int
    label: str
    start: str
    end: str
    actor: str
    recorded: str
    withdrawal: Withdrawal | None


class AssemblyDescription(BaseModel):
    method: str
    inputs: dict[str, Any] = Field(
        serialization_alias="schema", description="JSON Schema of what is entered once"
    )
    range_schema: dict[str, Any] = Field(description="JSON Schema of what is entered for a range")


class ChosenRange(_Given):
    id: Annotated[int, Field(ge=1, lt=2**63, strict=True)]
    inputs: dict[str, Any] = {}


class NewAssembly(_Given):
    ranges: list[ChosenRange] = Field(
        min_length=1, max_length=500, description="In the order that the method expects"
    )
    inputs: dict[str, Any] = {}
    save_as: Label | None = Field(None, description="Leave out to calculate without saving")
    inventory: Interval | None = Field(
        None, description="The period for which it stands in the inventory; by default it does not"
    )


class Assembled(BaseModel):
    method: str
    inputs: dict[str, Any] = Field(description="The method's whole input, as it was assembled")
    results: dict[str, Result]
    emissions: list[Emission]
    steps: list[Step]
    warnings: list[str]
    saved: int | None = Field(description="Its id among the saved calculations")


@router.post("/sources/{id}/ranges", status_code=201, response_model=RecordedRange)
async def mark_range(
    context: Service, principal: Operator, source: SourceName, given: NewRange
) -> Any:
    """Mark a test point or a run. It changes no figure."""
    async with context.queries.transaction() as connection:
        catalogue = context.plants.current
        marked = await marking.mark(
            connection, catalogue, source, **dict(given), actor=principal.name
        )
    return _shown(marked)


@router.get("/sources/{id}/ranges", response_model=Page[RecordedRange])
async def list_ranges(
    context: Service,
    source: SourceName,
    span: ById,
    paging: Paged,
    withdrawn: Annotated[bool | None, Query(description="Leave out for both")] = None,
) -> Any:
    """Those that start between `from` and `to`, in the order in which they were marked."""
    async with context.queries.connection() as connection:
        stored = context.plants.current.sources[source]
        found = await ranges.page(connection, stored.id, span, withdrawn)
    return paging.page(found, lambda marked: marked.id, _shown)


@router.post("/sources/{id}/ranges/{number}/withdrawal", status_code=204)
async def withdraw_range(
    context: Service, principal: Operator, source: SourceName, number: Number, given: Reasoned
) -> None:
    """It can no longer be assembled. It stays in the list and in the audit trail."""
    async with context.queries.transaction() as connection:
        stored = context.plants.current.sources[source]
        if not (found := await ranges.numbered(connection, stored.id, [number])):
            raise HTTPException(404, f"{source} has no range {number}")
        await marking.withdraw(connection, source, found[number], principal.name, given.reason)


async def _assembler(context: Service, source: SourceName) -> Assembler:
    settings = context.plants.current.history.sources[source].latest
    if (assembler := await assembling.assembler_of(settings)) is None:
        raise HTTPException(404, f"no method takes the marked ranges of a {settings.kind}")
    return assembler


OwnAssembler = Annotated[Assembler, Depends(_assembler)]


@router.get("/sources/{id}/assembly")
async def describe_assembly(assembler: OwnAssembler) -> AssemblyDescription:
    """The method that this source's ranges feed, and what a person must add to them."""
    return AssemblyDescription(
        method=assembler.method,
        inputs=assembler.inputs.model_json_schema(),
        range_schema=assembler.range_inputs.model_json_schema(),
    )


@router.post("/sources/{id}/assembly", response_model=Assembled)
async def assemble_ranges(
    context: Service,
    principal: Operator,
    source: SourceName,
    assembler: OwnAssembler,
    given: NewAssembly,
) -> Any:
    """Average the ranges, add what was entered, and run the method."""
    if given.inventory and not given.save_as:
        raise InputError("inventory: only a saved calculation can stand in it; give save_as")
    async with context.queries.snapshot() as connection:
        catalogue, numbers = await context.plants.refresh(connection), [r.id for r in given.ranges]
        excerpts = await assembling.read_excerpts(connection, catalogue, source, numbers)
    for_ranges = [chosen.inputs for chosen in given.ranges]
    assembly = await assembling.assemble(assembler, excerpts, given.inputs, for_ranges)
    found, saved = assembly.calculation, None
    if given.inventory and not found.emissions:
        raise InputError(f"inventory: {assembly.method} gives no emissions from these inputs")
    if given.save_as:
        period = given.inventory or assembly
        async with context.queries.transaction() as connection:
            saved = await saving.keep(
                connection,
                found,
                name=given.save_as,
                method=assembly.method,
                inputs=assembly.inputs,
                start=period.start,
                end=period.end,
                actor=principal.name,
                source=source,
                channel=None,
                inventory=given.inventory is not None,
            )
    own = {"method": assembly.method, "inputs": assembly.inputs, "saved": saved and saved.id}
    return msgspec.to_builtins(found) | own


def _shown(marked: MarkedRange) -> dict[str, Any]:
    fields: dict[str, Any] = msgspec.to_builtins(marked)
    if marked.withdrawal:
        fields["withdrawal"]["recorded"] = rfc3339(marked.withdrawal.recorded)
    return fields | {key: rfc3339(fields[key]) for key in ("start", "end", "recorded")}
