"""The web application."""

from importlib.metadata import version

from fastapi import FastAPI
from fastapi_offline import FastAPIOffline

from service.api import health
from service.api.problems import MEDIA_TYPE, Problem, answer_with_problems
from service.context import Context, Role
from service.discovery import modules_of

PREFIX = "/api/v1"


def create_app(context: Context) -> FastAPI:
    problem = {
        "description": "A problem",
        "content": {MEDIA_TYPE: {"schema": Problem.model_json_schema()}},
    }
    app: FastAPI = FastAPIOffline(
        title="Fluewatch",
        summary="Continuous emission monitoring",
        version=version("fluewatch"),
        redoc_url=None,  # its page loads a logo from the internet
        swagger_ui_parameters={"validatorUrl": None},
        responses={"4XX": problem, "5XX": problem},
    )
    app.state.context = context
    answer_with_problems(app)
    app.include_router(health.router)
    if Role.api in context.options.roles:
        for module in modules_of("service.api.routes"):
            app.include_router(module.router, prefix=PREFIX)
    return app
