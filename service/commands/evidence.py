"""Sealing the record, and verifying a database or a bundle."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from methods.problems import InputError
from service.options import DEFAULT_DATA_DIR, AsJson, DatabaseUrl, DataDir, opened_database, run

if TYPE_CHECKING:
    from service.evidence.findings import Trust, Verdict
    from store.seals import Head

commands = typer.Typer()
_seal = typer.Typer(no_args_is_help=True, help="The signed hash chains over the record.")
commands.add_typer(_seal, name="seal")


@commands.command()
def verify(
    bundle: Annotated[
        Path | None, typer.Argument(help="A bundle; without one, the database.")
    ] = None,
    source: Annotated[
        list[str] | None, typer.Option(help="Of the database, only this source. Repeatable.")
    ] = None,
    head: Annotated[
        list[str] | None, typer.Option(help="A hash that you hold from earlier. Repeatable.")
    ] = None,
    key: Annotated[
        list[str] | None,
        typer.Option(
            envvar="FLUEWATCH_TRUSTED_KEYS",
            help="A public key's file or fingerprint that may have signed. Repeatable.",
        ),
    ] = None,
    as_json: AsJson = False,
    database_url: DatabaseUrl = None,
    data_dir: DataDir = DEFAULT_DATA_DIR,
) -> None:
    """Check that nothing sealed was altered, added or removed. Exits with 1 if anything was."""
    from service.evidence.bundle_check import verify_bundle
    from service.evidence.findings import Trust
    from service.evidence.keys import existing_key, fingerprint_of

    if bundle and source:
        raise InputError("a bundle is verified whole; leave out --source")
    keys = {fingerprint_of(given) for given in key or ()}
    if not (bundle or keys) and (own := existing_key(data_dir)):
        keys = {own.fingerprint}
    trust = Trust(frozenset(keys), frozenset(given.lower() for given in head or ()))
    verdict = run(
        verify_bundle(bundle, trust)
        if bundle
        else _verify_database(database_url, data_dir, trust, source)
    )
    if as_json:
        typer.echo(json.dumps(verdict.as_json(), indent=2))
    else:
        _print(verdict)
    raise typer.Exit(1 if verdict.found else 0)


@_seal.command("now")
def seal_now(database_url: DatabaseUrl = None, data_dir: DataDir = DEFAULT_DATA_DIR) -> None:
    """Seal what is new, without waiting for the service to, and print each chain's head."""
    from service.evidence.keys import own_key
    from service.evidence.sealing import Sealer
    from service.plants import Plants

    async def sealed() -> dict[str, "Head"]:
        async with opened_database(database_url, data_dir) as database:
            return await Sealer(database, Plants(), own_key(data_dir)).seal_all()

    _print_heads(run(sealed()))


@_seal.command("key")
def show_key(data_dir: DataDir = DEFAULT_DATA_DIR) -> None:
    """Print the public key and its fingerprint, to hand to whoever will verify."""
    from service.evidence.keys import own_key

    key = own_key(data_dir)
    typer.echo(f"Fingerprint: {key.fingerprint}\n{key.public_pem}", nl=False)


async def _verify_database(
    database_url: str | None, data_dir: Path, trust: "Trust", sources: list[str] | None
) -> "Verdict":
    from service.evidence.verifying import verify_database

    async with opened_database(database_url, data_dir) as database:
        return await verify_database(database, trust, sources)


def _print_heads(heads: dict[str, "Head"]) -> None:
    from service.evidence.findings import printable
    from service.evidence.statements import spelt

    for name, head in heads.items():
        typer.echo(printable(f"{name}: seal {head.number} of {spelt(head.sealed)} is {head.hash}"))


def _print(verdict: "Verdict") -> None:
    from service.evidence.findings import printable

    _print_heads(verdict.heads)
    for note in verdict.notes:
        typer.echo(printable(note))
    for finding in verdict.findings:
        where = f"{finding.source}: " if finding.source else ""
        typer.secho(printable(f"FAILED {where}{finding.text}"), fg="red")
    if unlisted := verdict.found - len(verdict.findings):
        typer.echo(f"{unlisted} more are not listed.")
    counts = ", ".join(f"{name}: {count}" for name, count in verdict.counts.items())
    if verdict.found:
        typer.secho(f"NOT VERIFIED. Findings: {verdict.found}.", fg="red", bold=True)
    elif verdict.counts["seals"]:
        typer.secho(f"Verified. {counts.capitalize()}.", fg="green", bold=True)
    else:
        typer.echo("Nothing is sealed yet, so nothing is proved; run `fluewatch seal now`.")
