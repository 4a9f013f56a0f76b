"""The headers that tell a browser to trust nothing but this service."""

from starlette.datastructures import MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

_STRICT = {
    "default-src": "'none'",
    "script-src": "'self'",
    "style-src": "'self'",
    "img-src": "'self' data:",
    "font-src": "'self'",
    "connect-src": "'self'",
    "manifest-src": "'self'",
    "base-uri": "'none'",
    "form-action": "'self'",
    "frame-ancestors": "'none'",
}


def content_policy(**changed: str) -> dict[str, str]:
    """The header of the strict policy, with such changes as `script_src="'none'"`."""
    directives = _STRICT | {name.replace("_", "-"): value for name, value in changed.items()}
    return {"Content-Security-Policy": "; ".join(map(" ".join, directives.items()))}


# For a page that must also stand alone as a file, such as a report: its own styles, and no script.
STANDALONE_PAGE = content_policy(script_src="'none'", style_src="'unsafe-inline'")

_ON_EVERYTHING = content_policy() | {
    "X-Content-Type-Options": "nosniff",
    "X-Frame-Options": "DENY",
    "Referrer-Policy": "no-referrer",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Permissions-Policy": "camera=(), geolocation=(), microphone=()",
}
# A browser complains of these over plain HTTP.
_OVER_HTTPS = {
    "Strict-Transport-Security": "max-age=31536000",
    "Cross-Origin-Opener-Policy": "same-origin",
}


class SecurityHeaders:
    """Middleware that adds each of these headers that a response has not set for itself."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                secure = _OVER_HTTPS if scope.get("scheme") == "https" else {}
                for name, value in (_ON_EVERYTHING | secure).items():
                    headers.setdefault(name, value)
                headers.setdefault("Cache-Control", "no-cache" if "etag" in headers else "no-store")
            await send(message)

        await self._app(scope, receive, send_with_headers)
