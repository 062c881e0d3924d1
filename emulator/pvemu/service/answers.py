"""msgspec structs as responses, and in the OpenAPI document."""

from typing import Any

import msgspec
from fastapi import Response

REFERENCE = "#/components/schemas/{name}"


class Problem(msgspec.Struct):
    detail: str


def answer(content: object, status: int = 200) -> Response:
    """`content` may be encoded already."""
    body = content if isinstance(content, bytes) else msgspec.json.encode(content)
    return Response(body, status, media_type="application/json")


def gives(kind: object) -> dict[int | str, dict[str, Any]]:
    """A route's `responses`. The structs in `kind` must be among `openapi.STRUCTS`, or inside one."""

    def described(description: str, kind: object) -> dict[str, Any]:
        (schema,), _ = msgspec.json.schema_components([kind], ref_template=REFERENCE)
        return {"description": description, "content": {"application/json": {"schema": schema}}}

    return {200: described("Done", kind), "4XX": described("Refused. Nothing has changed.", Problem)}
