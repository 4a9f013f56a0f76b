"""Results are a pure function of the readings: order, batching and restarts never change them."""

import os
import random

import pytest

from ingest.readings import Readings
from plant.periods import Period, Series
from plant.times import now, parse_instant
from rules.assessment import assess, extent_of
from rules.episodes import Episode
from rules.events import described
from service import presenting
from service.plants import Plants
from store import decisions
from tests.plants import assessed, at, plant_text, samples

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


async def take_in(service, rng, batch, may_settle=True):
    await service.receive(batch)
    step = rng.choice(["wait", "evaluate", "evaluate", "evaluate", "settle", "restart"])
    if step == "restart":
        service.context.plants = Plants()
        async with service.context.database.connection() as connection:
            await service.context.plants.refresh(connection)
    elif step == "evaluate" or (step == "settle" and may_settle):
        await getattr(service, step)()


async def assert_equal(service, expected, series):
    for key in series:
        stored = await service.items("/sources/s/averages", **SERIES[key])
        offline = [presenting.average(figure, 0) for figure in expected.figures[key]]
        ignored = {"revision", "recorded", "cause"}
        assert offline
        if not offline[-1]["closed"]:  # an open year's silence grows between the two looks
            ignored |= {"coverage", "availability", "operating_s"}
        assert without(ignored, stored) == without(ignored, offline), key

    episodes = await service.items("/exceedances") + await service.items("/alarms")
    standing = [episode for episode in episodes if episode["state"] != "withdrawn"]
    offline = [
        described(Episode(None, "s", kind, name, run))
        for (kind, name), runs in expected.runs.items()
        for run in runs
    ]
    assert len(offline) > 10
    for found in (standing, offline):
        found.sort(key=lambda e: (e["kind"], e["limit"], e["start"], e["end"] or "open"))
    ignored = {"id", "revision", *(standing[0].keys() - offline[0].keys())}  # and people's notes
    assert without(ignored, standing) == without(ignored, offline)


def seeds(count):
    """FLUEWATCH_TEST_SEEDS asks for more than the usual few."""
    count = int(os.environ.get("FLUEWATCH_TEST_SEEDS", count))
    cases = [(seed, ("timescale", "plain")[seed % 2]) for seed in range(count)]
    return pytest.mark.parametrize(("seed", "database_url"), cases, indirect=["database_url"])


@seeds(4)
async def test_a_disordered_stream_ends_with_the_results_of_the_sorted_file(bench, seed):
    rng = random.Random(seed)
    messages, service = plant_life(rng), await bench(PLANT)
    for batch in disordered(rng, messages):
        await take_in(service, rng, batch, may_settle=seed % 3)
    await service.settle()
    await assert_equal(
        service, assessed(PLANT, messages, also=[Series(Period.parse("30min"))]), SERIES
    )
    assert any(entry["action"] == "figures.revised" for entry in await service.items("/audit"))


async def decide_something(service, rng):
    start = rng.randrange(108 * 60)
    body = {"start": at(start, FIRST), "end": at(start + rng.choice([7, 200, 3000]), FIRST)}
    body |= rng.choice(
        [
            {"action": "invalid"},
            {"action": "invalid", "channel": rng.choice(["o2", "co", "fuel_flow"])},
            {"action": "valid"},
            {"action": "state", "state": rng.choice(["stopped", "running", "startup"])},
            {"action": "calibration", "channel": "nox", "slope": 1.1, "end": None},
        ]
    )
    made = await service.api.post("/sources/s/decisions", json=body | {"reason": "a test"})
    assert made.status_code == 201, made.text
    if rng.random() < 0.3:
        url = f"/sources/s/decisions/{rng.randint(1, made.json()['id'])}/revocation"
        await service.api.post(url, json={"reason": "a test"})


async def change_the_plant_file(service, rng):
    old, new = rng.choice(
        [
            ('slot = "5min"', 'slot = "5min"\nperiod = "30min"'),
            ("max = 150", "max = 160"),
            ('hold = "25min"', 'hold = "3h"'),
            ('period = "8h"', 'period = "4h"'),
            ("limits.unbroken", "limits.renamed"),
            ("", ""),
        ]
    )
    await service.apply(PLANT.replace(old, new), parse_instant(at(rng.randrange(108 * 60), FIRST)))


@seeds(4)
async def test_decisions_and_plant_files_at_any_moment_end_with_the_results_of_one_pass(
    bench, seed
):
    rng = random.Random(f"decisions {seed}")
    messages, service = plant_life(rng), await bench(PLANT)
    for batch in disordered(rng, messages):
        await take_in(service, rng, batch)
        if rng.random() < 0.4:
            await rng.choice([decide_something] * 2 + [change_the_plant_file])(service, rng)
    await service.settle()

    catalogue = service.context.plants.current
    async with service.context.database.connection() as connection:
        made = decisions.standing(await decisions.entries(connection, catalogue.sources["s"].id))
    history, (readings, _) = (
        catalogue.history.sources["s"],
        Readings.of(samples(catalogue.plant, messages)),
    )
    expected = assess(history, readings, made, extent_of(history, readings, made, now()))
    await assert_equal(
        service, expected, ["10min", "1h rolling", "1d", "2d operating", "1mo", "1y"]
    )
