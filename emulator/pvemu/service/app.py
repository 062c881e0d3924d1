"""The web application: the API's routes, the dashboard's files and how errors are worded."""

import importlib.util
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import FileResponse

from pvemu._version import __version__
from pvemu.service.control_routes import control_routes
from pvemu.service.controller import Controller
from pvemu.service.gate import problem
from pvemu.service.library_routes import library_routes
from pvemu.service.openapi import openapi_document
from pvemu.service.past_runs import past_run_routes
from pvemu.service.procedure_routes import procedure_routes
from pvemu.service.refusals import BAD_VALUE, EXPECTED_ERRORS, NOT_FOUND, Refusal, refusal_for
from pvemu.service.watching_routes import watching_routes

# Stated here, because Windows takes media types from its registry, where .js is often plain text.
_MEDIA_TYPES = {".html": "text/html", ".js": "text/javascript", ".css": "text/css", ".svg": "image/svg+xml"}
_MOST_SHOWN_ERRORS = 3


def create_app(controller: Controller, is_closing: Callable[[], bool]) -> FastAPI:
    app = FastAPI(
        title="pvemu",
        version=__version__,
        summary="Watch and operate a PV emulator's bench. Every POST needs the token.",
        docs_url=None,  # these pages would load their code from the internet
        redoc_url=None,
    )
    for router in (
        watching_routes(controller, is_closing),
        control_routes(controller),
        library_routes(controller.files),
        procedure_routes(controller),
        past_run_routes(Path(controller.bench.record.out)),
    ):
        app.include_router(router)
    for kind in (Refusal, *EXPECTED_ERRORS):
        app.add_exception_handler(kind, _refuse)
    app.add_exception_handler(RequestValidationError, _refuse_invalid)
    app.openapi = cache(partial(openapi_document, app))  # type: ignore[method-assign]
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
    refusal = refusal_for(error)
    return problem(refusal.status, refusal.message)


async def _refuse_invalid(_: Request, error: Exception) -> Response:
    assert isinstance(error, RequestValidationError)
    sentences = []
    for finding in error.errors()[:_MOST_SHOWN_ERRORS]:
        key = ".".join(str(part)[:50] for part in finding["loc"][1:])
        reason = finding["msg"].removeprefix("Value error, ").replace("Input should be", "give")
        if finding["type"] == "json_invalid" or (not key and finding["type"] != "value_error"):
            key, reason = "", "send a JSON object"
        elif finding["type"] == "extra_forbidden":
            reason = "unknown key. /openapi.json lists those that a request may set"
        sentences.append(f"{key or 'The request'}: {reason}.")
    return problem(BAD_VALUE, " ".join(sentences))
