"""Starting, stopping and changing the bench. Each answers with the status as it is afterwards."""

import asyncio
import time
from collections.abc import Callable
from functools import partial

from fastapi import APIRouter, Response
from fastapi.concurrency import run_in_threadpool

from pvemu.service import adjusting, requests
from pvemu.service.answers import answer, gives
from pvemu.service.controller import Controller
from pvemu.service.refusals import FAULT, Refusal
from pvemu.service.run_state import State
from pvemu.service.views import ServiceStatus

_WAIT_S = 10.0


async def once_past(controller: Controller, state: State) -> Response:
    """The status when the bench has left `state`, or with 202 if that takes long."""
    until_s = time.monotonic() + _WAIT_S
    while controller.status.state == state and time.monotonic() < until_s:
        await asyncio.sleep(0.01)
    if controller.status.output_unconfirmed:
        raise Refusal(FAULT, f"DANGER: THE OUTPUT MAY STILL BE ON. {controller.status.cause}")
    return answer(controller.status_json, 202 if controller.status.state == state else 200)


def control_routes(controller: Controller) -> APIRouter:
    router = APIRouter(prefix="/api", tags=["control"], responses=gives(ServiceStatus))

    def adjusted(
        channel: str | None, how: Callable[[adjusting.Subject], adjusting.Adjusted], needs_off: bool = False
    ) -> Response:
        controller.adjust(channel, how, needs_off)
        return answer(controller.status_json)

    @router.post("/start")
    async def start() -> Response:
        """Switch on and begin a new record. This also clears a trip."""
        await run_in_threadpool(controller.start, controller.stops)
        return await once_past(controller, "starting")

    @router.post("/stop")
    async def stop() -> Response:
        """Switch every output off. It needs no thread and waits for no other request."""
        controller.stop()
        return await once_past(controller, "stopping")

    @router.post("/conditions")
    def set_conditions(request: requests.ConditionsRequest) -> Response:
        """Set the irradiance, the cell temperature or both."""
        return adjusted(request.channel, partial(adjusting.set_conditions, request))

    @router.post("/follow-sensor")
    def follow_sensor(request: requests.ChannelRequest | None = None) -> Response:
        """Go back to the bench's sensor or tracer."""
        return adjusted(request.channel if request else None, adjusting.follow_sensor)

    @router.post("/shade")
    def set_shade(request: requests.ShadeRequest) -> Response:
        """Shade each module, or lay a pattern over the array."""
        return adjusted(request.channel, partial(adjusting.set_shade, request))

    @router.post("/array")
    def set_array(request: requests.ArrayRequest) -> Response:
        """Choose the module and how many there are. The output must be off. The shade is cleared."""
        return adjusted(request.channel, partial(adjusting.set_array, request), needs_off=True)

    @router.post("/profile")
    def choose_profile(request: requests.ProfileRequest) -> Response:
        """Play a profile from its beginning."""
        return adjusted(request.channel, partial(adjusting.choose_profile, request))

    @router.post("/playback")
    def move_playback(request: requests.PlaybackRequest) -> Response:
        """Pause the profile, let it play on, or seek."""
        return adjusted(request.channel, partial(adjusting.move_playback, request))

    return router
