"""SIGTERM ends the service, whatever its parts are doing."""

import subprocess
import sys

from tests.plants import plant_text

STUBBORN = """
import asyncio, os, pathlib, signal, sys
from service import running
from service.context import Options, Role
from service.persistence import persist
from store.database import UnavailableError

async def fails_as_it_is_cancelled(context):
    faults = [UnavailableError("the link broke just then")]

    async def attempt():
        os.kill(os.getpid(), signal.SIGTERM)
        try:
            await asyncio.Event().wait()
        finally:
            if faults:
                raise faults.pop()

    await persist("a part", attempt)

running._INSIST_AFTER_S = 1
folder = pathlib.Path(sys.argv[1])
options = Options(
    plant_file=folder / "plant.toml", data_dir=folder, database_url=sys.argv[2], port=0,
    roles=frozenset({Role.evaluate}),
)
asyncio.run(running.serve(options, fails_as_it_is_cancelled))
"""


def test_a_fault_that_hides_the_cancellation_does_not_keep_it_alive(tmp_path, database_url):
    (tmp_path / "plant.toml").write_text(plant_text())
    command = [sys.executable, "-c", STUBBORN, tmp_path, database_url]
    done = subprocess.run(command, capture_output=True, text=True, timeout=60)
    assert (done.returncode, "the link broke just then" in done.stderr) == (0, True), done.stderr
