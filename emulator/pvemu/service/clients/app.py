"""The web application: the API's routes, the dashboard's files and how errors are worded."""

import importlib.util
from pathlib import Path
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import FileResponse
from starlette.exceptions import HTTPException

from pvemu._version import __version__
from pvemu.procedures.procedure import ProcedureOptions
from pvemu.service.clients import control_routes, library_routes, record_routes, status_routes
from pvemu.service.clients.controller import Controller
from pvemu.service.clients.gate import problem
from pvemu.service.clients.json_api import SCHEMAS, Problem, gives, schema
from pvemu.service.clients.requests import NOT_AN_OBJECT, in_plain_words
from pvemu.service.refusals import BAD_VALUE, EXPECTED_ERRORS, NOT_FOUND, Refusal, refusal_for

# Stated here, because Windows takes media types from its registry, where .js is often plain text.
_MEDIA_TYPES = {".html": "text/html", ".js": "text/javascript", ".css": "text/css", ".svg": "image/svg+xml"}
_UNREADABLE_BODY = 400


class _App(FastAPI):
    def openapi(self) -> dict[str, Any]:
        schema(ProcedureOptions)
        document = super().openapi()
        document["components"]["schemas"] |= SCHEMAS
        return document


def create_app(controller: Controller) -> FastAPI:
    app = _App(
        title="pvemu",
        version=__version__,
        summary="Watch and operate a PV emulator's bench. Every POST needs the token.",
        docs_url=None,  # these pages would load their code from the internet
        redoc_url=None,
        responses=gives(Problem, "4XX", "Refused. Nothing has changed."),
        default_response_class=Response,
    )
    app.state.controller, app.state.open_streams = controller, 0
    for routes in (status_routes, control_routes, library_routes, record_routes):
        app.include_router(routes.router)
    for kind in (Refusal, RequestValidationError, _UNREADABLE_BODY, *EXPECTED_ERRORS):
        app.add_exception_handler(kind, _refuse)
    files = _dashboard_files()

    @app.get("/", include_in_schema=False)
    async def page() -> Response:
        return await file("index.html")

    @app.get("/dashboard/{name}", include_in_schema=False)
    async def file(name: str) -> Response:
        if name not in files:
            raise Refusal(NOT_FOUND, "The dashboard has no such file.")
        keeping = {"cache-control": "max-age=86400"} if name == "plotly.min.js" else None
        return FileResponse(files[name], media_type=_MEDIA_TYPES[files[name].suffix], headers=keeping)

    return app


def _dashboard_files() -> dict[str, Path]:
    plotly = importlib.util.find_spec("plotly")
    assert plotly and plotly.origin
    found = [*Path(__file__).with_name("dashboard").iterdir()]
    found.append(Path(plotly.origin).with_name("package_data") / "plotly.min.js")
    return {path.name: path for path in found if path.suffix in _MEDIA_TYPES}


async def _refuse(_: Request, error: Exception) -> Response:
    if isinstance(error, RequestValidationError):
        return problem(BAD_VALUE, in_plain_words(error.errors()[0]))
    if isinstance(error, HTTPException):
        return problem(BAD_VALUE, NOT_AN_OBJECT)
    refusal = refusal_for(error)
    return problem(refusal.status, refusal.message)
