"""Finding who stands behind a password, a token or a session's cookie."""

import hmac
from dataclasses import dataclass

from plant.times import DAY, HOUR, now
from service.access.accounts import ROLES
from service.access.hashing import digest, new_secret, password_fits, same
from service.context import Context
from store import users
from store.users import Account, RoleName

LONGEST_IDLE = 7 * DAY
_USE_NOTED_EVERY = HOUR


@dataclass(frozen=True)
class Principal:
    name: str
    role: RoleName
    sources: frozenset[str] | None = None  # None is all of them
    account: Account | None = None  # None for FLUEWATCH_ADMIN_TOKEN

    def sees(self, source: str) -> bool:
        return self.sources is None or source in self.sources

    def acts_as(self, role: RoleName) -> bool:
        return ROLES.index(self.role) >= ROLES.index(role)


_FIRST_ADMIN = Principal("admin", "admin")


def _holder(account: Account) -> Principal:
    sources = None if account.sources is None else frozenset(account.sources)
    return Principal(account.name, account.role, sources, account)


async def by_password(context: Context, name: str, password: str) -> Principal | None:
    async with context.queries.connection() as connection:
        account = await users.named(connection, "user", name)
    fits = await password_fits(password, account.secret_hash if account else None)
    return _holder(account) if account and fits else None


async def by_token(context: Context, token: str) -> Principal | None:
    if context.options.admin_token and same(token, context.options.admin_token):
        return _FIRST_ADMIN
    async with context.queries.connection() as connection:
        account = await users.with_token(connection, digest(token))
    return _holder(account) if account else None


async def by_cookie(context: Context, cookie: str) -> Principal | None:
    async with context.queries.connection() as connection:
        session = await users.session(connection, _hashes(context, cookie), now() - LONGEST_IDLE)
        if session is None:
            return None
        if now() - session.used > _USE_NOTED_EVERY:
            await users.note_use(connection, session.cookie_hash, now())
    return _holder(session.account) if session.account else _FIRST_ADMIN


async def start_session(context: Context, principal: Principal) -> str | None:
    """Its cookie, or None if the account has changed since the principal was found."""
    cookie = new_secret()
    cookie_hash = digest(cookie) if principal.account else _first_admins_hash(context, cookie)
    async with context.queries.connection() as connection:
        await users.forget_sessions(connection, now() - LONGEST_IDLE)
        started = await users.start_session(connection, cookie_hash, principal.account, now())
    return cookie if started else None


async def end_session(context: Context, cookie: str) -> None:
    async with context.queries.connection() as connection:
        await users.end_session(connection, _hashes(context, cookie))


def csrf_token(cookie: str) -> str:
    """Another site can make a browser send the cookie, but cannot read it to work this out."""
    return hmac.new(cookie.encode(), b"csrf", "sha256").hexdigest()


def _hashes(context: Context, cookie: str) -> list[str]:
    return [digest(cookie), _first_admins_hash(context, cookie)]


def _first_admins_hash(context: Context, cookie: str) -> str:
    """It depends on FLUEWATCH_ADMIN_TOKEN, so changing or unsetting that ends its sessions."""
    token = (context.options.admin_token or "").encode(errors="surrogatepass")
    return hmac.new(token, cookie.encode(), "sha256").hexdigest()
