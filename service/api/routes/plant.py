"""The plant file's versions."""

from typing import Any, Literal

from fastapi import APIRouter, HTTPException
from pydantic import BaseModel, Field

from plant.loading import parse_plant
from plant.times import BEGINNING, rfc3339
from service.api.access import Admin, Reader
from service.api.limits import MIB, body_limit
from service.api.parameters import GivenTime, Page, Paged, Range, Service
from service.api.routes.decisions import Reasoned
from store import plants
from store.plants import StoredVersion

router = APIRouter(tags=["plant"])


class PlantSummary(BaseModel):
    name: str
    timezone: str
    version: int


class NewVersion(Reasoned):
    content: str = Field(description="The whole plant file", max_length=8_000_000)
    effective: Literal["beginning"] | GivenTime | None = Field(
        None, description="A past time to recompute from; leave out for now"
    )


class Version(BaseModel):
    number: int
    recorded: str
    effective: str
    actor: str
    reason: str
    content: str


@router.get("/plant")
async def show_plant(context: Service, _: Reader) -> PlantSummary:
    history = context.plants.current.history
    zone = str(history.plant.timezone)
    return PlantSummary(name=history.plant.name, timezone=zone, version=history.number)


@router.get("/plant/versions", response_model=Page[Version])
async def list_versions(context: Service, principal: Reader, within: Range, paging: Paged) -> Any:
    if principal.sources is not None:
        raise HTTPException(403, "a plant file describes all sources, and you may see only some")
    async with context.queries.connection() as connection:
        versions = await plants.versions(connection, min(paging.after(int) or 0, 2**31 - 1))
    found = [version for version in versions if within.start <= version.recorded < within.end]
    return paging.page(found, lambda version: version.number, _shown)


@router.post(
    "/plant/versions", status_code=201, response_model=Version, openapi_extra=body_limit(8 * MIB)
)
async def apply_version(context: Service, principal: Admin, given: NewVersion) -> Any:
    """Put a plant file in force. Figures before its time stay under the versions before it."""
    effective = BEGINNING if given.effective == "beginning" else given.effective
    plant = parse_plant(given.content)
    async with context.queries.connection() as connection:
        number = await context.plants.apply(
            connection, plant, effective=effective, actor=principal.name, reason=given.reason
        )
        return _shown((await plants.versions(connection, number - 1))[0])


def _shown(version: StoredVersion) -> dict[str, Any]:
    times = {"recorded": rfc3339(version.recorded), "effective": rfc3339(version.effective)}
    return vars(version) | times
