"""`fluewatch evaluate` on a year of one-minute data, beside a plain pandas script.

It also checks that time grows no faster than the file, and that `import` keeps its memory flat.
The `files` measure runs it, in a Python that has pandas.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

FLUEWATCH = Path(sys.executable).with_name("fluewatch")
MINUTES_IN_A_YEAR = 365 * 24 * 60

PLANT = """
[plant]
name = "Benchmark"
timezone = "UTC"

[sources.stack]
reference_o2 = 6.0
flow_from = "velocity"
duct_area = 0.283

[sources.stack.channels]
nox = { unit = "ppm" }
co = { unit = "ppm" }
so2 = { unit = "ppm" }
o2 = { unit = "%" }
h2o = { unit = "%" }
velocity = { unit = "m/s" }
temperature = { unit = "degC" }
pressure = { unit = "kPa" }

[sources.stack.limits.nox-20min]
pollutant = "nox"
max = 100
unit = "mg/m3"
"""

# Scripts of their own keep this process small: a child's peak memory starts from its parent's.
WRITE_READINGS = """
import sys, numpy as np, pandas as pd
minutes, random = int(sys.argv[2]), np.random.default_rng(1)
levels = dict(nox=40, co=30, so2=20, o2=7, h2o=15, velocity=12, temperature=140, pressure=100)
frame = pd.DataFrame({n: level * random.normal(1, 0.02, minutes) for n, level in levels.items()})
frame["nox"] *= np.where(np.arange(minutes) % 10_000 < 60, 1.5, 1)
times = np.datetime64("2015-01-01T00:00:00") + np.arange(minutes) * np.timedelta64(60, "s")
frame.insert(0, "time", np.datetime_as_string(times, timezone="UTC"))
frame.round(2).to_csv(sys.argv[1], index=False)
"""

PANDAS = """
import sys, pandas as pd
rows = pd.read_csv(sys.argv[1], parse_dates=["time"], index_col="time")
flow = (rows.velocity * 0.283 * (1 - rows.h2o / 100)
        * 273.15 / (273.15 + rows.temperature) * rows.pressure / 101.325)
o2 = rows.o2.resample("20min").mean()
averages = []
for gas, molar_mass in dict(co=28.0101, nox=46.0055, so2=64.066).items():
    mg_m3 = rows[gas] * molar_mass / 22.414
    periods = mg_m3.resample("20min")
    rate = (mg_m3 * flow / 1000).resample("20min").mean()
    coverage = periods.count() / 20
    averages.append(pd.DataFrame(dict(
        pollutant=gas, concentration=periods.mean() * (21 - 6) / (21 - o2), rate=rate,
        mass=rate * 1.2, coverage=coverage, valid=coverage >= 2 / 3)))
table = pd.concat(averages).sort_index(kind="stable").rename_axis("start").reset_index()
table.to_json(sys.stdout, orient="records", date_format="iso")
"""


@dataclass(frozen=True)
class Cost:
    wall_s: float
    cpu_s: float
    peak_mb: float

    def __str__(self) -> str:
        return f"{self.wall_s:6.2f} s, {self.cpu_s:6.2f} s of CPU, {self.peak_mb:5.0f} MB"


def measured(command: list[object], output: Path) -> Cost:
    # Both sides run from cached byte code, as installed programs do.
    environment = os.environ | {
        "PYTHONDONTWRITEBYTECODE": "",
        "PYTHONPYCACHEPREFIX": str(output.with_name("bytecode")),
    }
    with output.open("wb") as written, tempfile.TemporaryFile() as errors:
        start = time.perf_counter()
        child = subprocess.Popen(
            list(map(str, command)), stdout=written, stderr=errors, env=environment
        )
        _, status, usage = os.wait4(child.pid, 0)
        if status:
            errors.seek(0)
            sys.exit(errors.read().decode())
    return Cost(
        time.perf_counter() - start, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024
    )


def best_of(runs: int, commands: dict[Path, list[object]]) -> list[Cost]:
    """The commands take turns, so that a busy machine slows them alike."""
    rounds = [[measured(c, output) for output, c in commands.items()] for _ in range(runs)]
    return [min(costs, key=lambda cost: cost.cpu_s) for costs in zip(*rounds, strict=True)]


def check_same_averages(ours: Path, theirs: Path) -> None:
    averages, expected = json.loads(ours.read_bytes())["averages"], json.loads(theirs.read_bytes())
    for found, wanted in zip(averages, expected, strict=True):
        assert (found["start"][:19], found["valid"]) == (wanted["start"][:19], wanted["valid"])
        for measure in ("concentration", "rate", "mass"):
            # The regime rounds its gas densities to three digits.
            assert abs(found[measure] / wanted[measure] - 1) < 0.005, (found, wanted)
    print(f"Both give the same {len(averages)} averages.")


def judged(what: str, ratio: float, most: float) -> bool:
    print(f"{what}: {ratio:.2f}x, {'within' if ratio < most else 'OVER'} the target of {most:g}x")
    return ratio < most


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=3, help="of each evaluate; the best counts")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        folder.chmod(0o711)  # run as root, the embedded database has an account of its own
        (plant := folder / "plant.toml").write_text(PLANT)
        year, tenth = folder / "year.csv", folder / "tenth.csv"
        for file, minutes in ((year, MINUTES_IN_A_YEAR), (tenth, MINUTES_IN_A_YEAR // 10)):
            measured([sys.executable, "-c", WRITE_READINGS, file, minutes], folder / "log")
        given = ["--plant", plant, "--source", "stack"]
        ours, theirs, smaller = best_of(
            arguments.runs,
            {
                folder / "ours.json": [FLUEWATCH, "evaluate", *given, "--json", year],
                folder / "theirs.json": [sys.executable, "-c", PANDAS, year],
                folder / "log": [FLUEWATCH, "evaluate", *given, "--json", tenth],
            },
        )
        print(f"pandas, a year      {theirs}\nevaluate, a year    {ours}")
        print(f"evaluate, a tenth   {smaller}")
        met = [
            judged("evaluate against pandas, by the clock", ours.wall_s / theirs.wall_s, 3),
            judged("evaluate against pandas, by CPU", ours.cpu_s / theirs.cpu_s, 3),
            judged("evaluate at ten times the size, by CPU", ours.cpu_s / smaller.cpu_s, 10),
        ]
        small, large = (
            measured(
                [FLUEWATCH, "import", *given, "--data-dir", file.with_suffix(""), file],
                folder / "log",
            )
            for file in (tenth, year)
        )
        print(f"import, a tenth     {small}\nimport, a year      {large}")
        met += [
            judged("import at ten times the size, by CPU", large.cpu_s / small.cpu_s, 10),
            judged("import's memory at ten times the size", large.peak_mb / small.peak_mb, 1.3),
        ]
        check_same_averages(folder / "ours.json", folder / "theirs.json")
    sys.exit(not all(met))


if __name__ == "__main__":
    main()
