"""Posting over HTTP, and telling a passing failure from a refusal."""

import asyncio
import os
import ssl
import time
from contextlib import suppress
from email.utils import mktime_tz, parsedate_tz
from http import HTTPStatus
from http.client import responses
from urllib.request import getproxies, proxy_bypass

import aiohttp

from methods.problems import InputError
from plant.alerts import Destination, split_url
from service.alerts.senders.sender import (
    DeliveryError,
    RefusalError,
    Sender,
    StumbleError,
    Surroundings,
)

_TRY_LATER = {HTTPStatus.REQUEST_TIMEOUT, HTTPStatus.TOO_EARLY, HTTPStatus.TOO_MANY_REQUESTS}
_MOST_BYTES_READ = 65_536


class Poster(Sender):
    def __init__(self, destination: Destination, surroundings: Surroundings) -> None:
        super().__init__(destination, surroundings)
        url, self._headers = self.url(), {"user-agent": "Fluewatch"}
        try:
            self.address = split_url(url, ("http", "https"))
        except InputError as error:
            raise self.unusable("url_env", error) from None
        if token := self.variable("token_env"):
            if self.address.username or not (token.isascii() and token.isprintable()):
                raise self.unusable("token_env", "it must be one line of ASCII, and the only login")
            self._headers["authorization"] = f"Bearer {token}"
        host = self.address.hostname or ""
        self._proxy = None if proxy_bypass(host) else getproxies().get(self.address.scheme)
        self._session: aiohttp.ClientSession | None = None

    async def post(self, body: bytes, headers: dict[str, str]) -> None:
        self._session = self._session or aiohttp.ClientSession(
            headers=self._headers, proxy=self._proxy, cookie_jar=aiohttp.DummyCookieJar()
        )
        request = self._session.post(
            self.address.geturl(), data=body, headers=headers, allow_redirects=False
        )
        try:
            async with asyncio.timeout(self.timeout_s), request as answer:
                # It is read to keep the connection, and never kept, as it may repeat a secret.
                await answer.content.read(_MOST_BYTES_READ)
        except TimeoutError:
            raise self.timed_out() from None
        except aiohttp.ClientError as error:
            raise DeliveryError(f"the connection failed: {_cause(error)}") from None
        if answer.status >= HTTPStatus.MULTIPLE_CHOICES:
            raise _failure(answer.status, answer.headers.get("retry-after", ""))

    async def close(self) -> None:
        if self._session:
            await self._session.close()


def _failure(status: int, retry_after: str) -> DeliveryError:
    text = f"HTTP {status} {responses.get(status, '')}".strip()
    if status < HTTPStatus.BAD_REQUEST:
        return RefusalError(f"{text}; redirects are not followed, so give the final address")
    if status < HTTPStatus.INTERNAL_SERVER_ERROR and status not in _TRY_LATER:
        return RefusalError(text)
    wait_s = _retry_after_s(retry_after)
    stumbled = status == HTTPStatus.INTERNAL_SERVER_ERROR and not wait_s
    return StumbleError(text) if stumbled else DeliveryError(text, wait_s)


def _retry_after_s(header: str) -> float:
    """Seconds or a date (RFC 9110, 10.2.3)."""
    with suppress(ValueError, OverflowError):
        if header.isdecimal():
            return float(header)
        if date := parsedate_tz(header):
            return max(mktime_tz(date) - time.time(), 0)
    return 0


def _cause(error: BaseException) -> str:
    """In the system's words. The library's own can quote what was sent or received."""
    root = error
    while root.__cause__:
        root = root.__cause__
    if isinstance(root, ssl.SSLError):
        return str(getattr(root, "verify_message", root.reason))
    if isinstance(root, OSError) and root.errno:
        return os.strerror(root.errno) if root.errno > 0 else str(root.strerror)
    return type(error).__name__
