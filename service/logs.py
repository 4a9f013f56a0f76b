"""The service's log: lines of text or of JSON on standard error, with no secret in them."""

import json
import logging
import os
import re
import sys
from collections.abc import Mapping
from datetime import UTC, datetime
from enum import StrEnum
from urllib.parse import unquote

_HIDDEN = "***"
_URL_PASSWORD = re.compile(r"(://[^\s/:]*:)([^\s/]+)(?=@)")
_SECRET_PARAMETER = re.compile(r"([?&]\w*(?:password|token|secret)=)([^\s&'\"]+)", re.IGNORECASE)
_SECRET_VARIABLE = re.compile(r"(PASSWORD|TOKEN|SECRET)$", re.IGNORECASE)
_SHORTEST_HIDDEN = 12  # a shorter one may be a plain word, which hiding everywhere would give away


class LogFormat(StrEnum):
    text = "text"
    json = "json"


class LogLevel(StrEnum):
    debug = "debug"
    info = "info"
    warning = "warning"
    error = "error"


class _Formatter(logging.Formatter):
    """No message is meant to hold a secret, but a library's error may quote one."""

    def __init__(self, form: LogFormat, environment: Mapping[str, str]) -> None:
        super().__init__("%(asctime)s %(levelname)s %(message)s")
        self._form, self._secrets = form, _secrets_in(environment)

    def format(self, record: logging.LogRecord) -> str:
        if self._form is LogFormat.text:
            return self._hidden(super().format(record))
        entry = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "logger": record.name,
            "message": self._hidden(record.getMessage()),
        }
        if record.exc_info:
            entry["exception"] = self._hidden(self.formatException(record.exc_info))
        return json.dumps(entry)

    def _hidden(self, text: str) -> str:
        for secret in self._secrets:
            text = text.replace(secret, _HIDDEN)
        for pattern in (_URL_PASSWORD, _SECRET_PARAMETER):
            text = pattern.sub(rf"\1{_HIDDEN}", text)
        return text


def _secrets_in(environment: Mapping[str, str]) -> list[str]:
    """The longest first, as one may be part of another."""
    found = {value for name, value in environment.items() if _SECRET_VARIABLE.search(name)}
    for value in environment.values():
        for _, password in _URL_PASSWORD.findall(value):
            found |= {password, unquote(password)}
    return sorted((s for s in found if len(s) >= _SHORTEST_HIDDEN), key=len, reverse=True)


def start_logging(level: int | LogLevel = logging.INFO, form: LogFormat = LogFormat.text) -> None:
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(_Formatter(form, os.environ))
    logging.basicConfig(
        level=level.upper() if isinstance(level, LogLevel) else level, handlers=[handler]
    )
    logging.captureWarnings(capture=True)
    # These would log addresses and headers, which can hold secrets.
    for chatty in ("httpx", "httpcore", "iotcore"):
        logging.getLogger(chatty).setLevel(max(logging.WARNING, logging.getLogger().level))
