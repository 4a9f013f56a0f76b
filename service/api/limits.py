"""What a request may cost: how often it comes, its size, its nesting and its characters."""

import json
import re
from typing import Any

import numpy as np
from fastapi import HTTPException, Request
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from service.access.throttle import Throttle
from service.api.access import authenticated, client_address
from service.api.problems import problem

MIB = 2**20
USUAL_BODY_BYTES = MIB
DEEPEST_JSON = 32
REQUEST_BURST, REQUESTS_PER_SECOND = 3000, 500

_BODY_LIMIT = "x-max-body-bytes"
_JSON_TYPE = re.compile(r"\s*application/([^;]*\+)?json\s*(;|$)", re.IGNORECASE)
_UNSTORABLE_ESCAPE = re.compile(
    r"\\u(0000|d[89ab]..(?!\\ud[c-f])|(?<!\\ud[89ab]..\\u)d[c-f]..)", re.IGNORECASE
)
_DEPTH_STEPS = np.zeros(256, np.int8)
_DEPTH_STEPS[list(b"[{")], _DEPTH_STEPS[list(b"]}")] = 1, -1


def body_limit(most_bytes: int) -> dict[str, Any]:
    """A route's own limit, as `openapi_extra=body_limit(8 * MIB)`, which also publishes it."""
    return {_BODY_LIMIT: most_bytes}


class Limits:
    """Middleware that refuses a request past a limit before a route does any work for it."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app
        self._requests = Throttle(REQUEST_BURST, REQUESTS_PER_SECOND)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return
        request, answer = Request(scope), self._app
        # Counted apart, so that a runaway script cannot fail the health checks from its machine.
        if wait_s := self._requests.take((client_address(request), "/api/" in scope["path"])):
            detail = f"an address may send {REQUESTS_PER_SECOND} requests a second; slow down"
            answer = problem(429, detail, {"Retry-After": str(wait_s)})
        elif "\0" in scope["path"] or b"%00" in scope["query_string"]:
            answer = problem(422, "the address holds a NUL (%00), which no name or value can")
        # No route reads the body of a GET, and a stream must be free to listen for the hang-up.
        await answer(scope, receive if request.method == "GET" else _Body(request, receive), send)


class _Body:
    """Checks a body as it is read. By then the request has its route, and so its limit."""

    def __init__(self, request: Request, receive: Receive) -> None:
        self._request, self._receive = request, receive
        self._size = 0
        self._json = bytearray()

    async def __call__(self) -> Message:
        headers = self._request.headers
        if (declared := headers.get("content-length", "")).isdecimal():
            await self._admit(float(declared))
        message = await self._receive()
        if message["type"] == "http.request":
            chunk = message.get("body", b"")
            self._size += len(chunk)
            await self._admit(self._size)
            if _JSON_TYPE.match(headers.get("content-type", "")):
                self._json += chunk
                if not message.get("more_body"):
                    _screen_json(bytes(self._json))
        return message

    async def _admit(self, size_bytes: float) -> None:
        if size_bytes <= USUAL_BODY_BYTES:
            return
        stated = getattr(self._request.scope.get("route"), "openapi_extra", None) or {}
        if size_bytes > (most := stated.get(_BODY_LIMIT, USUAL_BODY_BYTES)):
            raise HTTPException(413, f"the body is over this route's limit of {most / MIB:g} MiB")
        await authenticated(self._request)  # FastAPI would read all of it first, from anyone


def _screen_json(body: bytes) -> None:
    """Refuse what would overflow a parser's stack, or could not be stored. It parses nothing."""
    try:
        text = body.decode(json.detect_encoding(body))
    except UnicodeDecodeError as error:
        raise HTTPException(422, f"the body is not UTF-8 at byte {error.start}") from None
    text = text.replace("\\\\", "__").replace('\\"', "__")  # now each quote opens or ends a string
    if found := _UNSTORABLE_ESCAPE.search(text):
        what = "a NUL" if found[1] == "0000" else "half of a character"
        raise HTTPException(422, f"the body holds {what}, {found[0]}, at position {found.start()}")
    codes = np.frombuffer(text.encode(), np.uint8)
    steps = _DEPTH_STEPS[codes[~np.logical_xor.accumulate(codes == ord('"'))]]
    if np.cumsum(steps, dtype=np.int32).max(initial=0) > DEEPEST_JSON:
        raise HTTPException(422, f"the body is nested more than {DEEPEST_JSON} deep")
