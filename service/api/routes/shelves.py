"""Shelves: alarms that alert no one for a stated time."""

from typing import Any

from fastapi import APIRouter, HTTPException
from pydantic import BaseModel, Field

from plant.times import now
from rules.watches import Kind
from service.alerts.handling import shelve, shown, unshelve
from service.api.access import Operator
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
from store import handling

router = APIRouter(tags=["exceedances"])


class NewShelf(Reasoned):
    source: str
    kind: Kind
    limit: str | None = Field(None, max_length=200, description="Leave out for all of this kind")
    until: GivenTime


class Shelf(BaseModel):
    id: int
    source: str
    kind: Kind
    limit: str | None
    until: str
    reason: str
    by: str
    time: str


@router.get("/shelves", response_model=Page[Shelf])
async def list_shelves(
    context: Service, sources: SourceFilter, paging: Paged, as_of: AsOf = None
) -> Any:
    """Those in force."""
    async with context.queries.connection() as connection:
        in_force = await handling.shelves(connection, now() if as_of is None else as_of)
    seen = paging.after(int) or 0
    found = [s for s in in_force if s.id > seen and (sources is None or s.source in sources)]
    return paging.page(found, lambda shelf: shelf.id, shown)


@router.post("/shelves", status_code=201, response_model=Shelf)
async def add_shelf(context: Service, principal: Operator, given: NewShelf) -> Any:
    """Its alarms are still recorded and listed. One that outlasts the shelf alerts then."""
    name = visible_source(context, principal, given.source)
    source = context.plants.current.history.sources[name].latest
    shelf = handling.Shelf(
        0, name, given.kind, given.limit or None, now(), given.until, principal.name, given.reason
    )
    async with context.queries.transaction() as connection:
        return shown(await shelve(connection, source, shelf))


@router.delete("/shelves/{shelf}", status_code=204)
async def remove_shelf(context: Service, principal: Operator, shelf: int) -> None:
    """End a shelf early. It stays in the audit trail."""
    async with context.queries.transaction() as connection:
        for each in await handling.shelves(connection, now()):
            if each.id == shelf and principal.sees(each.source):
                return await unshelve(connection, each, principal.name)
    raise HTTPException(404, f"no shelf {shelf} is in force")
