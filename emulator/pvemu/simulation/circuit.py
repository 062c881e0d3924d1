"""The whole simulated circuit in one kernel: a source and a device across a capacitor, and its tracker.

Over one step, the source's and the device's currents are monotonic and piecewise linear in the voltage.
Each implicit Euler step is therefore solved exactly, and is stable however stiff the circuit is.
numba's cache notices changes in this file only: after editing a file that it inlines, delete __pycache__.
"""

import math
from ctypes import Structure
from typing import Annotated, Any

import numba
import numpy as np

from pvemu.model.compiled import inner, kernel
from pvemu.simulation.covered import Diode, diode_line, move_diode
from pvemu.simulation.devices.controller import (
    IN_PYTHON,
    Controller,
    ask_tracker,
    is_battery_limited,
    is_busy_elsewhere,
    obey,
    read_adc,
    read_logged,
    start_or_stop,
    stop,
    toggle_interpreter_lock,
)
from pvemu.simulation.devices.converter import (
    HIGHEST_DUTY,
    Converter,
    Flow,
    begin_span,
    input_line,
    is_linear,
    least_steps_per_s,
    move_converter,
    next_flow,
    switch_duty,
)
from pvemu.simulation.devices.loads import Load, LoadLine, integrate_error, load_line
from pvemu.simulation.fault_watch import (
    DUTY,
    FIRST_LOGGED,
    INDUCTOR_A,
    INPUT_A,
    INPUT_V,
    OUTPUT_V,
    SHORTEST_ROW_S,
    FaultWatch,
    judge_brown_out,
    judge_running,
    judge_stress,
    note,
    store_row,
)
from pvemu.simulation.linear_steps import Steps, take_linear_steps, widen
from pvemu.simulation.source import Chord, Source, follow_setpoints, meet_rectangle, meet_table
from pvemu.simulation.state import shared_fields

LONGEST_STEP_S = 125e-6
SHORTEST_SPAN_S = 1e-6
AVERAGED_FRACTION = 0.4  # a tracker sees the means over the end of its period
_MOST_NEWTON_STEPS = 50
_REVERSE_SUBSTEPS = 4
_NEARLY_FULL = 0.98
_NO_TIME_S, _NEGLIGIBLE = 1e-9, 1e-12

_Table = tuple[float, Chord]
"""The time at which a source's table is read, and the chord that was last met. Most steps stay on it."""
_Solution = tuple[float, float, _Table]
"""The voltage, and the source's current."""

# Why `run` returns.
REACHED, TRIPPED, NEEDS_ANSWER, BAD_ANSWER, BROWNED_OUT, TRACE_DUE = range(6)


@shared_fields
class Integrals(Structure):
    """Over time, since their reader last cleared them."""

    seconds: float
    volt_s: float
    amp_s: float
    joules: float
    """These two are in the device's lead."""
    covered_amp_s: float
    source_amp_s: float
    output_volt_s: float
    output_amp_s: float
    inductor_amp_s: float


@shared_fields
class Circuit(Structure):
    time_s: float
    volts: float
    amps: float
    """At the terminals, between the source's capacitor and the covered module or the device."""
    input_farads: float
    substeps: float
    connected_at_s: float
    due_s: float
    """Of the controller's next turn."""
    window_from_s: float
    has_answer: bool
    answer: float
    """The tracker's. After NEEDS_ANSWER, set both and run again."""
    input_w: float
    output_w: float
    """Means over the tracker's last period."""
    energy_j: float
    battery_limited_s: float
    pending: Integrals
    """Not yet added to the next three."""
    for_row: Integrals
    for_reading: Integrals
    for_meter: Integrals
    for_period: Integrals
    for_window: Integrals
    source: Source
    covered: Diode
    load: Load
    converter: Converter
    controller: Controller
    watch: FaultWatch


@kernel
def run(circuits: Annotated[Any, numba.from_dtype(np.dtype(Circuit))[::1]], until_s: float) -> int:
    """Integrate the one circuit up to `until_s`, and give the controller its turns on the way."""
    circuit: Circuit = circuits[0]
    toggle_interpreter_lock(circuit.controller)
    outcome = _take_turns(circuit, until_s)
    _pass_on_sums(circuit)
    toggle_interpreter_lock(circuit.controller)
    return outcome


@inner
def _take_turns(circuit: Circuit, until_s: float) -> int:
    controller, watch = circuit.controller, circuit.watch
    while True:
        if circuit.has_answer:
            circuit.has_answer = False
            if not obey(controller, circuit.load, circuit.converter, circuit.answer):
                return BAD_ANSWER
            _schedule(circuit)
        if circuit.time_s >= watch.trace_due_s:
            return TRACE_DUE
        is_in_window = circuit.time_s >= circuit.window_from_s
        to_s = min(until_s, circuit.due_s if is_in_window else circuit.window_from_s)
        if to_s - circuit.time_s > 2 * SHORTEST_ROW_S:
            to_s = circuit.time_s + 1.5 * SHORTEST_ROW_S
        outcome = _integrate(circuit, to_s, is_in_window)
        if watch.is_on and circuit.for_row.seconds + circuit.pending.seconds >= SHORTEST_ROW_S:
            _end_row(circuit)
        if outcome == BROWNED_OUT:
            _reset(circuit)
        if outcome != REACHED:
            return outcome
        if to_s == circuit.due_s:
            _sense(circuit)
            start_or_stop(controller, circuit.load, circuit.converter)
            if not controller.is_tracking:
                _schedule(circuit)
                continue
            circuit.due_s = math.inf  # a tracker that fails is not asked again, so switching off still works
            if controller.kind == IN_PYTHON:
                return NEEDS_ANSWER
            circuit.answer, circuit.has_answer = ask_tracker(controller, circuit.converter.duty), True
        elif to_s == until_s:
            return REACHED


@inner
def _integrate(circuit: Circuit, to_s: float, is_in_window: bool) -> int:
    """Stops early if the over-voltage protection trips, or the device browns out."""
    source, converter, controller = circuit.source, circuit.converter, circuit.controller
    span_s, farads = to_s - circuit.time_s, source.farads + circuit.input_farads
    if span_s < _NO_TIME_S:
        circuit.time_s = to_s
        return REACHED
    steps_per_s = 1 / LONGEST_STEP_S
    if controller.has_converter:
        steps_per_s = max(steps_per_s, least_steps_per_s(converter, farads))
        if source.is_module and converter.inductor_a < 0:
            # Above Voc the module is stiff, and the usual step would overstate the current's swing.
            steps_per_s *= _REVERSE_SUBSTEPS
    count = max(1, math.ceil(span_s * steps_per_s * circuit.substeps - 1e-6))
    step_s, per_s, table_s = span_s / count, count / span_s, to_s - span_s / 2
    is_running = controller.is_tracking and circuit.due_s < math.inf
    brown_out_v = controller.thresholds.brown_out_v if is_running else 0.0
    if controller.has_converter:
        begin_span(converter, step_s, per_s, farads)
        if source.is_module and is_linear(converter):
            least_v = max(brown_out_v, _NEGLIGIBLE)
            steps = take_linear_steps(
                source, converter, count, table_s, farads * per_s, circuit.volts, least_v
            )
            if steps.sums[0] > 0:
                count -= int(steps.sums[0])
                _account(circuit, steps, step_s, is_in_window)
    if count > 0:
        steps = _take_steps(circuit, count, step_s, table_s, brown_out_v)
        if steps.volts > source.over_voltage_v:
            return TRIPPED
        _account(circuit, steps, step_s, is_in_window)
        if steps.volts < brown_out_v:
            return BROWNED_OUT
    circuit.time_s = to_s
    return REACHED


@inner
def _take_steps(circuit: Circuit, count: int, step_s: float, table_s: float, brown_out_v: float) -> Steps:
    """Up to `count` of them, for any source and device. A source's table is read as it is at `table_s`."""
    source, load, converter, covered = circuit.source, circuit.load, circuit.converter, circuit.covered
    has_converter, from_s = circuit.controller.has_converter, circuit.time_s
    follow = -math.expm1(-step_s / source.lag_s) if source.lag_s > 0 else 1.0
    takeover_step = step_s / source.overshoot_s
    own_hold, hold = source.farads / step_s, (source.farads + circuit.input_farads) / step_s
    v, i = circuit.volts, circuit.amps
    done = volts = amps = watts = covered_amps = covered_a = source_amps = 0.0
    output_volts = output_amps = inductor_amps = 0.0
    input_range = output_range = inductor_range = math.inf, -math.inf
    table = table_s, Chord(math.inf, math.inf, 0.0, 0.0)
    flow = Flow(0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
    for _ in range(count):
        done += 1
        time_s, before_v = from_s + done * step_s, v
        if has_converter:
            flow = next_flow(converter, v, time_s)
            line = input_line(flow)
        else:
            line = load_line(load, v, time_s, step_s)
        if source.point_count == 0:
            follow_setpoints(source, follow, takeover_step)
        if covered.is_connected:
            v, source_a, table = _solve_with_diode(source, table, covered, hold, hold * before_v, line)
            covered_a, covered_amps = covered.amps, covered_amps + covered.amps
            covered.heat_j += v * covered_a * step_s
        else:
            v, source_a, table = _solve(source, table, hold, hold * before_v, line)
        source.amps = source_a
        if not _NEGLIGIBLE <= v <= source.over_voltage_v:
            if v > source.over_voltage_v:
                break
            v = 0.0
        if has_converter:
            output_v, output_a = move_converter(converter, flow, v)
            output_volts, output_amps = output_volts + output_v, output_amps + output_a
            inductor_amps += converter.inductor_a
            output_range = widen(output_range, converter.output_v)
            inductor_range = widen(inductor_range, converter.inductor_a)
        else:
            integrate_error(load, v, step_s)
        i = source_a - own_hold * (v - before_v)
        volts, amps, watts = volts + v, amps + (i - covered_a), watts + v * (i - covered_a)
        source_amps, input_range = source_amps + source_a, widen(input_range, v)
        if v < brown_out_v:
            break
    _flush_negligible(circuit)
    sums = done, volts, amps, watts, covered_amps, source_amps, output_volts, output_amps, inductor_amps
    return Steps(sums, v, i, input_range, output_range, inductor_range)


@inner
def _account(circuit: Circuit, steps: Steps, step_s: float, is_in_window: bool) -> None:
    circuit.time_s += steps.sums[0] * step_s
    circuit.volts, circuit.amps = steps.volts, steps.amps
    _add(circuit.pending, steps.sums, step_s)
    _add(circuit.for_period, steps.sums, step_s)
    if is_in_window:
        _add(circuit.for_window, steps.sums, step_s)
    watch, controller = circuit.watch, circuit.controller
    lead_a = steps.amps - circuit.covered.amps * circuit.covered.is_connected
    note(watch, INPUT_V, steps.input_v_range)
    note(watch, INPUT_A, (lead_a, lead_a))
    if controller.has_converter:
        duty = switch_duty(circuit.converter, steps.volts, controller.has_diode)
        note(watch, OUTPUT_V, steps.output_v_range)
        note(watch, INDUCTOR_A, steps.inductor_a_range)
        note(watch, DUTY, (duty, duty))
    for signal in range(FIRST_LOGGED, watch.signal_count if watch.is_on else 0):
        value = read_logged(controller, signal - FIRST_LOGGED)
        note(watch, signal, (value, value))


@inner
def _flush_negligible(circuit: Circuit) -> None:
    """This keeps slow subnormal numbers out of a night's arithmetic."""
    source, converter = circuit.source, circuit.converter
    source.lagged_v *= source.lagged_v > _NEGLIGIBLE
    source.lagged_a *= source.lagged_a > _NEGLIGIBLE
    if abs(converter.inductor_a) < _NEGLIGIBLE:
        converter.inductor_a = 0.0


@inner
def _solve(source: Source, table: _Table, hold: float, held_a: float, line: LoadLine) -> _Solution:
    """The end of a step, in which the capacitors take hold * v - held_a."""
    siemens, offset_a, least_a, most_a = line
    # Take the device as unclamped first. If it would then leave its range, it sits at that end.
    v, amps, table = _meet(source, table, hold + siemens, held_a - offset_a)
    drawn_a = siemens * v + offset_a
    if least_a <= drawn_a <= most_a:
        return v, amps, table
    return _meet(source, table, hold, held_a - (most_a if drawn_a > least_a else least_a))


@inner
def _solve_with_diode(
    source: Source, table: _Table, diode: Diode, hold: float, held_a: float, line: LoadLine
) -> _Solution:
    v = amps = 0.0
    for _ in range(_MOST_NEWTON_STEPS):
        siemens, offset_a = diode_line(diode)
        v, amps, table = _solve(source, table, hold + siemens, held_a - offset_a, line)
        if move_diode(diode, v, siemens * v + offset_a):
            break
    return v, amps, table


@inner
def _meet(source: Source, table: _Table, siemens: float, amps: float) -> _Solution:
    if source.point_count == 0:
        v, given_a = meet_rectangle(source, siemens, amps)
        return v, given_a, table
    time_s, chord = table
    v = (chord.offset_a + amps) * (1 / (siemens - chord.siemens))
    if not chord.low_v <= v <= chord.high_v:
        v, chord = meet_table(source, time_s, siemens, amps)
    return v, siemens * v - amps, (time_s, chord)


@inner
def _add(integrals: Integrals, sums: tuple[float, ...], step_s: float) -> None:
    """`sums` are in the order of the fields."""
    integrals.seconds += sums[0] * step_s
    integrals.volt_s += sums[1] * step_s
    integrals.amp_s += sums[2] * step_s
    integrals.joules += sums[3] * step_s
    integrals.covered_amp_s += sums[4] * step_s
    integrals.source_amp_s += sums[5] * step_s
    integrals.output_volt_s += sums[6] * step_s
    integrals.output_amp_s += sums[7] * step_s
    integrals.inductor_amp_s += sums[8] * step_s


@inner
def _clear(integrals: Integrals) -> None:
    integrals.seconds = integrals.volt_s = integrals.amp_s = integrals.joules = 0.0
    integrals.covered_amp_s = integrals.source_amp_s = 0.0
    integrals.output_volt_s = integrals.output_amp_s = integrals.inductor_amp_s = 0.0


@inner
def _pass_on_sums(circuit: Circuit) -> None:
    new = circuit.pending
    at_input = new.seconds, new.volt_s, new.amp_s, new.joules, new.covered_amp_s, new.source_amp_s
    sums = (*at_input, new.output_volt_s, new.output_amp_s, new.inductor_amp_s)
    circuit.energy_j += new.joules
    _add(circuit.for_reading, sums, 1.0)
    _add(circuit.for_meter, sums, 1.0)
    _add(circuit.for_row, sums, 1.0)
    _clear(new)


@inner
def _end_row(circuit: Circuit) -> None:
    _pass_on_sums(circuit)
    watch, row, controller, converter = circuit.watch, circuit.for_row, circuit.controller, circuit.converter
    should_draw = watch.voc > controller.thresholds.start_v and not is_busy_elsewhere(controller)
    if controller.has_converter:
        battery = converter.battery
        battery_a = row.output_amp_s / row.seconds - battery.load_a
        judge_stress(watch, circuit.time_s, row.seconds, row.inductor_amp_s / row.seconds, battery_a)
        has_headroom = converter.is_boost or HIGHEST_DUTY * watch.voc > converter.output_v
        should_draw = should_draw and has_headroom and battery.is_connected and battery.charge < _NEARLY_FULL
    judge_running(watch, circuit.time_s, row.seconds, row.joules / row.seconds, should_draw)
    store_row(watch, circuit.time_s)
    _clear(row)


@inner
def _sense(circuit: Circuit) -> None:
    """End the controller's period, and read the ADC."""
    controller, converter = circuit.controller, circuit.converter
    period, window, inputs = circuit.for_period, circuit.for_window, controller.inputs
    per_period, per_window = 1 / period.seconds, 1 / window.seconds
    inputs.time_s = circuit.time_s - circuit.connected_at_s
    circuit.input_w = period.joules * per_period if controller.is_tracking else 0.0
    output_v, output_a = window.output_volt_s * per_window, window.output_amp_s * per_window
    if controller.has_converter:
        circuit.output_w = period.output_amp_s * per_period * period.output_volt_s * per_period
        inputs.inductor_a, inputs.load_a = converter.inductor_a, converter.battery.load_a
        if is_battery_limited(controller, output_v, output_a):
            circuit.battery_limited_s += period.seconds
    read_adc(controller, window.volt_s * per_window, window.amp_s * per_window, output_v, output_a)
    _end_period(circuit)


@inner
def _end_period(circuit: Circuit) -> None:
    period, battery = circuit.for_period, circuit.converter.battery
    if circuit.controller.has_converter and battery.is_connected:
        gained_amp_s = period.output_amp_s - battery.load_a * period.seconds
        battery.charge = max(battery.charge + gained_amp_s / battery.capacity_amp_s, 0.0)
    _clear(period)
    _clear(circuit.for_window)


@inner
def _reset(circuit: Circuit) -> None:
    """The device's processor has lost its supply."""
    judge_brown_out(circuit.watch, circuit.time_s, circuit.volts)
    stop(circuit.controller, circuit.load, circuit.converter)
    _end_period(circuit)
    _schedule(circuit)


@inner
def _schedule(circuit: Circuit) -> None:
    period_s = circuit.controller.tracker.period_s
    circuit.due_s = circuit.time_s + period_s
    circuit.window_from_s = circuit.due_s - AVERAGED_FRACTION * period_s
