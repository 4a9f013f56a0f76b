"""The heads of a source's hash chain, for others to hold."""

from typing import Any

from fastapi import APIRouter
from pydantic import BaseModel, Field

from service.api.parameters import ById, Page, Paged, Service, SourceName
from service.evidence.statements import described
from store import seals

router = APIRouter(tags=["evidence"])


class SealHead(BaseModel):
    source: str
    number: int
    hash: str = Field(description="What `fluewatch verify --head` takes")
    sealed: str
    key: str = Field(description="The signing key's fingerprint")


@router.get("/sources/{id}/seals", response_model=Page[SealHead])
async def list_seals(context: Service, source: SourceName, span: ById, paging: Paged) -> Any:
    """`order=desc&limit=1` gives the latest."""
    async with context.queries.connection() as connection:
        heads = await seals.page(connection, context.plants.current.sources[source].id, span)
    return paging.page(heads, lambda head: head.number, lambda head: described(source, head))
