"""The web application: the API's routes, the dashboard's files and how errors are worded."""

import importlib.util
from collections.abc import Callable
from pathlib import Path

from fastapi import FastAPI, Request, Response
from fastapi.responses import FileResponse

from pvemu._version import __version__
from pvemu.service.clients.control_routes import add_control_routes
from pvemu.service.clients.controller import Controller
from pvemu.service.clients.gate import problem
from pvemu.service.clients.json_api import JsonApi
from pvemu.service.clients.library_routes import add_library_routes
from pvemu.service.clients.record_routes import add_record_routes
from pvemu.service.clients.status_routes import add_status_routes
from pvemu.service.refusals import EXPECTED_ERRORS, NOT_FOUND, Refusal, refusal_for

# Stated here, because Windows takes media types from its registry, where .js is often plain text.
_MEDIA_TYPES = {".html": "text/html", ".js": "text/javascript", ".css": "text/css", ".svg": "image/svg+xml"}


def create_app(controller: Controller, is_closing: Callable[[], bool]) -> FastAPI:
    app = FastAPI(
        title="pvemu",
        version=__version__,
        summary="Watch and operate a PV emulator's bench. Every POST needs the token.",
        docs_url=None,  # these pages would load their code from the internet
        redoc_url=None,
    )
    api = JsonApi(app)
    add_status_routes(api, controller, is_closing)
    add_control_routes(api, controller)
    add_library_routes(api, controller.files)
    add_record_routes(api, Path(controller.bench.record.out), controller.warn_of_damage)
    for kind in (Refusal, *EXPECTED_ERRORS):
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
    refusal = refusal_for(error)
    return problem(refusal.status, refusal.message)
