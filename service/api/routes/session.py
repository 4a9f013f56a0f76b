"""Logging in and out."""

import logging
from typing import Self

from fastapi import APIRouter, HTTPException, Request, Response
from fastapi.responses import RedirectResponse
from pydantic import BaseModel, ConfigDict, Field, model_validator

from service.access import identity
from service.access.attempts import Attempts
from service.access.hashing import LONGEST_PASSWORD
from service.api.access import (
    COOKIE,
    OPEN_TO_ALL,
    Principal,
    Reader,
    client_address,
    session_cookie,
    unauthenticated,
)
from service.api.parameters import Service
from service.context import Context
from store.database import UnavailableError
from store.users import RoleName

logger = logging.getLogger(__name__)

router = APIRouter(tags=["access"])
link_router = APIRouter(tags=["access"])  # stands outside the API's prefix

_COOKIE_LIFE_S = 400 * 86_400  # the most that browsers allow; it is the service that ends a session


class Login(BaseModel):
    model_config = ConfigDict(extra="forbid")

    name: str = Field(default="", max_length=200)
    password: str = Field(default="", max_length=LONGEST_PASSWORD, repr=False)
    token: str = Field(default="", repr=False)

    @model_validator(mode="after")
    def _is_one_kind(self) -> Self:
        if bool(self.token) == bool(self.name or self.password):
            raise ValueError("give a name and a password, or else a token")
        return self


class Session(BaseModel):
    name: str
    role: RoleName
    sources: list[str] | None = Field(description="Null is all of them")
    csrf: str | None = Field(description="For `X-CSRF-Token`; null with a bearer token")


@router.post("/session", openapi_extra=OPEN_TO_ALL)
async def log_in(context: Service, request: Request, response: Response, given: Login) -> Session:
    """Start a session with a name and a password, or with a token, and set its cookie."""
    return await _start(context, request, response, given)


@link_router.get("/login", status_code=303, response_class=Response, openapi_extra=OPEN_TO_ALL)
async def follow_link(context: Service, request: Request, token: str = "") -> Response:
    """Start a session with a token, and go to the dashboard: a link for a wall screen."""
    response = RedirectResponse("/", 303)
    if token:
        await _start(context, request, response, Login(token=token))
    return response


@router.get("/session")
async def show_session(request: Request, principal: Reader) -> Session:
    return _shown(principal, await session_cookie(request))


@router.delete("/session", status_code=204)
async def log_out(context: Service, request: Request, response: Response, _: Reader) -> None:
    if cookie := await session_cookie(request):
        await identity.end_session(context, cookie)
        _set_cookie(request, response, "", life_s=0)


async def _start(context: Context, request: Request, response: Response, given: Login) -> Session:
    principal = await _attempt(context, request, given)
    if not (principal and (cookie := await identity.start_session(context, principal))):
        # Without the name, since people type their password there by mistake.
        logger.warning("a login from %s failed", client_address(request))
        wrong = "the token is wrong or revoked" if given.token else "the name or password is wrong"
        raise unauthenticated(wrong)
    if earlier := request.cookies.get(COOKIE):
        await identity.end_session(context, earlier)
    _set_cookie(request, response, cookie, _COOKIE_LIFE_S)
    return _shown(principal, cookie)


async def _attempt(context: Context, request: Request, given: Login) -> Principal | None:
    attempts: Attempts = request.app.state.login_attempts
    address, name = client_address(request), given.name.strip()
    if wait_s := attempts.begin(address, name):
        detail = f"too many logins have failed; try again in {wait_s} s"
        raise HTTPException(429, detail, {"Retry-After": str(wait_s)})
    try:
        if given.token:
            principal = await identity.by_token(context, given.token.strip())
        else:
            principal = await identity.by_password(context, name, given.password)
    except UnavailableError:
        attempts.excuse(address, name)
        raise
    if principal:
        attempts.excuse(address, name)
    return principal


def _set_cookie(request: Request, response: Response, cookie: str, life_s: int) -> None:
    secure = request.scope["scheme"] == "https"
    response.set_cookie(COOKIE, cookie, life_s, secure=secure, httponly=True, samesite="strict")


def _shown(principal: Principal, cookie: str | None) -> Session:
    return Session(
        name=principal.name,
        role=principal.role,
        sources=None if principal.sources is None else sorted(principal.sources),
        csrf=cookie and identity.csrf_token(cookie),
    )
