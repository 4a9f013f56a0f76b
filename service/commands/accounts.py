"""Users, who log in with a password, and tokens, which programs and wall screens use."""

import getpass
import sys
from collections.abc import Awaitable, Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal, TypeVar

import typer

from service.options import DEFAULT_DATA_DIR, AsJson, DatabaseUrl, DataDir, opened_database, run

if TYPE_CHECKING:
    from store.database import Connection
    from store.users import Kind

_Result = TypeVar("_Result")

commands = typer.Typer()
_user = typer.Typer(no_args_is_help=True, help="People who log in with a password.")
_token = typer.Typer(no_args_is_help=True, help="Tokens for programs and wall screens.")
commands.add_typer(_user, name="user")
commands.add_typer(_token, name="token")

Name = Annotated[str, typer.Argument(help="As the audit trail shows it.")]
Role = Annotated[
    Literal["admin", "operator", "regulator"], typer.Option(help="A regulator only reads.")
]
Sources = Annotated[
    list[str] | None,
    typer.Option("--source", help="Limit a regulator to this source; repeat it for more."),
]


@_user.command("create")
def create_user(
    name: Name,
    role: Role,
    sources: Sources = None,
    database_url: DatabaseUrl = None,
    data_dir: DataDir = DEFAULT_DATA_DIR,
) -> None:
    """Add a user. The password is asked for, or read from a pipe."""
    from service.access import accounts

    grant = accounts.Grant(name, role, sources or None)
    hashed = _new_password_hash()
    _transact(
        database_url, data_dir, lambda c: accounts.create_user(c, grant, hashed, getpass.getuser())
    )
    typer.echo(f"{name} can now log in as {role}.")


@_user.command("password")
def set_password(
    name: Name, database_url: DatabaseUrl = None, data_dir: DataDir = DEFAULT_DATA_DIR
) -> None:
    """Give a user a new password, and end their sessions."""
    from service.access import accounts

    hashed = _new_password_hash()
    _transact(
        database_url, data_dir, lambda c: accounts.set_password(c, name, hashed, getpass.getuser())
    )
    typer.echo(f"{name} has a new password, and must log in again.")


@_token.command("create")
def create_token(
    name: Name,
    role: Role,
    sources: Sources = None,
    database_url: DatabaseUrl = None,
    data_dir: DataDir = DEFAULT_DATA_DIR,
) -> None:
    """Add a token and print it, this once."""
    from service.access import accounts

    grant = accounts.Grant(name, role, sources or None)
    _, token = _transact(
        database_url, data_dir, lambda c: accounts.create_token(c, grant, getpass.getuser())
    )
    typer.echo(token)
    typer.echo("Keep it now: only its hash is stored.", err=True)


def _add_list_and_revoke(group: typer.Typer, kind: "Kind") -> None:
    @group.command("list", help=f"List the {kind}s, the revoked ones too.")
    def list_accounts(
        as_json: AsJson = False,
        database_url: DatabaseUrl = None,
        data_dir: DataDir = DEFAULT_DATA_DIR,
    ) -> None:
        import msgspec

        from service.access.accounts import described
        from service.tables import print_table
        from store import users

        found = [
            *map(described, _transact(database_url, data_dir, lambda c: users.of_kind(c, kind)))
        ]
        if as_json:
            typer.echo(msgspec.json.encode(found))
            return
        rows = [[*(a | {"sources": ", ".join(a["sources"] or ["all"])}).values()] for a in found]
        print_table(f"{kind.title()}s", ("name", "role", "sources", "created", "revoked"), rows)

    @group.command(help=f"Revoke a {kind}, and end its sessions and event streams.")
    def revoke(
        name: Name, database_url: DatabaseUrl = None, data_dir: DataDir = DEFAULT_DATA_DIR
    ) -> None:
        from service.access import accounts

        _transact(
            database_url, data_dir, lambda c: accounts.revoke(c, kind, name, getpass.getuser())
        )
        typer.echo(f"The {kind} {name} is revoked.")


_add_list_and_revoke(_user, "user")
_add_list_and_revoke(_token, "token")


def _new_password_hash() -> str:
    """Never from an argument, which the shell's history and the list of processes would show."""
    from service.access.hashing import hash_password

    if sys.stdin.isatty():
        password = typer.prompt("Password", hide_input=True, confirmation_prompt=True)
    else:
        line = sys.stdin.buffer.readline().decode("utf-8-sig", "surrogateescape")
        password = line.rstrip("\r\n")
    return run(hash_password(password))


def _transact(
    database_url: str | None, data_dir: Path, work: Callable[["Connection"], Awaitable[_Result]]
) -> _Result:
    async def done() -> _Result:
        async with (
            opened_database(database_url, data_dir) as database,
            database.transaction() as connection,
        ):
            return await work(connection)

    return run(done())
