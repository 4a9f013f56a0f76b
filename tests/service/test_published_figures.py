"""From MQTT to the API, against figures that others have published."""

import csv
import json
import statistics
from collections import defaultdict
from datetime import UTC, datetime, timedelta

import pytest
import xlrd

from tests.plants import at, plant_text, stream
from tests.published import published
from tests.running import fluewatch, listening
from tests.servers import eventually

TKP_EXAMPLES = """
[plant]
name = "TKP 17.08-01-2006, examples 1 and 2"
timezone = "Europe/Minsk"

[sources.steam]
grace = "1s"
flow_from = "fuel"
dry_gas_volume = 12.37
channels.nox.unit = "ppm"
channels.co.unit = "ppm"
channels.o2.unit = "%"
channels.fuel_flow.unit = "m3/s"
limits.nox = { pollutant = "nox", max = 100, unit = "mg/m3" }

[sources.hot-water]
grace = "1s"
flow_from = "velocity"
duct_area = 0.283
channels.nox.unit = "ppm"
channels.co.unit = "ppm"
channels.o2.unit = "%"
channels.velocity.unit = "m/s"
channels.h2o = { unit = "%", constant = 15 }
channels.temperature.unit = "degC"
channels.pressure = { unit = "Pa", gauge = true }
channels.barometer.unit = "kPa"
"""


def loads(**channels):
    """Each of three loads held for one period."""
    held = {name: [v for v in values for _ in range(20)] for name, values in channels.items()}
    return stream(**held)


def column(items, name):
    return [item[name] for item in items]


def test_the_standards_examples_come_back_as_their_exact_figures(serve, servers):
    service = serve(TKP_EXAMPLES, *servers)
    with listening(service.mqtt_url, "fluewatch/events/steam") as events:
        gas_m3_s = [0.0076354384, 0.01268516, 0.017740371]
        service.publish(
            "steam",
            loads(nox=[24, 29, 37], co=[28, 34, 52], o2=[13.4, 12.5, 9.3], fuel_flow=gas_m3_s),
        )
        duct = {"temperature": [100] * 3, "pressure": [-4] * 3, "barometer": [98.2] * 3}
        service.publish("hot-water/duct", loads(velocity=[6.5, 10.1, 12.5], **duct))
        service.publish("hot-water", loads(nox=[14, 16, 13], co=[28, 24, 32], o2=[8.4, 7.7, 7.3]))
        eventually(lambda: len(events) >= 2)

    def figures(source, pollutant):
        def complete():
            items = service.items(f"/sources/{source}/averages", pollutant=pollutant)
            return column(items, "coverage") == [1, 1, 1] and all(column(items, "rate")) and items

        return eventually(complete)

    exact = {
        ("steam", "nox"): ([97.105263, 104.91176, 97.24359], 0.021339949),
        ("steam", "co"): ([69.078947, 75.0, 83.333333], 0.018287366),
        ("hot-water", "nox"): ([34.166667, 36.992481, 29.178832], 0.056852655),
        ("hot-water", "co"): ([41.666667, 33.834586, 43.79562], 0.085332316),
    }
    for key, (concentrations, rate_at_full_load) in exact.items():
        items = figures(*key)
        assert column(items, "concentration") == pytest.approx(concentrations, rel=1e-7)
        assert items[2]["rate"] == pytest.approx(rate_at_full_load, rel=1e-7)
        assert items[2]["mass"] == pytest.approx(rate_at_full_load * 1.2, rel=1e-7)
    split = figures("steam", "nox")[2]["measures"]
    assert (split["no2_rate"], split["no_rate"]) == pytest.approx((0.017071959, 0.0027741934))

    (exceedance,) = service.items("/exceedances", source="steam")
    assert (exceedance["start"], exceedance["end"], exceedance["state"]) == (
        at(20),
        at(40),
        "ended",
    )
    assert (exceedance["peak"], exceedance["max"]) == (pytest.approx(104.91176), 100)
    assert column(events, "type") == ["fluewatch.exceedance.started", "fluewatch.exceedance.ended"]
    assert set(column(events, "subject")) == {exceedance["id"]}

    live = service.api.get("/sources/steam/live").json()
    nox = next(each for each in live["pollutants"] if each["pollutant"] == "nox")
    assert (nox["concentration"], nox["rolling_rate"]) == pytest.approx((97.24359, 0.021339949))
    assert (live["time"], live["channels"]["nox"]["value"]) == (at(59), 37)
    assert live["age_s"] > 86_400


def test_five_real_stacks_give_their_stations_own_nox(serve, servers):
    with published("hebei/ten-minute.csv").open() as file:
        rows = list(csv.DictReader(file))
    stations = defaultdict(list)
    for row in rows:
        stations[row["station"]].append(row)
    units = {"nox": "mg/m3", "o2": "%", "h2o": "%", "velocity": "m/s", "temperature": "degC"}
    plant = '[plant]\nname = "Hebei"\ntimezone = "Asia/Shanghai"\n'
    for name, own in stations.items():
        plant += (
            f'[sources.{name}]\nslot = "10min"\nperiod = "10min"\ngrace = "1s"\n'
            f'flow_from = "velocity"\nduct_area = {own[0]["duct_area"]}\n'
            'channels.pressure = { unit = "kPa", gauge = true }\n'
        ) + "".join(f'channels.{channel}.unit = "{unit}"\n' for channel, unit in units.items())
    service = serve(plant, *servers)

    errors = defaultdict(list)
    for name, own in stations.items():
        values = [{key: float(row[key]) for key in [*units, "pressure"]} for row in own]
        service.publish(name, [v | {"time": r["time"]} for v, r in zip(values, own, strict=True)])
    for name, own in stations.items():
        items = service.await_items(len(own), f"/sources/{name}/averages")
        by_start = {datetime.fromisoformat(item["start"]): item for item in items}
        for row in own:
            item = by_start[datetime.fromisoformat(row["time"])]
            for ours, theirs in (("concentration", "published_nox"), ("mass", "published_nox_kg")):
                errors[ours].append(abs(item[ours] / float(row[theirs]) - 1))
    assert (len(stations), len(errors["mass"])) == (5, 300)
    assert statistics.median(errors["concentration"]) < 0.005
    assert statistics.median(errors["mass"]) < 0.002


def test_a_horiba_log_gives_the_same_averages_by_file_and_by_broker(serve, servers, tmp_path):
    sheet = xlrd.open_workbook(published("horiba-logs/testFile_tenSeconds.xls")).sheet_by_index(0)
    rows = []
    for day, clock, nox, co, _, o2, so2 in map(sheet.row_values, range(1, sheet.nrows)):
        time = datetime(1899, 12, 30, tzinfo=UTC) + timedelta(day, round(clock * 86_400))
        rows.append((time, {"nox": nox, "co": co, "so2": so2, "o2": o2}))
    log = tmp_path / "log.csv"
    lines = [",".join([time.isoformat(), *map(str, values.values())]) for time, values in rows]
    log.write_text("\n".join(["time,nox,co,so2,o2", *lines]))

    minutes = defaultdict(list)
    for time, values in rows:
        minutes[time.replace(second=0)].append(values)
    periods = defaultdict(list)
    for minute, members in minutes.items():
        means = {name: statistics.fmean(each[name] for each in members) for name in members[0]}
        periods[minute.replace(minute=minute.minute // 20 * 20)].append(means)
    expected = []
    for slots in periods.values():
        mean = {name: statistics.fmean(slot[name] for slot in slots) for name in slots[0]}
        for gas, density in (("co", 1.25), ("nox", 2.05), ("so2", 2.86)):
            corrected = mean[gas] * density * 15 / (21 - mean["o2"])
            expected.append(pytest.approx(corrected, rel=1e-12) if len(slots) >= 14 else None)

    channels = 'nox.unit = "ppm"\nco.unit = "ppm"\nso2.unit = "ppm"\no2.unit = "%"'
    service = serve(plant_text('grace = "2s"', channels), *servers)
    arguments = ["--plant", service.plant_file, "--source", "s", log]
    offline = json.loads(fluewatch("evaluate", *arguments, "--json").stdout)["averages"]
    assert column(offline, "concentration") == expected
    assert sum(column(offline, "valid")) >= 6

    fluewatch("simulate", *arguments, "--speed", "0", "--mqtt-url", service.mqtt_url)
    fields = [name for name in offline[0] if name != "revision"]
    eventually(
        lambda: (
            [[item[name] for name in fields] for item in service.items("/sources/s/averages")]
            == [[item[name] for name in fields] for item in offline]
        )
    )


def test_the_simulator_feeds_the_starter_plant_with_valid_figures(serve, tmp_path):
    fluewatch("init", tmp_path / "starter.toml")
    service = serve((tmp_path / "starter.toml").read_text())
    past = ["--history", "1h", "--interval", "1min", "--duration", "0s"]
    fluewatch("simulate", "--data-dir", service.data_dir, *past)
    period = service.await_items(2, "/sources/boiler-1/averages", pollutant="nox")[1]
    assert 30 < period["concentration"] < 150
    assert 0.01 < period["rate"] < 1
    assert service.items("/rejects") == []
