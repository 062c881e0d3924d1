"""Routes that take and give msgspec structs, and the OpenAPI document that describes them."""

import json
import math
import re
from collections.abc import Callable
from functools import cache, partial
from typing import Annotated, Any, TypeVar

import msgspec
from fastapi import Depends, FastAPI, Request, Response
from fastapi.openapi.utils import get_openapi

from pvemu.errors import InputError
from pvemu_core.settings import convert

_Handler = TypeVar("_Handler", bound=Callable[..., Any])
_REFERENCE = "#/components/schemas/{name}"


class Problem(msgspec.Struct):
    detail: str


def answer(content: object, status: int = 200) -> Response:
    """`content` may be encoded already."""
    body = content if isinstance(content, bytes) else msgspec.json.encode(content)
    return Response(body, status, media_type="application/json")


class JsonApi:
    """A handler's `body` (the JSON) and `query` come as the structs that it names, and `upload` as bytes."""

    def __init__(self, app: FastAPI) -> None:
        self._app, self._schemas = app, dict[str, Any]()
        app.openapi = cache(self._document)  # type: ignore[method-assign]

    def get(self, path: str, gives: object = None) -> Callable[[_Handler], _Handler]:
        return partial(self._add, "GET", path, gives)

    def post(self, path: str, gives: object) -> Callable[[_Handler], _Handler]:
        return partial(self._add, "POST", path, gives)

    def schema(self, kind: object) -> dict[str, Any]:
        (schema,), components = msgspec.json.schema_components([kind], ref_template=_REFERENCE)
        self._schemas |= components
        return schema

    def _add(self, method: str, path: str, gives: object, handler: _Handler) -> _Handler:
        arguments = handler.__annotations__
        described: dict[str, Any] = {"security": [{"token": []}]} if method == "POST" else {}
        if kind := arguments.get("body"):
            is_required = handler.__defaults__ is None
            arguments["body"] = Annotated[kind, Depends(partial(_read_body, kind, is_required))]
            described["requestBody"] = {"required": is_required, **self._json(kind)}
        if "upload" in arguments:
            arguments["upload"] = Annotated[bytes, Depends(_read_bytes)]
            described["requestBody"] = {"required": True, "content": {"application/octet-stream": {}}}
        if kind := arguments.get("query"):
            arguments["query"] = Annotated[kind, Depends(partial(_read_query, kind))]
            described["parameters"] = [
                {
                    "name": field.name,
                    "in": "query",
                    "required": field.required,
                    "schema": self.schema(field.type),
                }
                for field in msgspec.structs.fields(kind)
            ]
        responses: dict[int | str, dict[str, Any]] = {
            200: {"description": "Done", **(self._json(gives) if gives else {})},
            "4XX": {"description": "Refused. Nothing has changed.", **self._json(Problem)},
        }
        self._app.add_api_route(
            path,
            handler,
            methods=[method],
            responses=responses,
            openapi_extra=described,
            response_class=Response,
        )
        return handler

    def _json(self, kind: object) -> dict[str, Any]:
        return {"content": {"application/json": {"schema": self.schema(kind)}}}

    def _document(self) -> dict[str, Any]:
        app = self._app
        document = get_openapi(title=app.title, version=app.version, summary=app.summary, routes=app.routes)
        token = {"type": "http", "scheme": "bearer"}
        return document | {"components": {"schemas": self._schemas, "securitySchemes": {"token": token}}}


async def _read_body(kind: type, is_required: bool, request: Request) -> object:
    try:
        data = json.loads(await request.body() or "null", parse_float=_finite, parse_constant=_finite)
    except InputError:
        raise
    except (ValueError, RecursionError):
        data = ""
    if not isinstance(data, dict) and (is_required or data is not None):
        raise InputError("The request must be a JSON object.")
    return convert(data or {}, kind, _place, strict=True)


async def _read_bytes(request: Request) -> bytes:
    return await request.body()


async def _read_query(kind: type[msgspec.Struct], request: Request) -> object:
    known = {key: value for key, value in request.query_params.items() if key in kind.__struct_fields__}
    return convert(known, kind, _place)


def _finite(text: str) -> float:
    if not math.isfinite(number := float(text)):
        raise InputError(f"Numbers must be finite, and {text[:20]} is not.")
    return number


def _place(key: str) -> str:
    return re.sub(r"\[(\d+)\]", r".\1", key)[:100] or "The request"
