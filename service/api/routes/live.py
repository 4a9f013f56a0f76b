"""The present state of a source."""

from fastapi import APIRouter

from service.api.parameters import Service, SourceName
from service.evaluation.live import Live, live

router = APIRouter(tags=["sources"])


@router.get("/sources/{id}/live")
async def show_live(context: Service, source: SourceName) -> Live:
    """The latest converted values and rolling rates with their age, and each limit's outlook."""
    async with context.queries.snapshot() as connection:
        return await live(connection, context.plants.current, source)
