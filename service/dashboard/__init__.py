"""The dashboard: plain modules and styles, served as they are written."""

from importlib.util import find_spec
from pathlib import Path

from fastapi import FastAPI, Request
from fastapi.responses import FileResponse, JSONResponse, Response
from fastapi.staticfiles import StaticFiles
from starlette.types import Scope

from methods.gas.substances import SUBSTANCES
from service.api.access import COOKIE

STATIC = Path(__file__).with_name("static")
# A wall screen stays open for months. It must not keep half of an old release after an upgrade.
_REVALIDATE = {"Cache-Control": "no-cache"}
# A formula serves both languages. A label that is a word does not.
_RUSSIAN_NAMES = {
    f"substance.{key}": substance.name_ru
    for key, substance in SUBSTANCES.items()
    if not substance.label[0].isupper()
} | {f"code.{each.code}": each.name_ru for each in SUBSTANCES.values() if each.code}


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

    pages = sorted(page.parent.name for page in STATIC.glob("pages/*/page.js"))
    styles = sorted(sheet.relative_to(STATIC).as_posix() for sheet in STATIC.glob("pages/*/*.css"))

    @app.get("/dashboard.json", include_in_schema=False)
    async def manifest(request: Request) -> JSONResponse:
        """A script cannot see the cookie, and without one need not ask who is logged in."""
        content: dict[str, object] = {
            "pages": pages,
            "styles": styles,
            "texts": {"ru": _RUSSIAN_NAMES},
        }
        content |= {"has_cookie": COOKIE in request.cookies}
        return JSONResponse(content, headers={"Cache-Control": "no-store"})

    app.mount("/static/uplot", _Files(directory=_chart_library()))
    app.mount("/static", _Files(directory=STATIC))


def _chart_library() -> Path:
    """Only its files are wanted, so the package is found and not imported."""
    spec = find_spec("uplot")
    if spec is None or spec.origin is None:
        raise ModuleNotFoundError("the dashboard's charts need the package uplot-python")
    return Path(spec.origin).with_name("static")
