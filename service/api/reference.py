"""The page that shows the OpenAPI document, from files that are installed with the service."""

import base64
import hashlib
import re

from fastapi import APIRouter
from fastapi.openapi.docs import get_swagger_ui_html
from fastapi.responses import HTMLResponse

from service.api.headers import content_policy

ASSETS = "/static-offline-docs"

router = APIRouter()


@router.get("/docs", include_in_schema=False)
async def api_reference() -> HTMLResponse:
    page = get_swagger_ui_html(
        openapi_url="/openapi.json",
        title="Fluewatch API",
        swagger_js_url=f"{ASSETS}/swagger-ui-bundle.js",
        swagger_css_url=f"{ASSETS}/swagger-ui.css",
        swagger_favicon_url=f"{ASSETS}/favicon.png",
        swagger_ui_parameters={"validatorUrl": None},
    )
    # Swagger UI starts from one inline script, which the policy names by its hash.
    (script,) = re.findall(rb"<script>(.*?)</script>", page.body, re.DOTALL)
    script_hash = base64.b64encode(hashlib.sha256(script).digest()).decode()
    page.headers.update(content_policy(script_src=f"'self' 'sha256-{script_hash}'"))
    return page
