"""The web application."""

from importlib.metadata import version

from fastapi import FastAPI
from fastapi_offline import FastAPIOffline

from service.access.attempts import Attempts
from service.api import health, reference
from service.api.headers import SecurityHeaders
from service.api.limits import Limits
from service.api.problems import MEDIA_TYPE, Problem, answer_with_problems
from service.api.routes import session
from service.calculations.openapi import document_methods
from service.context import Context, Role
from service.dashboard import serve_dashboard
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
        docs_url=None,
        redoc_url=None,  # its page loads a logo from the internet
        static_url=reference.ASSETS,
        responses={"4XX": problem, "5XX": problem},
    )
    app.state.context = context
    app.state.login_attempts = Attempts()
    answer_with_problems(app)
    app.add_middleware(Limits)
    app.include_router(health.router)
    if Role.api in context.options.roles:
        for module in modules_of("service.api.routes"):
            app.include_router(module.router, prefix=PREFIX)
        document_methods(app)
        app.include_router(session.link_router)
        app.include_router(reference.router)
        serve_dashboard(app)
    # Around the whole stack, since `add_middleware` would miss the answer to an unforeseen error.
    app.middleware_stack = SecurityHeaders(app.build_middleware_stack())
    return app
