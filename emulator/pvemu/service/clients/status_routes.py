"""Reading how the bench is. None of these waits for the bench."""

import asyncio
import time
from collections.abc import AsyncIterator

import msgspec
from fastapi import APIRouter, Request, Response
from fastapi.responses import StreamingResponse
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest

from pvemu.service.clients.json_api import TheController, answer, gives
from pvemu.service.clients.metrics import BenchCollector
from pvemu.service.clients.run_state import Sample, State
from pvemu.service.clients.status_view import ProfileOutline, ServiceStatus, profile_outline
from pvemu.service.refusals import CONFLICT, FAULT, Refusal

MOST_STREAMS = 100
_LOOK_S, _REPEAT_S = 0.05, 1.0
router = APIRouter()


class Health(msgspec.Struct, frozen=True):
    status: str
    state: State


@router.get("/healthz", responses=gives(Health))
async def health(controller: TheController) -> Response:
    """503 if the loop's process is gone or silent, or if an output could not be confirmed off."""
    status = controller.status
    if status.output_unconfirmed:
        return answer(Health("an output may still be on", status.state), FAULT)
    if not status.loop_answering:
        return answer(Health("the loop's process does not answer", status.state), FAULT)
    return answer(Health("ok", status.state))


@router.get("/api/status", responses=gives(ServiceStatus))
async def status(controller: TheController) -> Response:
    """The state, each channel's readings, curve and setup, the scores and the latest events."""
    return answer(controller.status_json)


@router.get("/api/history", responses=gives(list[Sample]))
async def history(controller: TheController) -> Response:
    """The last two minutes of the latest run."""
    return answer(controller.history)


@router.get("/api/playback", responses=gives(ProfileOutline))
def playback(controller: TheController, channel: str | None = None) -> Response:
    """The outline of a channel's profile, with its daylight and the columns that were read."""
    replay = controller.setups[controller.indexes(channel)[0]].replay
    if replay is None:
        raise Refusal(CONFLICT, "This channel plays no profile.")
    return answer(profile_outline(replay))


@router.get("/api/stream")
async def stream(controller: TheController, request: Request) -> Response:
    """Server-sent events, each holding the status, about four a second."""
    shared = request.app.state
    if shared.open_streams >= MOST_STREAMS:
        raise Refusal(FAULT, f"{MOST_STREAMS} streams are open. Close one, or poll /api/status.")

    async def frames() -> AsyncIterator[bytes]:
        shared.open_streams += 1
        sent, due_s = b"", 0.0
        try:
            while not controller.is_closing:
                if controller.status_json is not sent or time.monotonic() > due_s:
                    sent, due_s = controller.status_json, time.monotonic() + _REPEAT_S
                    yield b"data: " + sent + b"\n\n"
                await asyncio.sleep(_LOOK_S)
        finally:
            shared.open_streams -= 1

    return StreamingResponse(frames(), media_type="text/event-stream", headers={"x-accel-buffering": "no"})


@router.get("/metrics")
async def metrics(controller: TheController) -> Response:
    """In Prometheus's text format."""
    return Response(generate_latest(BenchCollector(controller.status)), media_type=CONTENT_TYPE_LATEST)
