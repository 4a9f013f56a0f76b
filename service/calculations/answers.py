"""Calculations as the API gives them: as JSON, or as a protocol."""

import asyncio
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Annotated, Any, Literal

import msgspec
from fastapi import Depends, Path, Query, Response
from fastapi.responses import HTMLResponse
from pydantic import BaseModel

from methods.calculation import Calculation, Emission, Result
from methods.catalogue import method_named
from plant.times import rfc3339
from service.api.headers import STANDALONE_PAGE
from service.api.parameters import AsOf, Order, Paged, Range, Service
from service.calculations.protocol import Language, protocol
from store import calculations
from store.calculations import SavedCalculation

Number = Annotated[int, Path(ge=1, lt=2**63)]
OR_PROTOCOL: dict[int | str, dict[str, Any]] = {200: {"content": {"text/html": {}}}}


class Withdrawal(BaseModel):
    recorded: str
    actor: str
    reason: str


class Kept(BaseModel):
    """What a saved calculation and a test of an analyser have in common."""

    id: int
    source: str | None
    method: str
    inputs: dict[str, Any]
    results: dict[str, Result]
    warnings: list[str]
    actor: str
    recorded: str
    version: str
    withdrawal: Withdrawal | None


class KeptCalculation(Kept):
    name: str
    start: str
    end: str
    inventory: bool
    emissions: list[Emission]


class KeptTest(Kept):
    channel: str
    time: str
    passed: bool


def shown(saved: SavedCalculation) -> Kept:
    fields = msgspec.to_builtins(saved)
    fields |= {key: rfc3339(fields[key]) for key in ("start", "end", "recorded")}
    if saved.withdrawal:
        fields["withdrawal"]["recorded"] = rfc3339(saved.withdrawal.recorded)
    if saved.channel:
        return KeptTest(**fields, time=fields["start"], passed=saved.passed)
    return KeptCalculation(**fields)


@dataclass(frozen=True)
class _Listing:
    context: Service
    within: Range
    paging: Paged
    method: str | None = None
    withdrawn: Annotated[bool | None, Query(description="Leave out for both")] = None
    order: Order = "asc"
    as_of: AsOf = None

    async def page(self, **selection: Any) -> dict[str, Any]:
        wanted = calculations.Filter(
            method=self.method,
            start=self.within.start,
            end=self.within.end,
            withdrawn=self.withdrawn,
            as_of=self.as_of,
            **selection,
        )
        limit, after = self.paging.limit + 1, self.paging.after(tuple[int, int])
        async with self.context.queries.connection() as connection:
            found = await calculations.page(connection, wanted, limit, after, self.order == "desc")
        return await asyncio.to_thread(self.paging.page, found, lambda s: (s.start, s.id), shown)


@dataclass(frozen=True)
class _Form:
    context: Service
    format: Annotated[Literal["json", "html"], Query(description="html is the protocol")] = "json"
    lang: Annotated[Language, Query(description="Of the protocol")] = "en"

    async def of_new(self, method: str, inputs: Mapping[str, Any], found: Calculation) -> Response:
        return await self._answer(method, inputs, found, None, lambda: found)

    async def of_saved(self, saved: SavedCalculation) -> Response:
        async with self.context.queries.connection() as connection:
            found = await calculations.in_full(connection, saved)
        return await self._answer(
            saved.method,
            saved.inputs,
            found,
            saved,
            lambda: shown(saved).model_dump() | {"steps": found.steps},
        )

    async def _answer(
        self,
        method: str,
        inputs: Mapping[str, Any],
        found: Calculation,
        saved: SavedCalculation | None,
        document: Callable[[], object],
    ) -> Response:
        def made() -> Response:
            if self.format == "json":
                return Response(msgspec.json.encode(document()), media_type="application/json")
            zone = self.context.plants.current.plant.timezone
            page = protocol(method_named(method), inputs, found, self.lang, zone, saved)
            return HTMLResponse(page, headers=STANDALONE_PAGE)

        return await asyncio.to_thread(made)


Listing = Annotated[_Listing, Depends()]
Form = Annotated[_Form, Depends()]
