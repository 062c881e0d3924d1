"""What the routes share. FastAPI checks the requests. The answers are the bench's own msgspec structs."""

from typing import Annotated, Any

import msgspec
from fastapi import Depends, Request, Response
from fastapi.security import HTTPBearer

from pvemu.service.clients.controller import Controller

SCHEMAS: dict[str, Any] = {}
"""Those of the structs, for the OpenAPI document."""
NEEDS_TOKEN = Depends(HTTPBearer(scheme_name="token", auto_error=False))
"""It tells the OpenAPI document. The gate checks the token, before a body is read."""


class Problem(msgspec.Struct):
    detail: str


async def _controller(request: Request) -> Controller:  # async, so that Stop never waits for a thread
    controller: Controller = request.app.state.controller
    return controller


TheController = Annotated[Controller, Depends(_controller)]


def answer(content: object, status: int = 200) -> Response:
    """`content` may be encoded already."""
    body = content if isinstance(content, bytes) else msgspec.json.encode(content)
    return Response(body, status, media_type="application/json")


def schema(kind: object) -> dict[str, Any]:
    (own,), components = msgspec.json.schema_components([kind], ref_template="#/components/schemas/{name}")
    SCHEMAS.update(components)
    return own


def gives(kind: object, status: int | str = 200, meaning: str = "Done") -> dict[int | str, dict[str, Any]]:
    """For a route's `responses`."""
    return {status: {"description": meaning, "content": {"application/json": {"schema": schema(kind)}}}}
