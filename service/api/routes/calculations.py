"""The standards' calculations, and those that were saved."""

import asyncio
import functools
from typing import Annotated, Any

from fastapi import APIRouter, HTTPException, Request, Response
from pydantic import BaseModel, ConfigDict, Field, StringConstraints

from methods.calculation import Calculation
from methods.catalogue import catalogue
from methods.problems import unknown
from methods.steps import Step
from service.api.access import Operator, Principal, Reader
from service.api.parameters import (
    AsOf,
    GivenTime,
    Page,
    Paged,
    Service,
    SourceFilter,
    visible_source,
)
from service.api.routes.decisions import Reasoned
from service.calculations import running, saving
from service.calculations.answers import OR_PROTOCOL, Form, KeptCalculation, Listing, Number, shown
from service.calculations.documents import parse_sent
from store import calculations
from store.calculations import SavedCalculation
from store.database import Connection

router = APIRouter(tags=["calculations"])

_INPUTS = {
    "required": True,
    "content": {
        "application/json": {"schema": {"type": "object"}},
        "application/toml": {"schema": {"type": "string"}},
    },
}


class MethodDescription(BaseModel):
    name: str
    title: str
    title_ru: str
    standard: str
    inputs: dict[str, Any] = Field(
        serialization_alias="schema",
        description="JSON Schema of its inputs. A field also has title_ru, unit and clause",
    )
    example: dict[str, Any]


class NewCalculation(BaseModel):
    model_config = ConfigDict(extra="forbid")

    name: Annotated[str, StringConstraints(strip_whitespace=True, min_length=1, max_length=200)]
    method: str
    inputs: dict[str, Any]
    start: GivenTime = Field(description="Of the period that its gross emissions are for")
    end: GivenTime
    source: str | None = Field(None, description="Leave out for one that is not monitored")
    inventory: bool | None = Field(None, description="By default, true if it gives emissions")


class CalculationWithSteps(KeptCalculation):
    steps: list[Step]


@router.get("/calculations", response_model=Page[MethodDescription])
async def list_methods(_: Reader, paging: Paged) -> Any:
    """Every method, with all that a form needs."""
    described = list((await asyncio.to_thread(_descriptions)).values())
    seen = paging.after(int) or 0
    return paging.page(list(enumerate(described, 1))[seen:], lambda e: e[0], lambda e: e[1])


@router.get("/calculations/{method}", response_model=MethodDescription)
async def describe_method(_: Reader, method: str) -> Any:
    await _require_method(method)
    return (await asyncio.to_thread(_descriptions))[method]


@router.post(
    "/calculations/{method}",
    response_model=Calculation,
    responses=OR_PROTOCOL,
    openapi_extra={"requestBody": _INPUTS},
)
async def calculate(_: Reader, method: str, request: Request, form: Form) -> Response:
    """Run a method, as `fluewatch calc` does. Nothing is stored."""
    await _require_method(method)
    inputs = await asyncio.to_thread(parse_sent, await request.body(), "the body")
    return await form.of_new(method, inputs, await running.calculate(method, inputs))


@router.post("/saved-calculations", status_code=201, response_model=KeptCalculation)
async def save_calculation(context: Service, principal: Operator, given: NewCalculation) -> Any:
    """Run a method and keep the outcome. Its emissions join the plant's inventory."""
    if given.source is not None:
        visible_source(context, principal, given.source)
    async with context.queries.transaction() as connection:
        return shown(await saving.save(connection, **dict(given), actor=principal.name))


@router.get("/saved-calculations", response_model=Page[KeptCalculation])
async def list_saved_calculations(sources: SourceFilter, listing: Listing) -> Any:
    """Those whose period overlaps the range, in order of its start."""
    return await listing.page(sources=sources)


@router.get(
    "/saved-calculations/{number}", response_model=CalculationWithSteps, responses=OR_PROTOCOL
)
async def read_saved_calculation(
    context: Service, principal: Reader, number: Number, form: Form, as_of: AsOf = None
) -> Response:
    async with context.queries.connection() as connection:
        saved = await _saved(connection, principal, number, as_of)
    return await form.of_saved(saved)


@router.post("/saved-calculations/{number}/withdrawal", status_code=204)
async def withdraw_calculation(
    context: Service, principal: Operator, number: Number, given: Reasoned
) -> None:
    """Take it out of the inventory. It stays in the list and in the audit trail."""
    async with context.queries.transaction() as connection:
        saved = await _saved(connection, principal, number)
        await saving.withdraw(connection, saved, principal.name, given.reason)


async def _saved(
    connection: Connection, principal: Principal, number: int, as_of: int | None = None
) -> SavedCalculation:
    saved = await calculations.one(connection, number, as_of)
    if not saved or saved.channel or not principal.sees(saved.source or ""):
        raise HTTPException(404, f"there is no saved calculation {number}")
    return saved


async def _require_method(name: str) -> None:
    if name not in (known := await running.methods()):
        raise HTTPException(404, unknown("method", name, known))


@functools.cache
def _descriptions() -> dict[str, MethodDescription]:
    return {
        name: MethodDescription(
            name=name,
            title=method.title,
            title_ru=method.title_ru,
            standard=method.standard,
            inputs=method.inputs.model_json_schema(),
            example=dict(method.example),
        )
        for name, method in catalogue().items()
    }
