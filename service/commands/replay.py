"""Replaying stored rejects."""

import getpass
import json
from dataclasses import asdict
from typing import Annotated

import typer

from methods.problems import InputError
from service.options import DEFAULT_DATA_DIR, AsJson, DatabaseUrl, DataDir, opened_database, run

commands = typer.Typer()


@commands.command()
def replay(
    reason: Annotated[str, typer.Option(help="For the audit trail.")],
    source: Annotated[str | None, typer.Option(help="Only what this source listens to.")] = None,
    start: Annotated[str | None, typer.Option("--from", help="By time of receipt.")] = None,
    end: Annotated[str | None, typer.Option("--to", help="By time of receipt.")] = None,
    as_json: AsJson = False,
    database_url: DatabaseUrl = None,
    data_dir: DataDir = DEFAULT_DATA_DIR,
) -> None:
    """Read rejected messages again, under the plant file in force. Nothing is stored twice."""
    from plant.times import BEGINNING, FOREVER, parse_instant
    from service.plants import Plants
    from service.replaying import Replay, Replayed

    if not reason.strip():
        raise InputError("--reason: say why, for the audit trail")
    first = BEGINNING if start is None else parse_instant(start)
    last = FOREVER if end is None else parse_instant(end)

    async def replayed() -> tuple[Replayed, int]:
        async with opened_database(database_url, data_dir) as database:
            async with database.connection() as connection:
                catalogue = await Plants().refresh(connection)
            if not catalogue.history.versions:
                raise InputError("the database has no plant file yet, and so no rejects")
            if source is not None:
                catalogue.plant.source(source)
            asked = Replay(
                catalogue=catalogue,
                actor=getpass.getuser(),
                reason=reason,
                source=source,
                start=first,
                end=last,
            )
            return await asked.run(database), catalogue.history.number

    done, version = run(replayed())
    typer.echo(
        json.dumps(asdict(done))
        if as_json
        else f"Read {done.examined} rejects under plant file version {version}: {done.mended} "
        f"mended, {done.remaining} remain. Stored {done.readings} readings; "
        f"{done.conflicts} conflicted."
    )
