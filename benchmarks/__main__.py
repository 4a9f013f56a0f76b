"""Run the measures, and print how each figure stands against its target."""

import argparse
import asyncio
import importlib
import sys
import time
from contextlib import nullcontext

from benchmarks.rig import Rig, timescaledb

MEASURES = ["load", "drain", "disk", "growth", "history", "roles", "alerts", "files"]


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("measures", nargs="*", help=f"of {', '.join(MEASURES)}; else all")
    parser.add_argument("--scale", type=float, default=1, help="of the sizes; 0.2 is a quick look")
    parser.add_argument("--database-url", help="of a TimescaleDB server; else one is started")
    given = parser.parse_args()
    if unknown := sorted(set(given.measures) - set(MEASURES)):
        parser.error(f"there is no measure {unknown[0]!r}; choose from {', '.join(MEASURES)}")
    if not 0 < given.scale <= 5:
        parser.error("--scale must be above 0, and at most 5")

    scores = []
    with nullcontext(given.database_url) if given.database_url else timescaledb() as url:
        for name in given.measures or MEASURES:
            module, began = importlib.import_module(f"benchmarks.{name}"), time.monotonic()
            print(f"\n== {name}: {module.__doc__.splitlines()[0]}")
            scores += asyncio.run(module.measure(Rig(url, given.scale)))
            print(f"({time.monotonic() - began:.0f} s)")
    print("\n== Against the targets" + ("" if given.scale == 1 else ", which are for scale 1"))
    print("\n".join(map(str, scores)))
    sys.exit(not all(score.met for score in scores))


if __name__ == "__main__":
    main()
