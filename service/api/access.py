"""Who is asking, and whether they may. Each route takes a `Reader`, an `Operator` or an `Admin`."""

import secrets
from dataclasses import dataclass
from typing import Annotated, Literal

from fastapi import Depends, HTTPException, Request
from fastapi.security import HTTPAuthorizationCredentials, HTTPBearer

from service.context import Context

_bearer = HTTPBearer(auto_error=False)


@dataclass(frozen=True)
class Principal:
    name: str
    role: Literal["admin", "operator", "regulator"]
    sources: frozenset[str] | None = None  # None is all of them

    def sees(self, source: str) -> bool:
        return self.sources is None or source in self.sources


async def _authenticated(
    request: Request, given: Annotated[HTTPAuthorizationCredentials | None, Depends(_bearer)]
) -> Principal:
    context: Context = request.app.state.context
    token = context.options.admin_token
    if given and token and secrets.compare_digest(given.credentials.encode(), token.encode()):
        return Principal("admin", "admin")
    raise HTTPException(
        401, "give a token as Authorization: Bearer", {"WWW-Authenticate": "Bearer"}
    )


Reader = Annotated[Principal, Depends(_authenticated)]
Operator = Annotated[Principal, Depends(_authenticated)]
Admin = Annotated[Principal, Depends(_authenticated)]
