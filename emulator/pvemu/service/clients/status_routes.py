"""Reading how the bench is. None of these waits for the bench."""

import asyncio
import time
from collections.abc import AsyncIterator, Callable

import msgspec
from fastapi import Response
from fastapi.responses import StreamingResponse
from prometheus_client import CONTENT_TYPE_LATEST, CollectorRegistry, generate_latest

from pvemu.service.clients.controller import Controller
from pvemu.service.clients.json_api import JsonApi, answer
from pvemu.service.clients.metrics import BenchCollector
from pvemu.service.clients.requests import ChannelRequest
from pvemu.service.clients.run_state import Sample, State
from pvemu.service.clients.status_view import ProfileOutline, ServiceStatus, profile_outline
from pvemu.service.refusals import CONFLICT, FAULT, Refusal

MOST_STREAMS = 100
_LOOK_S, _REPEAT_S = 0.05, 1.0


class Health(msgspec.Struct, frozen=True):
    status: str
    state: State


def add_status_routes(api: JsonApi, controller: Controller, is_closing: Callable[[], bool]) -> None:
    registry = CollectorRegistry()
    registry.register(BenchCollector(lambda: controller.status))
    streams = 0

    @api.get("/healthz", Health)
    async def health() -> Response:
        """503 if the loop's process is gone or silent, or if an output could not be confirmed off."""
        status = controller.status
        if status.output_unconfirmed:
            return answer(Health("an output may still be on", status.state), FAULT)
        if not status.loop_answering:
            return answer(Health("the loop's process does not answer", status.state), FAULT)
        return answer(Health("ok", status.state))

    @api.get("/api/status", ServiceStatus)
    async def status() -> Response:
        """The state, each channel's readings, curve and setup, the scores and the latest events."""
        return answer(controller.status_json)

    @api.get("/api/history", list[Sample])
    async def history() -> Response:
        """The last two minutes of the latest run."""
        return answer(controller.history)

    @api.get("/api/playback", ProfileOutline)
    def playback(query: ChannelRequest) -> Response:
        """The outline of a channel's profile, with its daylight and the columns that were read."""
        replay = controller.setup_of(query.channel).replay
        if replay is None:
            raise Refusal(CONFLICT, "This channel plays no profile.")
        return answer(profile_outline(replay))

    @api.get("/api/stream")
    async def stream() -> Response:
        """Server-sent events, each holding the status, about four a second."""
        if streams >= MOST_STREAMS:
            raise Refusal(FAULT, f"{MOST_STREAMS} streams are open. Close one, or poll /api/status.")
        return StreamingResponse(
            frames(), media_type="text/event-stream", headers={"x-accel-buffering": "no"}
        )

    async def frames() -> AsyncIterator[bytes]:
        nonlocal streams
        streams += 1
        sent, due_s = b"", 0.0
        try:
            while not is_closing():
                if controller.status_json is not sent or time.monotonic() > due_s:
                    sent, due_s = controller.status_json, time.monotonic() + _REPEAT_S
                    yield b"data: " + sent + b"\n\n"
                await asyncio.sleep(_LOOK_S)
        finally:
            streams -= 1

    @api.get("/metrics")
    async def metrics() -> Response:
        """In Prometheus's text format."""
        return Response(generate_latest(registry), media_type=CONTENT_TYPE_LATEST)
