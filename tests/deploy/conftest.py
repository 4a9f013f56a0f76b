import shutil

import pytest

from tests.deploy.shipped import make_secrets


@pytest.fixture(scope="session")
def _made_secrets(tmp_path_factory):
    folder = tmp_path_factory.mktemp("deploy") / "secrets"
    make_secrets(folder, "init", "broker.example")
    return folder


@pytest.fixture
def secrets(_made_secrets, tmp_path):
    return shutil.copytree(_made_secrets, tmp_path / "secrets")
