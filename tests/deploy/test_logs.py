import json
import os
import sys
from datetime import datetime, timedelta

import pytest

from tests.deploy.shipped import run
from tests.plants import plant_text
from tests.running import TOKEN, fluewatch

CARELESS_LIBRARY = """
import logging, os, sys, warnings
from service.logs import LogFormat, LogLevel, start_logging
start_logging(LogLevel.info, LogFormat(sys.argv[1]))
log = logging.getLogger("library")
log.debug("too fine")
log.info("Котёл: two\\nlines, 100 %")
log.info("cannot open %s", "postgresql://me:sh@rt@db/name?password=hunter2&sslmode=require")
warnings.warn("it sent " + os.environ["FLUEWATCH_ADMIN_TOKEN"])
try:
    raise ValueError("wrong password long/enough/secret")
except ValueError:
    log.exception("failed")
"""


def careless_log(form):
    secrets = {
        "FLUEWATCH_ADMIN_TOKEN": TOKEN,
        "FLUEWATCH_MQTT_URL": "mqtt://me:long%2Fenough%2Fsecret@broker",
    }
    return run(sys.executable, "-c", CARELESS_LIBRARY, form, env=os.environ | secrets).stderr


@pytest.mark.parametrize("form", ["text", "json"])
def test_secrets_are_hidden_wherever_they_stand(form):
    log = careless_log(form)
    assert "postgresql://me:***@db/name?password=***&sslmode=require" in log
    assert "it sent ***" in log
    assert "ValueError: wrong password ***" in log
    assert "too fine" not in log


def test_an_entry_is_one_line_of_json():
    first, _, warning, error = map(json.loads, careless_log("json").splitlines())
    assert datetime.fromisoformat(first.pop("time")).utcoffset() == timedelta(0)
    assert first == {"level": "info", "logger": "library", "message": "Котёл: two\nlines, 100 %"}
    assert warning["level"] == "warning"
    assert error["exception"].startswith("Traceback")


def test_all_that_the_service_prints_is_json_without_secrets(database_url, mosquitto, serve):
    settings = {"FLUEWATCH_LOG_FORMAT": "json", "FLUEWATCH_LOG_LEVEL": "DEBUG"}
    broker = mosquitto.url.replace("//", "//me:the-brokers-password@")
    service = serve(plant_text(), database_url, broker, env=settings)
    service.api.get(f"{service.url}/login", params={"token": TOKEN})
    assert service.stop() == 0
    entries = [json.loads(line) for line in service.log.splitlines()]
    assert {"debug", "info"} <= {entry["level"] for entry in entries}
    assert any("serves Test plant" in entry["message"] for entry in entries)
    assert TOKEN not in service.log
    assert "the-brokers-password" not in service.log


def test_an_unknown_format_is_refused():
    done = fluewatch("serve", "--plant", "p", "--log-format", "xml", check=False)
    assert done.returncode != 0
    assert "xml" in done.stderr
