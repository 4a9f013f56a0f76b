"""Creating and revoking users and tokens, for the commands and the API alike."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, get_args

from methods.problems import InputError, unknown
from plant.times import now, rfc3339
from service.access.hashing import digest, new_secret
from store import audit, signals, users
from store.database import Connection
from store.users import Account, Kind, RoleName

ROLES: tuple[RoleName, ...] = get_args(RoleName)

_NAME = re.compile(r"\w[\w .@'+-]{0,63}(?<! )")
_TOKEN_PREFIX = "fw_"  # lets a secret scanner know one, and keeps a dash from coming first


class NoSuchAccountError(InputError):
    pass


@dataclass(frozen=True)
class Grant:
    """What a new account is called, and what it may do."""

    name: str
    role: RoleName
    sources: Sequence[str] | None = None

    def __post_init__(self) -> None:
        if not _NAME.fullmatch(self.name):
            raise InputError("a name has up to 64 letters, digits, inner spaces and . @ ' + - _")
        if self.name.lower() == audit.SYSTEM:
            raise InputError(f"{self.name!r} is the service's own name; choose another")
        if self.sources is not None and self.role != "regulator":
            raise InputError("only a regulator can be limited to some sources")
        if self.sources is not None and not self.sources:
            raise InputError("name at least one source, or leave the sources out to allow all")


async def create_user(
    connection: Connection, grant: Grant, password_hash: str, actor: str
) -> Account:
    return await _create(connection, "user", grant, password_hash, actor)


async def create_token(connection: Connection, grant: Grant, actor: str) -> tuple[Account, str]:
    """The token itself is known only here."""
    token = _TOKEN_PREFIX + new_secret()
    return await _create(connection, "token", grant, digest(token), actor), token


async def _create(
    connection: Connection, kind: Kind, grant: Grant, secret_hash: str, actor: str
) -> Account:
    known = await users.source_names(connection)
    sources = None if grant.sources is None else sorted(set(grant.sources))
    for source in sources or ():
        if source not in known:
            raise InputError(unknown("source", source, known))
    account = await users.add(connection, kind, grant.name, grant.role, sources, secret_hash, now())
    if account is None:
        raise InputError(f"a user or a token is already called {grant.name!r}")
    await _record(connection, account, "created", actor)
    return account


async def revoke(connection: Connection, kind: Kind, name: str, actor: str) -> None:
    account = await _named(connection, kind, name)
    await users.revoke(connection, account.id, now())
    await _record(connection, account, "revoked", actor)


async def set_password(connection: Connection, name: str, password_hash: str, actor: str) -> None:
    account = await _named(connection, "user", name)
    await users.set_secret(connection, account.id, password_hash)
    await _record(connection, account, "password", actor)


def described(account: Account) -> dict[str, Any]:
    return {
        "name": account.name,
        "role": account.role,
        "sources": account.sources,
        "created": rfc3339(account.created),
        "revoked": account.revoked and rfc3339(account.revoked),
    }


async def _named(connection: Connection, kind: Kind, name: str) -> Account:
    if _NAME.fullmatch(name) and (account := await users.named(connection, kind, name)):
        return account
    in_use = [each.name for each in await users.of_kind(connection, kind) if not each.revoked]
    raise NoSuchAccountError(unknown(kind, name, in_use))


async def _record(connection: Connection, account: Account, change: str, actor: str) -> None:
    happened = "got a new password" if change == "password" else f"was {change}"
    await audit.add(
        connection,
        time=now(),
        actor=actor,
        action=f"{account.kind}.{change}",
        source=None,
        reason=f"the {account.kind} {account.name} {happened}",
        detail={"name": account.name, "role": account.role, "sources": account.sources},
    )
    await signals.send(connection, "events")  # open streams wake, and check their callers again
