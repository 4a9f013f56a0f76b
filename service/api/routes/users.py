"""Users and tokens, for admins."""

import contextlib
from collections.abc import AsyncIterator
from typing import Any

from fastapi import APIRouter, HTTPException
from pydantic import BaseModel, ConfigDict, Field

from service.access import accounts
from service.access.accounts import Grant, NoSuchAccountError, described
from service.access.hashing import hash_password
from service.api.access import Admin
from service.api.parameters import Page, Paged, Paging, Range, Service, TimeRange
from service.context import Context
from store import users
from store.database import Connection
from store.users import Kind, RoleName

router = APIRouter(tags=["access"])


class NewToken(BaseModel):
    model_config = ConfigDict(extra="forbid")

    name: str
    role: RoleName
    sources: list[str] | None = Field(None, description="All that a regulator may see")


class NewPassword(BaseModel):
    model_config = ConfigDict(extra="forbid")

    password: str = Field(repr=False)


class NewUser(NewToken, NewPassword):
    pass


class Account(BaseModel):
    name: str
    role: RoleName
    sources: list[str] | None
    created: str
    revoked: str | None


class CreatedToken(Account):
    token: str = Field(description="It is shown only this once")


@router.get("/users", response_model=Page[Account])
async def list_users(context: Service, _: Admin, within: Range, paging: Paged) -> Any:
    return await _page(context, "user", within, paging)


@router.post("/users", status_code=201, response_model=Account)
async def create_user(context: Service, principal: Admin, given: NewUser) -> Any:
    grant = Grant(given.name, given.role, given.sources)
    hashed = await hash_password(given.password)
    async with context.queries.transaction() as connection:
        return described(await accounts.create_user(connection, grant, hashed, principal.name))


@router.put("/users/{name}/password", status_code=204)
async def set_password(context: Service, principal: Admin, name: str, given: NewPassword) -> None:
    """This ends the user's sessions."""
    hashed = await hash_password(given.password)
    async with _changing(context) as connection:
        await accounts.set_password(connection, name, hashed, principal.name)


@router.delete("/users/{name}", status_code=204)
async def revoke_user(context: Service, principal: Admin, name: str) -> None:
    """This ends the user's sessions and event streams."""
    async with _changing(context) as connection:
        await accounts.revoke(connection, "user", name, principal.name)


@router.get("/tokens", response_model=Page[Account])
async def list_tokens(context: Service, _: Admin, within: Range, paging: Paged) -> Any:
    return await _page(context, "token", within, paging)


@router.post("/tokens", status_code=201, response_model=CreatedToken)
async def create_token(context: Service, principal: Admin, given: NewToken) -> Any:
    grant = Grant(given.name, given.role, given.sources)
    async with context.queries.transaction() as connection:
        account, token = await accounts.create_token(connection, grant, principal.name)
    return described(account) | {"token": token}


@router.delete("/tokens/{name}", status_code=204)
async def revoke_token(context: Service, principal: Admin, name: str) -> None:
    """This ends the token's sessions and event streams."""
    async with _changing(context) as connection:
        await accounts.revoke(connection, "token", name, principal.name)


async def _page(context: Context, kind: Kind, within: TimeRange, paging: Paging) -> dict[str, Any]:
    async with context.queries.connection() as connection:
        listed = await users.of_kind(connection, kind)
    seen = paging.after(int) or 0
    found = [a for a in listed if a.id > seen and within.start <= a.created < within.end]
    return paging.page(found, lambda account: account.id, described)


@contextlib.asynccontextmanager
async def _changing(context: Context) -> AsyncIterator[Connection]:
    try:
        async with context.queries.transaction() as connection:
            yield connection
    except NoSuchAccountError as error:
        raise HTTPException(404, str(error)) from None
