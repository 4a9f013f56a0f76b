"""`evaluate` beside a pandas script, and `import`'s and `export`'s memory at ten times the size."""

import re
import subprocess
import sys
import venv
from pathlib import Path

from benchmarks.rig import CACHE, ROOT, Rig
from benchmarks.scores import Score
from tests.running import COMMAND


async def measure(_rig: Rig) -> list[Score]:
    """At one size only: a smaller export would not fill its buffers, and seem to grow."""
    evaluated = _output(_with_pandas(), "evaluate_year.py")
    sizes = "--readings", 1_000_000, "--periods", 130_000
    exported = _output(sys.executable, "export_memory.py", *sizes)
    ratios = re.findall(r"(?m)^(.+): ([\d.]+)x, \w+ the target of ([\d.]+)x$", evaluated)
    growth = re.search(r"at most ([\d.]+) times the memory", exported)
    if not (ratios and growth and "Both give the same" in evaluated):
        raise SystemExit("a script above did not finish")
    return [
        *(Score(what, float(ratio), "x", most=float(most)) for what, ratio, most in ratios),
        Score("export's memory at ten times the size", float(growth[1]), "x", most=1.1),
    ]


def _with_pandas() -> Path:
    """A Python apart from Fluewatch's, whose pyarrow would load pandas at every start."""
    programs = CACHE / "pandas" / "bin"
    if not (programs / "pip").exists():
        venv.create(programs.parent, with_pip=True)
    install = [programs / "pip", "install", "--quiet", "--disable-pip-version-check"]
    subprocess.run([*install, "--constraint", ROOT / "constraints.txt", "pandas"], check=True)
    (programs / COMMAND.name).unlink(missing_ok=True)
    (programs / COMMAND.name).symlink_to(COMMAND)
    return programs / "python"


def _output(python: object, script: str, *arguments: object) -> str:
    command = [python, ROOT / "benchmarks" / script, *arguments]
    output = subprocess.run(list(map(str, command)), stdout=subprocess.PIPE, text=True).stdout
    print(output, end="")
    return output
