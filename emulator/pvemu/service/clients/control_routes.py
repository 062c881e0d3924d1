"""Starting, stopping, changing and testing. Each answers with the status as it is afterwards."""

import asyncio
import time
from collections.abc import Callable
from functools import partial

import msgspec
from fastapi import Response
from fastapi.concurrency import run_in_threadpool

from pvemu.errors import InputError, suggest
from pvemu.procedures.planning import plan_test
from pvemu.procedures.preview import preview
from pvemu.procedures.procedure import TESTS, ProcedureOptions
from pvemu.service.channel_setup import bench_to_test
from pvemu.service.clients import adjusting, requests
from pvemu.service.clients.controller import Controller
from pvemu.service.clients.json_api import JsonApi, answer
from pvemu.service.clients.status_view import ServiceStatus
from pvemu.service.messages import StartTest
from pvemu.service.refusals import FAULT, Refusal
from pvemu_core.settings import convert

_WAIT_S = 10.0
_EVERY_CHANNEL = requests.ChannelRequest()


class PlanView(msgspec.Struct, frozen=True):
    duration_s: float
    steps: int
    notes: tuple[str, ...]
    refusals: list[str]


def add_control_routes(api: JsonApi, controller: Controller) -> None:
    async def status_after(is_under_way: Callable[[], bool]) -> Response:
        """The status once the work is done, or with 202 if that takes long."""
        until_s = time.monotonic() + _WAIT_S
        while is_under_way() and time.monotonic() < until_s:
            await asyncio.sleep(0.01)
        if controller.status.output_unconfirmed:
            raise Refusal(FAULT, controller.status.danger)
        return answer(controller.status_json, 202 if is_under_way() else 200)

    def is_starting() -> bool:
        return controller.status.state == "starting"

    def adjust(body: requests.ChannelRequest, how: adjusting.Adjuster) -> Response:
        controller.adjust(body.channel, how)
        return answer(controller.status_json)

    def test_order(body: requests.ProcedureRequest) -> StartTest:
        if body.name not in TESTS:  # anything else would be taken for a procedure file's path
            raise InputError(f"There is no test '{body.name}'. {suggest(body.name, TESTS)}")
        virtual_time = controller.bench.loop.virtual_time if body.virtual_time is None else body.virtual_time
        bench = bench_to_test(controller.bench, controller.setups, virtual_time, body.curve)
        return StartTest(bench, body.name, convert(body.options, ProcedureOptions, "options"))

    api.schema(ProcedureOptions)

    @api.post("/api/start", ServiceStatus)
    async def start() -> Response:
        """Switch on. This clears a trip, and begins a new record unless the status says `continues`."""
        await run_in_threadpool(controller.start, controller.stops)
        return await status_after(is_starting)

    @api.post("/api/stop", ServiceStatus)
    async def stop() -> Response:
        """Switch every output off and confirm it, also with no run. It waits for no other request."""
        controller.stop()
        return await status_after(lambda: controller.is_switching_off)

    @api.post("/api/conditions", ServiceStatus)
    def set_conditions(body: requests.ConditionsRequest) -> Response:
        """Set the irradiance, the cell temperature or both."""
        return adjust(body, partial(adjusting.set_conditions, body))

    @api.post("/api/follow-sensor", ServiceStatus)
    def follow_sensor(body: requests.ChannelRequest = _EVERY_CHANNEL) -> Response:
        """Go back to the bench's sensor or tracer."""
        return adjust(body, adjusting.follow_sensor)

    @api.post("/api/shade", ServiceStatus)
    def set_shade(body: requests.ShadeRequest) -> Response:
        """Shade each module, or lay a pattern over the array."""
        return adjust(body, partial(adjusting.set_shade, body))

    @api.post("/api/array", ServiceStatus)
    def set_array(body: requests.ArrayRequest) -> Response:
        """Choose the module and how many there are. The shade is cleared. The output may be on."""
        return adjust(body, partial(adjusting.set_array, body))

    @api.post("/api/profile", ServiceStatus)
    def choose_profile(body: requests.ProfileRequest) -> Response:
        """Play a profile, from its beginning or from `position_s`."""
        return adjust(body, partial(adjusting.choose_profile, body))

    @api.post("/api/playback", ServiceStatus)
    def move_playback(body: requests.PlaybackRequest) -> Response:
        """Pause the profile, let it play on, or seek."""
        return adjust(body, partial(adjusting.move_playback, body))

    @api.post("/api/device", ServiceStatus)
    def describe_device(body: requests.DeviceRequest) -> Response:
        """Describe the device under test, and name the operator. The output must be off."""
        controller.describe_device(msgspec.to_builtins(body))
        return answer(controller.status_json)

    @api.post("/api/reset-score", ServiceStatus)
    def reset_score() -> Response:
        """Count `since_reset` from now on. `summary` and the record still cover the whole run."""
        controller.reset_score()
        return answer(controller.status_json)

    @api.get("/api/tests", list[str])
    def list_tests() -> Response:
        return answer(list(TESTS))

    @api.post("/api/tests/plan", PlanView)
    def plan(body: requests.ProcedureRequest) -> Response:
        """How long a test would take, and whether its curves fit the limits. Nothing is switched on."""
        order = test_order(body)
        planned = plan_test(order.settings, order.test, order.options)
        refusals = preview(order.settings, planned).refusals
        return answer(PlanView(planned.duration_s, len(planned.steps), planned.notes, refusals))

    @api.post("/api/tests", ServiceStatus)
    async def start_test(body: requests.ProcedureRequest) -> Response:
        """Start a test. The status shows its step, and at the end its verdict."""
        await run_in_threadpool(controller.start_test, partial(test_order, body), controller.stops)
        return await status_after(is_starting)
