"""Users, tokens and their sessions. Only hashes of their secrets come here."""

from dataclasses import dataclass, field
from typing import Literal

from plant.times import Instant
from store.database import Connection

Kind = Literal["user", "token"]
RoleName = Literal["regulator", "operator", "admin"]  # each may do all that those before it may


@dataclass(frozen=True, slots=True)
class Account:
    id: int
    kind: Kind
    name: str
    folded_name: str
    role: RoleName
    sources: list[str] | None
    secret_hash: str = field(repr=False)
    created: Instant
    revoked: Instant | None


@dataclass(frozen=True, slots=True)
class Session:
    cookie_hash: str
    account: Account | None  # None for FLUEWATCH_ADMIN_TOKEN
    used: Instant


async def add(
    connection: Connection,
    kind: Kind,
    name: str,
    role: RoleName,
    sources: list[str] | None,
    secret_hash: str,
    now: Instant,
) -> Account | None:
    """None if the name is in use."""
    row = await connection.fetchrow(
        "INSERT INTO accounts (kind, name, folded_name, role, sources, secret_hash, created)"
        " VALUES ($1, $2, $3, $4, $5, $6, $7) ON CONFLICT DO NOTHING RETURNING *",
        kind,
        name,
        name.casefold(),
        role,
        sources,
        secret_hash,
        now,
    )
    return Account(*row) if row else None


async def of_kind(connection: Connection, kind: Kind) -> list[Account]:
    """The revoked ones too."""
    rows = await connection.fetch("SELECT * FROM accounts WHERE kind = $1 ORDER BY id", kind)
    return [Account(*row) for row in rows]


async def any_user(connection: Connection) -> bool:
    return await _in_use(connection, "kind = 'user'") is not None


async def named(connection: Connection, kind: Kind, name: str) -> Account | None:
    return await _in_use(connection, "kind = $1 AND folded_name = $2", kind, name.casefold())


async def with_token(connection: Connection, token_hash: str) -> Account | None:
    return await _in_use(connection, "kind = 'token' AND secret_hash = $1", token_hash)


async def _in_use(connection: Connection, condition: str, *arguments: object) -> Account | None:
    row = await connection.fetchrow(
        f"SELECT * FROM accounts WHERE revoked IS NULL AND {condition}", *arguments
    )
    return Account(*row) if row else None


async def revoke(connection: Connection, account_id: int, now: Instant) -> None:
    await connection.execute("UPDATE accounts SET revoked = $2 WHERE id = $1", account_id, now)
    await _end_sessions(connection, account_id)


async def set_secret(connection: Connection, account_id: int, secret_hash: str) -> None:
    await connection.execute(
        "UPDATE accounts SET secret_hash = $2 WHERE id = $1", account_id, secret_hash
    )
    await _end_sessions(connection, account_id)


async def _end_sessions(connection: Connection, account_id: int) -> None:
    await connection.execute("DELETE FROM sessions WHERE account_id = $1", account_id)


async def start_session(
    connection: Connection, cookie_hash: str, account: Account | None, now: Instant
) -> bool:
    """False if the account was revoked, or got a new password, while its old one was checked."""
    async with connection.transaction():
        if account and not await _in_use(
            connection, "secret_hash = $1 FOR SHARE", account.secret_hash
        ):
            return False
        await connection.execute(
            "INSERT INTO sessions VALUES ($1, $2, $3)", cookie_hash, account and account.id, now
        )
    return True


async def session(
    connection: Connection, cookie_hashes: list[str], used_since: Instant
) -> Session | None:
    row = await connection.fetchrow(
        "SELECT cookie_hash, used, accounts.* FROM sessions LEFT JOIN accounts ON id = account_id"
        " WHERE cookie_hash = ANY($1) AND used >= $2 AND revoked IS NULL",
        cookie_hashes,
        used_since,
    )
    if row is None:
        return None
    cookie_hash, used, *account = row
    return Session(cookie_hash, Account(*account) if row["id"] else None, used)


async def note_use(connection: Connection, cookie_hash: str, now: Instant) -> None:
    await connection.execute(
        "UPDATE sessions SET used = $2 WHERE cookie_hash = $1", cookie_hash, now
    )


async def end_session(connection: Connection, cookie_hashes: list[str]) -> None:
    await connection.execute("DELETE FROM sessions WHERE cookie_hash = ANY($1)", cookie_hashes)


async def forget_sessions(connection: Connection, unused_since: Instant) -> None:
    await connection.execute("DELETE FROM sessions WHERE used < $1", unused_since)


async def source_names(connection: Connection) -> list[str]:
    """Those that an account may be limited to: every source that a plant file has ever had."""
    return [row["name"] for row in await connection.fetch("SELECT name FROM sources ORDER BY id")]
