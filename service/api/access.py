"""Who is asking, and whether they may. Each route takes a `Reader`, an `Operator` or an `Admin`.

The role goes into the route's security requirement in the OpenAPI document. A route that needs no
login says so with `openapi_extra=OPEN_TO_ALL`.
"""

from typing import Annotated, Any, cast

from fastapi import Depends, HTTPException, Request, Security
from fastapi.security import APIKeyCookie, HTTPBearer, SecurityScopes

from service.access import identity
from service.access.hashing import same
from service.access.identity import Principal as Principal
from service.context import Context
from store.users import RoleName

COOKIE = "fluewatch_session"
OPEN_TO_ALL: dict[str, Any] = {"security": []}

_READS = {"GET", "HEAD", "OPTIONS"}
_bearer = HTTPBearer(
    scheme_name="token",
    description="From `fluewatch token create`, or FLUEWATCH_ADMIN_TOKEN",
    auto_error=False,
)
_cookie = APIKeyCookie(
    name=COOKIE,
    scheme_name="session",
    description="From `POST /api/v1/session`. A write also sends its `csrf` as `X-CSRF-Token`",
    auto_error=False,
)


def unauthenticated(detail: str) -> HTTPException:
    return HTTPException(401, detail, {"WWW-Authenticate": "Bearer"})


def client_address(request: Request) -> str:
    return request.client.host if request.client else "unknown"


async def session_cookie(request: Request) -> str | None:
    """The cookie that the request stands on. A token takes precedence over one."""
    return None if await _bearer(request) else await _cookie(request)


async def _identified(request: Request) -> Principal | None:
    context: Context = request.app.state.context
    if given := await _bearer(request):
        return await identity.by_token(context, given.credentials)
    if cookie := await _cookie(request):
        return await identity.by_cookie(context, cookie)
    return None


async def still_admitted(request: Request) -> bool:
    """For a stream to ask before it sends: false after a logout or a revocation.

    It costs one indexed query, on a connection of its own: do not hold another meanwhile.
    """
    return await _identified(request) is not None


async def authenticated(request: Request) -> Principal:
    """Looked up once for a request, however many of its dependencies ask."""
    principal: Principal | None = getattr(request.state, "principal", None)
    if principal:
        return principal
    cookie = await session_cookie(request)
    if not (principal := await _identified(request)):
        if await _bearer(request):
            raise unauthenticated("the token is wrong or has been revoked")
        if cookie:
            raise unauthenticated("the session has ended; log in again")
        raise unauthenticated("log in, or give a token as Authorization: Bearer")
    if cookie and request.method not in _READS:
        _check_csrf(request, cookie)
    request.state.principal = principal
    return principal


def _check_csrf(request: Request, cookie: str) -> None:
    if not same(request.headers.get("X-CSRF-Token", ""), identity.csrf_token(cookie)):
        raise HTTPException(403, "a write needs the header X-CSRF-Token, with the session's csrf")


async def _authorised(
    request: Request,
    needed: SecurityScopes,
    _documented_token: Annotated[object, Depends(_bearer)],
    _documented_cookie: Annotated[object, Depends(_cookie)],
) -> Principal:
    principal = await authenticated(request)
    for role in needed.scopes:
        if not principal.acts_as(cast(RoleName, role)):
            raise HTTPException(403, f"this needs the role {role}, and yours is {principal.role}")
    return principal


Reader = Annotated[Principal, Security(_authorised, scopes=["regulator"])]
Operator = Annotated[Principal, Security(_authorised, scopes=["operator"])]
Admin = Annotated[Principal, Security(_authorised, scopes=["admin"])]
