"""Results are a pure function of the readings: order, batching and restarts never change them."""

import random

import pytest

from plant.loading import parse_plant
from plant.periods import Period, Series
from rules.episodes import Episode
from rules.events import described
from service import presenting
from service.plants import Plants
from tests.plants import assessed, at, plant_text

CHANNELS = """
nox = { unit = "ppm", range = [0, 150], sentinels = [-9999], flatline = "30min" }
co = { unit = "ppm", basis = "wet", hold = "25min" }
o2 = { unit = "%", substitute = { recent_mean = "1h", value = 7.0 } }
h2o = { unit = "%", constant = 12 }
fuel_flow = { unit = "m3", totaliser = { max_rate = 2000, max_gap = "30min" } }
"""
LIMITS = {
    "block": "max = 150; warn = 130; deadband = 10; clear = 140",
    "short": 'max = 180; period = "10min"',
    "rolling": 'max = 145; period = "1h"; rolling = true',
    "shift": 'max = 130; period = "8h"; rolling = true',
    "daily": 'max = 125; period = "1d"',
    "days": 'max = 120; period = "2d"; operating_days = true',
    "rate": 'max = 0.25; unit = "g/s"',
    "tonnes": 'max = 25; unit = "kg"; period = "1mo"; include_estimated = true',
    "share": 'max = 150; share = 0.8; over = "1d"',
    "share-rolling": 'max = 150; share = 0.7; over = "6h"; over_rolling = true',
    "budget": 'max = 150; max_total = "3h"; over = "1d"',
    "unbroken": 'max = 140; max_unbroken = "1h"',
}
PLANT = plant_text(
    'slot = "5min"\nflow_from = "fuel"\ndry_gas_volume = 12.37\nmax_invalid_periods = 10',
    CHANNELS,
    LIMITS,
    zone="Europe/Berlin",
)
SERIES = {
    **{period: {"period": period} for period in ("10min", "20min", "30min", "1d", "1mo", "1y")},
    **{f"{p} rolling": {"period": p, "rolling": True} for p in ("1h", "8h")},
    "2d operating": {"period": "2d", "operating_days": True},
}
FIRST = "2026-03-28T06:00:00Z"  # it takes in a clock change and the end of a month


def plant_life(rng):
    """Four and a half days of two devices, with upsets, outages, stops and meter glitches."""
    messages, level, count, silent_until, state = [], 50.0, 1000.0, -1, "running"
    for minute in range(0, 108 * 60, 5):
        count += rng.uniform(30, 50)
        if rng.random() < 0.04:
            level = rng.choice([40, 55, 62, 75, 90, 170])
        if rng.random() < 0.006:
            silent_until = minute + rng.choice([20, 90, 400, 1700])
        if minute < silent_until:
            continue
        time, flat = at(minute, FIRST), level == 55
        analyser = {"time": time, "nox": level if flat else round(rng.gauss(level, 6), 1)}
        analyser |= {"o2": round(rng.gauss(7, 0.5), 2)} if minute % 700 > 100 else {}
        analyser |= {"co": round(rng.uniform(10, 40))} if rng.random() < 0.3 else {}
        analyser |= rng.choice([{}] * 40 + [{"status": "calibration"}, {"nox": -9999}])
        meter = {"time": time, "fuel_flow": 0 if rng.random() < 0.02 else round(count)}
        if rng.random() < (0.008 if state == "running" else 0.1):
            meter["state"] = state = rng.choice(["running", "running", "startup", "stopped"])
        messages += [analyser, meter]
    return messages


def disordered(rng, messages):
    """Batches in which stretches are delayed, reversed or shuffled, and some come again."""
    stretches, position = [], 0
    while position < len(messages):
        length = rng.choice([3, 20, 90, 300])
        stretch = messages[position : position + length]
        if rng.random() < 0.3:
            rng.shuffle(stretch)
        for part in (stretch[::2], stretch[1::2]) if rng.random() < 0.3 else (stretch,):
            delay = rng.choice([0, 0, 0, 100, 800, -900, 5000])
            stretches += [(position + delay, part)] * rng.choice([1, 1, 1, 2])
        position += length
    return [stretch for _, stretch in sorted(stretches, key=lambda pair: pair[0]) if stretch]


def without(keys, items):
    return [{key: value for key, value in item.items() if key not in keys} for item in items]


@pytest.mark.parametrize(
    ("seed", "database_url"),
    [(seed, ("timescale", "plain")[seed % 2]) for seed in range(6)],
    indirect=["database_url"],
)
async def test_a_disordered_stream_ends_with_the_results_of_the_sorted_file(bench, seed):
    rng = random.Random(seed)
    messages, service = plant_life(rng), await bench(PLANT)
    for batch in disordered(rng, messages):
        await service.receive(batch)
        step = rng.choice(["wait", "evaluate", "evaluate", "evaluate", "settle", "restart"])
        if step == "restart":
            service.context.plants = Plants()
            async with service.context.database.connection() as connection:
                await service.context.plants.refresh(connection)
        elif step == "evaluate" or (step == "settle" and seed % 3):
            await getattr(service, step)()
    await service.settle()

    expected = assessed(PLANT, messages, also=[Series(Period.parse("30min"))])
    for key, query in SERIES.items():
        stored = await service.items("/sources/s/averages", **query)
        offline = [presenting.average(figure, 0) for figure in expected.figures[key]]
        ignored = {"revision", "recorded", "cause"}
        assert offline
        if key == "1y":  # an open year's silence grows with the clock, between the two looks
            ignored |= {"coverage", "availability", "operating_s"}
        assert without(ignored, stored) == without(ignored, offline), key

    episodes = await service.items("/exceedances") + await service.items("/alarms")
    assert len(parse_plant(PLANT).sources["s"].rules) == len(LIMITS)
    assert sum(map(len, expected.runs.values())) > 20
    for (kind, name), runs in expected.runs.items():
        standing = [e for e in episodes if (e["kind"], e["limit"]) == (kind, name)]
        standing = [e for e in standing if e["state"] != "withdrawn"]
        offline = [described(Episode(None, "s", kind, name, run)) for run in runs]
        assert without({"id", "revision"}, standing) == without({"id", "revision"}, offline), name
