"""Starting, stopping, changing and testing. Each answers with the status as it is afterwards."""

import asyncio
import time
from collections.abc import Callable
from functools import partial

import msgspec
from fastapi import APIRouter, Response
from fastapi.concurrency import run_in_threadpool

from pvemu.errors import InputError, suggest
from pvemu.procedures.planning import plan_test
from pvemu.procedures.preview import preview
from pvemu.procedures.procedure import TESTS, ProcedureOptions
from pvemu.service.channel_setup import bench_to_test
from pvemu.service.clients import adjusting, requests
from pvemu.service.clients.controller import Controller
from pvemu.service.clients.json_api import NEEDS_TOKEN, TheController, answer, gives
from pvemu.service.clients.status_view import ServiceStatus
from pvemu.service.messages import StartTest
from pvemu.service.refusals import FAULT, Refusal
from pvemu_core.settings import convert

_WAIT_S = 10.0
router = APIRouter(prefix="/api", dependencies=[NEEDS_TOKEN], responses=gives(ServiceStatus))


class PlanView(msgspec.Struct, frozen=True):
    duration_s: float
    steps: int
    notes: tuple[str, ...]
    refusals: list[str]


@router.post("/start")
async def start(controller: TheController) -> Response:
    """Switch on. This clears a trip, and begins a new record unless the status says `continues`."""
    await run_in_threadpool(controller.start, controller.stops)
    return await _status_after(controller, lambda: controller.status.state == "starting")


@router.post("/stop")
async def stop(controller: TheController) -> Response:
    """Switch every output off and confirm it, also with no run. It waits for no other request.

    It also blocks SCPI scripts, until POST /api/allow-scripts.
    """
    controller.stop_and_block_scripts()
    return await _status_after(controller, lambda: controller.is_switching_off)


@router.post("/allow-scripts")
def allow_scripts(controller: TheController) -> Response:
    """Let SCPI scripts operate the bench again after a Stop."""
    controller.allow_scripts()
    return answer(controller.status_json)


@router.post("/conditions")
def set_conditions(controller: TheController, body: requests.ConditionsRequest) -> Response:
    """Set the irradiance, the cell temperature or both."""
    return _adjust(controller, body.channel, partial(adjusting.set_conditions, body))


@router.post("/follow-sensor")
def follow_sensor(controller: TheController, body: requests.ChannelRequest | None = None) -> Response:
    """Go back to the bench's sensor or tracer. A run can do so only if it began with that source."""
    return _adjust(controller, body.channel if body else None, adjusting.follow_sensor)


@router.post("/shade")
def set_shade(controller: TheController, body: requests.ShadeRequest) -> Response:
    """Shade each module, or lay a pattern over the array."""
    return _adjust(controller, body.channel, partial(adjusting.set_shade, body))


@router.post("/array")
def set_array(controller: TheController, body: requests.ArrayRequest) -> Response:
    """Choose the module and how many there are. The shade is cleared. The output may be on."""
    return _adjust(controller, body.channel, partial(adjusting.set_array, body))


@router.post("/profile")
def choose_profile(controller: TheController, body: requests.ProfileRequest) -> Response:
    """Play a profile, from its beginning or from `position_s`."""
    return _adjust(controller, body.channel, partial(adjusting.choose_profile, body))


@router.post("/playback")
def move_playback(controller: TheController, body: requests.PlaybackRequest) -> Response:
    """Pause the profile, let it play on, or seek."""
    return _adjust(controller, body.channel, partial(adjusting.move_playback, body))


@router.post("/device")
def describe_device(controller: TheController, body: requests.DeviceRequest) -> Response:
    """Describe the device under test, and name the operator. The output must be off."""
    controller.describe_device(body.model_dump(exclude_unset=True))
    return answer(controller.status_json)


@router.post("/reset-score")
def reset_score(controller: TheController) -> Response:
    """Count `since_reset` from now on. `summary` and the record still cover the whole run."""
    controller.reset_score()
    return answer(controller.status_json)


@router.post("/tests/plan", responses=gives(PlanView))
def plan(controller: TheController, body: requests.ProcedureRequest) -> Response:
    """How long a test would take, and whether its curves fit the limits. Nothing is switched on."""
    order = _test_order(controller, body)
    planned = plan_test(order.settings, order.test, order.options)
    refusals = preview(order.settings, planned).refusals
    return answer(PlanView(planned.duration_s, len(planned.steps), planned.notes, refusals))


@router.post("/tests")
async def start_test(controller: TheController, body: requests.ProcedureRequest) -> Response:
    """Start a test. The status shows its step, and at the end its verdict."""
    await run_in_threadpool(controller.start_test, partial(_test_order, controller, body), controller.stops)
    return await _status_after(controller, lambda: controller.status.state == "starting")


async def _status_after(controller: Controller, is_under_way: Callable[[], bool]) -> Response:
    """The status once the work is done, or with 202 if that takes long."""
    until_s = time.monotonic() + _WAIT_S
    while is_under_way() and time.monotonic() < until_s:
        await asyncio.sleep(0.01)
    if controller.status.output_unconfirmed:
        raise Refusal(FAULT, controller.status.danger)
    return answer(controller.status_json, 202 if is_under_way() else 200)


def _adjust(controller: Controller, channel: str | None, how: adjusting.Adjuster) -> Response:
    controller.adjust(controller.indexes(channel), how)
    return answer(controller.status_json)


def _test_order(controller: Controller, body: requests.ProcedureRequest) -> StartTest:
    if body.name not in TESTS:  # anything else would be taken for a procedure file's path
        raise InputError(f"There is no test '{body.name}'. {suggest(body.name, TESTS)}")
    virtual_time = controller.bench.loop.virtual_time if body.virtual_time is None else body.virtual_time
    bench = bench_to_test(controller.bench, controller.setups, virtual_time, body.curve)
    options = convert(body.options, ProcedureOptions, "options")
    if options.runs > 1:  # Stop could not end the further runs
        raise InputError("options.runs: the service runs a test once. Repeat it with 'pvemu test --runs'.")
    return StartTest(bench, body.name, options)
