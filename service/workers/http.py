"""The HTTP server. Every role answers the health routes; only `api` serves the rest."""

from service.api.app import create_app
from service.context import Context, Role
from service.serving import serve_http

ROLES = set(Role)


async def run(context: Context) -> None:
    await serve_http(create_app(context), context.listener)
