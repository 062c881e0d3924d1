"""The simulated device's processor: it starts and stops, reads its ADC, and obeys its tracker."""

import math
from ctypes import Structure, c_double, c_int64
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from pvemu.model.compiled import inner
from pvemu.model.curve import Curve
from pvemu.simulation.devices import firmware, trackers
from pvemu.simulation.devices.converter import (
    HIGHEST_DUTY,
    OFF,
    Converter,
    duty_for,
    full_voltage_v,
    lowest_input_v,
    set_duty,
)
from pvemu.simulation.devices.loads import Load
from pvemu.simulation.devices.trackers import Inputs, Memory, Tracker
from pvemu.simulation.sim_settings import MOST_LOGGED, TEXTBOOK_TRACKERS, TRACKERS, SimSettings
from pvemu.simulation.state import shared_fields

# A kernel knows its tracker by number. The tracker `ideal` is answered in Python, which has the curve.
IN_PYTHON, IN_LIBRARY = TRACKERS.index("ideal"), -1
PERTURB_OBSERVE = TRACKERS.index("perturb-observe")
INCREMENTAL_CONDUCTANCE = TRACKERS.index("incremental-conductance")
FRACTION_VOC = TRACKERS.index("fraction-voc")
GLOBAL_SCAN = TRACKERS.index("global-scan")
LIBRE_SOLAR = TRACKERS.index("libre-solar")
FUGU = TRACKERS.index("fugu")
FUGU_ORIGINAL = TRACKERS.index("fugu-original")
OPENSEC = TRACKERS.index("opensec")
MAKERPOWER = TRACKERS.index("makerpower")
ORESAT = TRACKERS.index("oresat")

# Fractions of the reference curve's Voc and Isc.
_LOWEST_INPUT, _START_INPUT, _HIGHEST_INPUT = 0.15, 0.25, 2.0
_LEAD = 0.1  # how far the voltage reference may run ahead of a voltage that cannot follow
_HELD_AT_LIMIT = 0.005
_CURRENT_LIMIT, _NO_CURRENT = 2.0, 2e-4

STANDBY_PERIOD_S = 0.05
_IDEAL_PERIOD_S = 0.05
_STEADY_RISE = 0.005
_BROWN_OUT_RELEASE = 1.1
_IDLE_BEFORE_STOP_S = 2.0
_ADC_HEADROOM = 1.5
_NOISE_COUNT = 8191  # a prime, so that each channel gets every value in turn
_BACK_OFF_DUTY = 0.002
# A built-in tracker's fast protections act just past the battery's limits, and short of a fault.
_TRIP_OVER_MAX_VOLTAGE, _LIMIT_OVER_MAX_CURRENT, _LIMIT_OF_FAULT_CURRENT = 1.02, 1.05, 0.9
_DUTY_SLACK = 0.5  # further from the range of 0 to 1 than this, an answer was not meant as a duty
# The battery counts as the limit from this close to its maximum, and for this long afterwards.
_NEAR_MAX_VOLTAGE, _NEAR_MAX_CURRENT, _LIMITED_FOR_S = 0.99, 0.95, 2.0


@shared_fields
class Adc(Structure):
    highest_code: float
    """0 for exact readings."""
    input_v_per_code: float
    input_a_per_code: float
    output_v_per_code: float
    output_a_per_code: float
    noise_index: int
    noise_codes: c_double * _NOISE_COUNT  # type: ignore[valid-type]


@shared_fields
class Thresholds(Structure):
    start_v: float
    start_delay_s: float
    highest_v: float
    limit_a: float
    stop_w: float
    brown_out_v: float
    floor_v: float
    """The lowest that a tracker's voltage may be, where the converter allows it."""


@shared_fields
class Controller(Structure):
    kind: int
    call_address: int
    toggle_address: int
    guard_address: int
    logged_addresses: c_int64 * MOST_LOGGED  # type: ignore[valid-type]
    has_converter: bool
    has_diode: bool
    answers_duty: bool
    answers_current: bool
    obeys_battery: bool
    stops_when_idle: bool
    is_tracking: bool
    standby_v: float
    too_low_at_s: float
    """When the input was last under the start voltage, or the device last stopped."""
    fed_at_s: float
    duty_ceiling: float
    limited_until_s: float
    thresholds: Thresholds
    inputs: Inputs
    tracker: Tracker
    cleared: Memory
    adc: Adc


def new_controller(
    settings: SimSettings, reference: Curve, converter: Converter | None, built_in: str | None
) -> Controller:
    """`built_in` names the tracker. Without it, the user's is called in Python unless an address is set."""
    device, kind = settings.device_model(), TRACKERS.index(built_in) if built_in else IN_PYTHON
    moves_duty = kind in (LIBRE_SOLAR, FUGU, FUGU_ORIGINAL)
    controller = Controller(
        kind=kind,
        has_converter=converter is not None,
        has_diode=device.rectifier == "diode",
        answers_duty=moves_duty or bool(converter and not built_in and not settings.current_control),
        answers_current=kind == ORESAT or settings.current_control,
        obeys_battery=built_in is not None,
        stops_when_idle=built_in in TEXTBOOK_TRACKERS
        or not (converter or built_in or settings.current_control),
        duty_ceiling=HIGHEST_DUTY,
    )
    start_v = settings.inverter_start_voltage or _START_INPUT * reference.voc
    controller.thresholds = Thresholds(
        start_v=max(start_v, _BROWN_OUT_RELEASE * settings.brown_out_voltage),
        start_delay_s=settings.inverter_start_delay,
        highest_v=settings.inverter_max_mpp_voltage or _HIGHEST_INPUT * reference.voc,
        limit_a=settings.inverter_max_current or _CURRENT_LIMIT * reference.isc,
        stop_w=settings.inverter_stop_power,
        brown_out_v=settings.brown_out_voltage,
        floor_v=0.0 if kind == OPENSEC else _LOWEST_INPUT * reference.voc,
    )
    controller.tracker = Tracker(
        usual_period_s=min(device.tracker_period, _IDEAL_PERIOD_S if built_in == "ideal" else math.inf),
        period_s=STANDBY_PERIOD_S,
        step=max(device.tracker_step, 1 / device.pwm_steps if moves_duty and device.pwm_steps else 0.0),
        scan_interval_s=device.scan_interval,
        voc=reference.voc,
        isc=reference.isc,
        lowest_v=settings.inverter_min_mpp_voltage or _LOWEST_INPUT * reference.voc,
        no_current_a=_NO_CURRENT * reference.isc,
    )
    inputs, tracker, output_range = controller.inputs, controller.tracker, (1.0, 1.0)
    inputs.seed = settings.seed
    if converter:
        inputs.max_output_v = settings.battery_max_voltage or full_voltage_v(converter.battery)
        inputs.max_output_a = settings.battery_max_current or math.inf
        output_range = inputs.max_output_v, reference.pmp / converter.battery.half_full_v
        _wire_converter(controller, converter, settings)
    if device.adc_bits:
        codes = 2**device.adc_bits
        per_code = [_ADC_HEADROOM * x / codes for x in (reference.voc, reference.isc, *output_range)]
        controller.adc = Adc(codes - 1, *per_code)
        noise = np.random.default_rng([settings.seed, 1]).normal(0.0, device.adc_noise, _NOISE_COUNT)
        np.ctypeslib.as_array(controller.adc.noise_codes)[:] = noise
        tracker.no_current_a = max(tracker.no_current_a, (0.5 + 3 * device.adc_noise) * per_code[1])
    return controller


def _wire_converter(controller: Controller, converter: Converter, settings: SimSettings) -> None:
    """Only a user's own duty drives the switches unguarded.

    A voltage or a current is held by a fast inner loop, so the input behaves as in continuous conduction.
    Built-in trackers open the switches before the current reverses, or the output rises too far.
    """
    is_built_in, inputs = controller.obeys_battery, controller.inputs
    converter.has_discontinuous_mode = controller.answers_duty and controller.has_diode
    converter.may_reverse = controller.answers_duty and not controller.has_diode and not is_built_in
    if is_built_in:
        converter.trip_v = settings.converter_trip_voltage or _TRIP_OVER_MAX_VOLTAGE * inputs.max_output_v
        converter.output_limit_a = _LIMIT_OVER_MAX_CURRENT * inputs.max_output_a
        converter.inductor_limit_a = _LIMIT_OF_FAULT_CURRENT * (settings.fault_current or math.inf)
    has_limit = min(converter.output_limit_a, converter.inductor_limit_a) < math.inf
    converter.has_current_loop = has_limit or controller.answers_current


@inner
def read_adc(
    controller: Controller, input_v: float, input_a: float, output_v: float, output_a: float
) -> None:
    adc, inputs = controller.adc, controller.inputs
    inputs.input_v = _convert(adc, input_v, adc.input_v_per_code)
    inputs.input_a = _convert(adc, input_a, adc.input_a_per_code)
    if controller.has_converter:
        inputs.output_v = _convert(adc, output_v, adc.output_v_per_code)
        inputs.output_a = _convert(adc, output_a, adc.output_a_per_code)


@inner
def _convert(adc: Adc, value: float, per_code: float) -> float:
    if adc.highest_code == 0:
        return value
    adc.noise_index = (adc.noise_index + 1) % _NOISE_COUNT
    code: float = np.rint(value / per_code + adc.noise_codes[adc.noise_index])
    return min(max(code, 0.0), adc.highest_code) * per_code


@inner
def is_battery_limited(controller: Controller, output_v: float, output_a: float) -> bool:
    inputs = controller.inputs
    if (
        output_v >= _NEAR_MAX_VOLTAGE * inputs.max_output_v
        or output_a >= _NEAR_MAX_CURRENT * inputs.max_output_a
    ):
        controller.limited_until_s = inputs.time_s + _LIMITED_FOR_S + controller.tracker.period_s
    return inputs.time_s < controller.limited_until_s


@inner
def start_or_stop(controller: Controller, load: Load, converter: Converter) -> None:
    """Start once the input is high enough and has stopped rising, and stop when no power has come."""
    inputs, tracker, thresholds = controller.inputs, controller.tracker, controller.thresholds
    is_fed = inputs.input_a > tracker.no_current_a and inputs.input_v * inputs.input_a >= thresholds.stop_w
    inputs.is_first_call = 0.0
    if not controller.is_tracking:
        has_waited = inputs.time_s - controller.too_low_at_s >= thresholds.start_delay_s
        if inputs.input_v <= thresholds.start_v:
            controller.too_low_at_s = inputs.time_s
        elif has_waited and inputs.input_v < controller.standby_v * (1 + _STEADY_RISE):
            controller.is_tracking, controller.fed_at_s, inputs.is_first_call = True, inputs.time_s, 1.0
            tracker.memory, tracker.period_s = controller.cleared, tracker.usual_period_s
            load.threshold_v, load.limit_a = inputs.input_v, thresholds.limit_a
        controller.standby_v = inputs.input_v
    elif is_fed or not controller.stops_when_idle:
        controller.fed_at_s = inputs.time_s
    elif inputs.time_s - controller.fed_at_s > max(_IDLE_BEFORE_STOP_S, 2 * tracker.period_s):
        stop(controller, load, converter)


@inner
def stop(controller: Controller, load: Load, converter: Converter) -> None:
    controller.is_tracking, controller.standby_v, controller.tracker.period_s = False, 0.0, STANDBY_PERIOD_S
    controller.too_low_at_s = controller.inputs.time_s
    load.limit_a = load.integral_a = 0.0
    set_duty(converter, OFF)


@inner
def is_busy_elsewhere(controller: Controller) -> bool:
    """Whether it has a known reason to be away from the maximum: the battery's limits, or its own sweep."""
    memory = controller.tracker.memory
    is_sweeping = controller.is_tracking and (memory.is_sweeping or memory.is_travelling)
    return is_sweeping or controller.inputs.time_s < controller.limited_until_s


@inner
def ask_tracker(controller: Controller, duty: float) -> float:
    kind, tracker, inputs = controller.kind, controller.tracker, controller.inputs
    if kind == IN_LIBRARY:
        answer: float = _call_library(controller.call_address, controller.guard_address, inputs)
        return answer
    if kind in (PERTURB_OBSERVE, INCREMENTAL_CONDUCTANCE):
        return trackers.climb_hill(tracker, inputs, kind == INCREMENTAL_CONDUCTANCE)
    if kind == FRACTION_VOC:
        return trackers.hold_fraction_of_voc(tracker, inputs)
    if kind == GLOBAL_SCAN:
        return trackers.scan_and_climb(tracker, inputs)
    if kind == LIBRE_SOLAR:
        return firmware.libre_solar(tracker, inputs, duty)
    if kind == FUGU:
        return firmware.fugu(tracker, inputs, duty)
    if kind == FUGU_ORIGINAL:
        return firmware.fugu_original(tracker, inputs, duty)
    if kind == OPENSEC:
        return firmware.opensec(tracker, inputs)
    if kind == MAKERPOWER:
        return firmware.makerpower(tracker, inputs)
    return firmware.oresat(tracker, inputs)


@inner
def toggle_interpreter_lock(controller: Controller) -> None:
    """While a library may run, Python's other threads must run too, to notice if it hangs."""
    if controller.kind == IN_LIBRARY:
        _call_library(controller.toggle_address, controller.guard_address, controller.inputs)


@inner
def read_logged(controller: Controller, index: int) -> float:
    value: float = _read_double(controller.logged_addresses[index])
    return value


@intrinsic  # type: ignore[untyped-decorator]
def _call_library(_: Any, address: Any, guard: Any, inputs: Any) -> Any:
    """Call the crash guard by its address. A ctypes function would keep numba from caching."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        doubles = ir.DoubleType().as_pointer()
        form = ir.FunctionType(ir.DoubleType(), [ir.IntType(64), doubles])
        function = builder.inttoptr(values[0], form.as_pointer())
        return builder.call(function, [values[1], builder.bitcast(values[2], doubles)])

    return types.float64(address, guard, inputs), generate


@intrinsic  # type: ignore[untyped-decorator]
def _read_double(_: Any, address: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(builder.inttoptr(values[0], ir.DoubleType().as_pointer()))

    return types.float64(address), generate


@inner
def obey(controller: Controller, load: Load, converter: Converter, answer: float) -> bool:
    """Act on the tracker's answer. Returns False if it is unusable."""
    inputs, tracker = controller.inputs, controller.tracker
    is_off = answer == OFF and (controller.answers_duty or not controller.obeys_battery)
    if math.isnan(answer) or (
        controller.answers_duty and not is_off and abs(answer - 0.5) > 0.5 + _DUTY_SLACK
    ):
        return False
    if is_off:  # a tracker that waits by its own choice keeps its memory
        controller.fed_at_s = inputs.time_s
    if controller.has_converter and is_off:
        set_duty(converter, OFF)
    elif controller.has_converter and controller.answers_current:
        converter.input_limit_a = max(answer, 0.0)
        set_duty(converter, HIGHEST_DUTY)
    elif controller.has_converter:
        if not controller.answers_duty:
            lowest_v = lowest_input_v(converter, inputs.input_a, inputs.output_v, inputs.output_a)
            tracker.lowest_v = max(lowest_v, controller.thresholds.floor_v)
            answer = duty_for(converter, answer, inputs.input_a, inputs.output_v, inputs.output_a)
        if controller.obeys_battery:
            answer = min(answer, _duty_ceiling(controller, converter))
        set_duty(converter, answer)
    elif controller.answers_current:
        load.target_v = load.threshold_v = min(
            tracker.lowest_v, controller.thresholds.brown_out_v / 2 or math.inf
        )
        load.limit_a = min(max(answer, 0.0), controller.thresholds.limit_a)
    else:
        load.limit_a = 0.0 if is_off else controller.thresholds.limit_a
        answer = inputs.input_v if is_off else answer
        load.threshold_v = min(load.threshold_v, inputs.input_v + _LEAD * tracker.voc)
        if load.integral_a >= load.allowed_a > 0 and answer < inputs.input_v + _LEAD * tracker.voc:
            # At its limit the power is the same for every small move, so a tracker would wander off it.
            answer = min(answer, inputs.input_v - _HELD_AT_LIMIT * tracker.voc)
        load.target_v = min(max(answer, tracker.lowest_v), controller.thresholds.highest_v)
    return True


@inner
def _duty_ceiling(controller: Controller, converter: Converter) -> float:
    """It steps back while the battery's voltage or current is too high, and otherwise forward."""
    inputs, step = controller.inputs, _BACK_OFF_DUTY
    if converter.pwm_steps > 0:
        step = max(step, 1 / converter.pwm_steps)
    if inputs.output_v > inputs.max_output_v or inputs.output_a > inputs.max_output_a:
        controller.duty_ceiling = converter.duty - step
    else:
        no_load_duty = 0.0
        if (
            not converter.has_discontinuous_mode
        ):  # no current flows under this duty, so it need not crawl there
            no_load_duty = duty_for(converter, inputs.input_v, 0.0, inputs.output_v, 0.0) - 2 * step
        controller.duty_ceiling = min(max(controller.duty_ceiling, no_load_duty) + step, HIGHEST_DUTY)
    return controller.duty_ceiling
