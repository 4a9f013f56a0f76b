"""The dashboard: plain modules and styles, served as they are written."""

from importlib.util import find_spec
from pathlib import Path

from fastapi import FastAPI
from fastapi.responses import FileResponse, Response
from fastapi.staticfiles import StaticFiles
from starlette.types import Scope

STATIC = Path(__file__).with_name("static")
# A wall screen stays open for months. It must not keep half of an old release after an upgrade.
_REVALIDATE = {"Cache-Control": "no-cache"}


class _Files(StaticFiles):
    async def get_response(self, path: str, scope: Scope) -> Response:
        response = await super().get_response(path, scope)
        response.headers.update(_REVALIDATE)
        return response


def serve_dashboard(app: FastAPI) -> None:
    """These files hold no data, so they need no login."""

    @app.get("/", include_in_schema=False)
    async def front_page() -> FileResponse:
        return FileResponse(STATIC / "index.html", headers=_REVALIDATE)

    app.mount("/static/uplot", _Files(directory=_chart_library()))
    app.mount("/static", _Files(directory=STATIC))


def _chart_library() -> Path:
    """Only its files are wanted, so the package is found and not imported."""
    spec = find_spec("uplot")
    if spec is None or spec.origin is None:
        raise ModuleNotFoundError("the dashboard's charts need the package uplot-python")
    return Path(spec.origin).with_name("static")
