"""Every request passes here first: its host, its origin, its token and its size."""

import hmac
import ipaddress
import json
import re
from collections.abc import Collection

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from pvemu.service.clients.offered_files import MOST_UPLOAD_BYTES

MOST_BODY_BYTES = 256_000
_TOO_LARGE = f"A request may be at most {MOST_BODY_BYTES // 1000} kB."
_TOO_LARGE_UPLOAD = (
    f"An upload may be at most {MOST_UPLOAD_BYTES // 10**6} MB. "
    "Compress the file as .zip or .gz, or put it in a --files folder."
)
_READING_METHODS = ("GET", "HEAD")
# The hash is that of the empty text: plotly adds an empty <style>, and fills it through the object model.
_POLICY = (
    "default-src 'none'; script-src 'self'; connect-src 'self'; img-src 'self'; "
    "style-src 'self' 'sha256-47DEQpj8HBSa+/TImW+5JCeuQeRkm5NMpJWZG3hSuFU='; "
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
)
_HEADERS = {
    "content-security-policy": _POLICY,
    "x-content-type-options": "nosniff",
    "referrer-policy": "no-referrer",
    "cross-origin-resource-policy": "same-origin",
    "cache-control": "no-store",
}


def problem(status: int, message: str) -> Response:
    # ASCII, because a message may quote a request's text, and that may not even be valid Unicode.
    headers = {"www-authenticate": "Bearer"} if status == 401 else None
    return Response(json.dumps({"detail": message}), status, headers, "application/json")


class Gate:
    def __init__(self, app: ASGIApp, token: str, hosts: Collection[str], any_address: bool) -> None:
        """`hosts` are the names that it answers to. With `any_address`, so is every IP address."""
        self._app, self._token, self._any_address = app, token.encode(), any_address
        self._hosts = {host.strip("[]").casefold() for host in hosts}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return

        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                for name, value in _HEADERS.items():
                    headers.setdefault(name, value)
            await send(message)

        handler: ASGIApp = self._refusal(scope) or (
            self._app if scope["method"] in _READING_METHODS else self._pass_with_body
        )
        await handler(scope, receive, send_with_headers)

    def _refusal(self, scope: Scope) -> Response | None:
        headers, is_reading = Headers(scope=scope), scope["method"] in _READING_METHODS
        host = headers.get("host", "").casefold()
        if not self._is_ours(host):
            return problem(403, "This is not a name of the service. Give it one with --allow-host.")
        origin = headers.get("origin")
        is_from_elsewhere = headers.get("sec-fetch-site") in ("cross-site", "same-site")
        is_followed_link = is_reading and headers.get("sec-fetch-dest") == "document"
        if (origin is not None and origin.casefold() not in (f"http://{host}", f"https://{host}")) or (
            is_from_elsewhere and not is_followed_link
        ):
            return problem(403, "Requests from other origins are refused.")
        scheme, _, token = headers.get("authorization", "").partition(" ")
        has_token = scheme.casefold() == "bearer" and hmac.compare_digest(token.strip().encode(), self._token)
        if not (is_reading or has_token):
            return problem(401, "A change needs the start-up link's token, as 'Authorization: Bearer TOKEN'.")
        return None

    def _is_ours(self, host: str) -> bool:
        parts = re.fullmatch(r"(\[[^]]+\]|[^:]+)(:\d+)?", host)
        name = parts[1].strip("[]") if parts else ""
        try:
            # Only a name can be pointed at this computer by another site.
            return name in self._hosts or (self._any_address and bool(ipaddress.ip_address(name)))
        except ValueError:
            return False

    async def _pass_with_body(self, scope: Scope, receive: Receive, send: Send) -> None:
        is_upload = scope["path"].startswith("/api/uploads/")
        body, has_more = bytearray(), True
        while has_more:
            message = await receive()
            if message["type"] != "http.request":
                return
            body += message.get("body", b"")
            has_more = message.get("more_body", False)
            if len(body) > (MOST_UPLOAD_BYTES if is_upload else MOST_BODY_BYTES):
                await problem(413, _TOO_LARGE_UPLOAD if is_upload else _TOO_LARGE)(scope, receive, send)
                return
        MutableHeaders(scope=scope)["content-type"] = "application/json"  # curl sends another by default
        unread: list[Message] = [{"type": "http.request", "body": bytes(body)}]

        async def receive_again() -> Message:
            return unread.pop() if unread else await receive()

        await self._app(scope, receive_again, send)
