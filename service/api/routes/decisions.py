"""Decisions about readings, and the audit trail."""

from typing import Annotated, Any, Self

from fastapi import APIRouter
from pydantic import BaseModel, ConfigDict, Field, StringConstraints, model_validator

from ingest.decisions import Action, Decision
from plant.states import StateName
from plant.times import rfc3339
from service import deciding
from service.api.access import Operator
from service.api.parameters import (
    ById,
    GivenTime,
    Page,
    Paged,
    Range,
    Service,
    SourceFilter,
    SourceName,
)
from service.explaining.answer import DecisionInForce
from store import audit, decisions
from store.decisions import Entry

router = APIRouter(tags=["decisions"])

Reason = Annotated[str, StringConstraints(strip_whitespace=True, min_length=1, max_length=2000)]


class Reasoned(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    reason: Reason


class NewDecision(Reasoned):
    action: Action
    start: GivenTime
    end: GivenTime | None = Field(None, description="Only a calibration may be without one")
    channel: str | None = Field(None, description="Leave out to mark all channels")
    state: StateName | None = None
    intercept: float = Field(
        0, description="Of a calibration, in the channel's unit", ge=-1e9, le=1e9
    )
    slope: float = Field(1, gt=0, le=1e9)
    range_top: float | None = Field(None, gt=0, description="Of its valid range, standardised")

    @model_validator(mode="after")
    def _fits_its_action(self) -> Self:
        calibrates = self.action == "calibration"
        if (self.action == "state") != (self.state is not None):
            raise ValueError('state goes with action "state", and only with it')
        if self.state and self.channel:
            raise ValueError("a plant state holds for all channels; leave channel out")
        if calibrates and not self.channel:
            raise ValueError("a calibration needs its channel")
        if not calibrates and {"intercept", "slope", "range_top"} & self.model_fields_set:
            raise ValueError('intercept, slope and range_top go with action "calibration"')
        if not calibrates and self.end is None:
            raise ValueError("give the end of the range")
        return self


class RecordedDecision(DecisionInForce):
    revoked: bool


class AuditEntry(BaseModel):
    id: int
    time: str
    actor: str
    action: str
    source: str | None
    reason: str
    detail: dict[str, Any]


@router.post("/sources/{id}/decisions", status_code=201, response_model=RecordedDecision)
async def record_decision(
    context: Service, principal: Operator, source: SourceName, given: NewDecision
) -> Any:
    """Mark a range invalid, valid again or as a plant state, or put a calibration line in force."""
    decision = Decision(**{key: value for key, value in given if value is not None})
    catalogue = context.plants.current
    async with context.queries.transaction() as connection:
        await deciding.decide(connection, catalogue, source, decision, principal.name)
        entries = await decisions.entries(connection, catalogue.sources[source].id)
    return _shown(entries[-1], revoked=False)


@router.post("/sources/{id}/decisions/{number}/revocation", status_code=204)
async def revoke_decision(
    context: Service, principal: Operator, source: SourceName, number: int, given: Reasoned
) -> None:
    """Take a decision back. It stays in the list and in the audit trail."""
    async with context.queries.transaction() as connection:
        catalogue = context.plants.current
        await deciding.revoke(connection, catalogue, source, number, principal.name, given.reason)


@router.get("/sources/{id}/decisions", response_model=Page[RecordedDecision])
async def list_decisions(context: Service, source: SourceName, within: Range, paging: Paged) -> Any:
    """Those that overlap the range, in the order in which they were recorded."""
    async with context.queries.connection() as connection:
        entries = await decisions.entries(connection, context.plants.current.sources[source].id)
    revoked, seen = {entry.revokes for entry in entries}, paging.after(int) or 0
    found = [
        entry
        for entry in entries
        if (d := entry.decision)
        and entry.id > seen
        and d.start < within.end
        and d.end > within.start
    ]
    return paging.page(found, lambda entry: entry.id, lambda e: _shown(e, e.id in revoked))


def _shown(entry: Entry, revoked: bool) -> dict[str, Any]:
    assert entry.decision
    own = {"reason": entry.reason, "actor": entry.actor, "recorded": rfc3339(entry.recorded)}
    return deciding.described(entry.decision) | own | {"revoked": revoked}


@router.get("/audit", response_model=Page[AuditEntry])
async def list_audit(context: Service, sources: SourceFilter, span: ById, paging: Paged) -> Any:
    """Every decision, plant-file version and revision: who, when and why."""
    async with context.queries.connection() as connection:
        found = await audit.page(connection, span, sources)
    return paging.page(
        found, lambda row: row["id"], lambda r: dict(r) | {"time": rfc3339(r["time"])}
    )
