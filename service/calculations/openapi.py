"""Each method's own operation in the OpenAPI document, added when that is first asked for."""

import copy
from typing import Any

from fastapi import FastAPI, Request
from fastapi.responses import JSONResponse
from pydantic.json_schema import models_json_schema
from starlette.routing import Route

from methods.catalogue import catalogue

_ANY_METHOD = "/calculations/{method}"


def document_methods(app: FastAPI) -> None:
    """One route serves every method, because a route for each would load them all at start-up."""
    of_routes = app.openapi

    def with_methods() -> dict[str, Any]:
        document = of_routes()
        for path in [path for path in document["paths"] if path.endswith(_ANY_METHOD)]:
            _add_methods(document, path)
        return document

    def serve(_: Request) -> JSONResponse:  # not async, so that the loading happens in a thread
        return JSONResponse(with_methods())

    app.openapi = with_methods  # type: ignore[method-assign]
    assert app.openapi_url
    app.router.routes.insert(0, Route(app.openapi_url, serve, include_in_schema=False))


def _add_methods(document: dict[str, Any], general_path: str) -> None:
    paths = {general_path.format(method=name): method for name, method in catalogue().items()}
    if paths.keys() <= document["paths"].keys():
        return
    # The prefix keeps the methods' models apart from the API's own of the same name.
    references, found = models_json_schema(
        [(method.inputs, "validation") for method in paths.values()],
        ref_template="#/components/schemas/Inputs.{model}",
    )
    document["components"]["schemas"] |= {f"Inputs.{n}": s for n, s in found["$defs"].items()}
    for path, method in paths.items():
        operation = copy.deepcopy(document["paths"][general_path]["post"])
        body = {"schema": references[method.inputs, "validation"], "example": dict(method.example)}
        operation["requestBody"]["content"]["application/json"] = body
        operation |= {
            "operationId": f"calculate_{method.name.replace('-', '_')}",
            "summary": method.title,
            "description": method.standard,
            "tags": ["methods"],
            "parameters": [p for p in operation["parameters"] if p["in"] != "path"],
        }
        document["paths"][path] = {"post": operation}
