"""Posting over HTTP, and telling a passing failure from a refusal."""

import asyncio
import os
import ssl
import time
from contextlib import suppress
from email.utils import mktime_tz, parsedate_tz
from http import HTTPStatus

import httpx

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
        url, headers = self.url(), {"user-agent": "Fluewatch"}
        try:
            split_url(url, ("http", "https"))
            self.address = httpx.URL(url)
        except (InputError, httpx.InvalidURL):
            raise self.unusable("url_env", "it must read http://host… or https://host…") from None
        if token := self.variable("token_env"):
            if not (token.isascii() and token.isprintable()):
                raise self.unusable("token_env", "a token is one line of ASCII")
            headers["authorization"] = f"Bearer {token}"
        self._headers = headers
        self._client: httpx.AsyncClient | None = None

    async def post(self, body: bytes, headers: dict[str, str]) -> None:
        self._client = self._client or httpx.AsyncClient(headers=self._headers, timeout=None)
        try:
            async with (
                asyncio.timeout(self.timeout_s),
                self._client.stream("POST", self.address, content=body, headers=headers) as answer,
            ):
                # It is read to keep the connection, and never kept, as it may repeat a secret.
                async for _ in answer.aiter_raw():
                    if answer.num_bytes_downloaded > _MOST_BYTES_READ:
                        break
        except TimeoutError:
            raise self.timed_out() from None
        except httpx.HTTPError as error:
            raise DeliveryError(f"the connection failed: {_cause(error)}") from None
        if not answer.is_success:
            raise _failure(answer)

    async def close(self) -> None:
        if self._client:
            await self._client.aclose()


def _failure(answer: httpx.Response) -> DeliveryError:
    status = answer.status_code
    text = f"HTTP {status} {httpx.codes.get_reason_phrase(status)}".strip()
    if answer.is_redirect:
        return RefusalError(f"{text}; redirects are not followed, so give the final address")
    if not (answer.is_server_error or status in _TRY_LATER):
        return RefusalError(text)
    wait_s = _retry_after_s(answer.headers.get("retry-after", ""))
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
    found: BaseException | None = error
    words = type(error).__name__
    while found:
        if isinstance(found, ssl.SSLError):
            return str(getattr(found, "verify_message", found.reason))
        if isinstance(found, OSError) and found.errno:
            return os.strerror(found.errno) if found.errno > 0 else str(found.strerror)
        found = found.__cause__ or found.__context__
    return words
