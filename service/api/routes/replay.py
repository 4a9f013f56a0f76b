"""Replaying stored rejects."""

from fastapi import APIRouter
from pydantic import Field

from methods.problems import InputError
from plant.times import BEGINNING, FOREVER
from service.api.access import Operator
from service.api.parameters import GivenTime, Service, visible_source
from service.api.routes.decisions import Reasoned
from service.replaying import Replay, Replayed

router = APIRouter(tags=["readings"])


class ReplayRequest(Reasoned):
    source: str | None = Field(None, description="Only what this source listens to")
    start: GivenTime | None = Field(None, alias="from", description="By time of receipt")
    end: GivenTime | None = Field(None, alias="to")


@router.post("/rejects/replay")
async def replay_rejects(context: Service, principal: Operator, given: ReplayRequest) -> Replayed:
    """Read rejected messages again under the plant file in force. Nothing is stored twice."""
    if given.source is not None:
        visible_source(context, principal, given.source)
    elif principal.sources is not None:
        raise InputError("you may see only some sources; name one of them in `source`")
    async with context.queries.connection() as connection:
        catalogue = await context.plants.refresh(connection)
    replay = Replay(
        catalogue=catalogue,
        actor=principal.name,
        reason=given.reason,
        source=given.source,
        start=BEGINNING if given.start is None else given.start,
        end=FOREVER if given.end is None else given.end,
    )
    return await replay.run(context.queries)
