"""What a release stored opens whole in this version, and what it offered is still offered."""

import gzip
import json
from pathlib import Path

import pytest

from plant.loading import load_plant
from tests.bench import open_bench
from tests.releases.freeze import PASSWORD, answer
from tests.releases.interface import demands_of, offered, routes_of
from tests.running import fluewatch


@pytest.fixture(params=sorted(Path(__file__).parent.glob("[0-9]*")), ids=lambda path: path.name)
def release(request):
    return request.param


def frozen(release, name):
    return json.loads(gzip.decompress((release / f"{name}.json.gz").read_bytes()))


def held_heads(release):
    heads = frozen(release, "heads")
    assert heads
    return [part for head in heads for part in ("--head", head["hash"])]


def test_the_first_release_is_frozen():
    assert (Path(__file__).parent / "0.1.0" / "database.dump").exists()


async def test_its_database_gives_the_same_answers(release, plain_url, tmp_path):
    fluewatch("restore", release / "database.dump", "--database-url", plain_url)
    fluewatch("verify", "--database-url", plain_url, "--data-dir", tmp_path, *held_heads(release))
    async with open_bench(tmp_path, plain_url, (release / "plant.toml").read_text()) as service:
        for question, then in frozen(release, "answers").items():
            now = await answer(service, question)
            assert len(now) == len(then), question
            assert [{k: new[k] for k in old} for old, new in zip(then, now, strict=True)] == then, (
                question
            )
        login = await service.api.post("/session", json={"name": "inspector", "password": PASSWORD})
        assert login.json()["role"] == "regulator"


def test_its_bundle_verifies_and_recomputes(release):
    verdict = json.loads(
        fluewatch("verify", release / "bundle.zip", "--json", *held_heads(release)).stdout
    )
    assert (verdict["ok"], verdict["findings"]) == (True, [])


def test_its_plant_file_loads(release):
    kinds = {source.kind for source in load_plant(release / "plant.toml").sources.values()}
    assert kinds >= {"stack", "engine", "tank", "impactor", "test-cell"}


async def test_its_routes_are_all_offered_and_demand_no_more(release, bench):
    service = await bench((release / "plant.toml").read_text())
    then, now = (
        frozen(release, "openapi"),
        (await service.api.get("http://127.0.0.1/openapi.json")).json(),
    )
    assert routes_of(then) - routes_of(now) == set()
    demanded = demands_of(now)
    assert [route for route, names in demands_of(then).items() if demanded[route] - names] == []


def test_its_flags_keys_presets_results_and_migrations_are_unchanged(release):
    assert set(frozen(release, "offered")) - offered() == set()
