"""The whole simulated circuit in one kernel: a source and a device across a capacitor, and its tracker.

Over one step, the source's and the device's currents are monotonic and piecewise linear in the voltage.
Each implicit Euler step is therefore solved exactly, and is stable however stiff the circuit is.
numba's cache notices changes in this file only: after editing a file that it inlines, delete __pycache__.
"""

import math
from ctypes import Structure

from pvemu.model.compiled import inner, kernel
from pvemu.simulation.covered import Diode, diode_line, move_diode
from pvemu.simulation.devices.controller import (
    IN_PYTHON,
    Controller,
    ask_tracker,
    is_battery_limited,
    obey,
    read_adc,
    start_or_stop,
)
from pvemu.simulation.devices.converter import (
    Converter,
    begin_span,
    converter_line,
    move_inductor,
)
from pvemu.simulation.devices.loads import Load, LoadLine, integrate_error, load_line
from pvemu.simulation.source import Source, follow_setpoints, meet_rectangle, meet_table
from pvemu.simulation.state import shared_fields

LONGEST_STEP_S = 125e-6
SHORTEST_SPAN_S = 1e-6
AVERAGED_FRACTION = 0.4  # a tracker sees the means over the end of its period
_MOST_NEWTON_STEPS = 50
_NO_TIME_S, _NEGLIGIBLE = 1e-9, 1e-12

# Why `run` returns.
REACHED, TRIPPED, NEEDS_ANSWER, BAD_ANSWER = range(4)


@shared_fields
class Integrals(Structure):
    """Over time, since their reader last cleared them."""

    seconds: float
    volt_s: float
    amp_s: float
    """In the device's lead, as are the joules."""
    covered_amp_s: float
    source_amp_s: float
    output_amp_s: float
    joules: float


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
    for_reading: Integrals
    for_meter: Integrals
    for_period: Integrals
    for_window: Integrals
    source: Source
    covered: Diode
    load: Load
    converter: Converter
    controller: Controller


@kernel
def run(circuit: Circuit, until_s: float) -> int:
    """Integrate up to `until_s`, giving the controller its turns on the way."""
    controller = circuit.controller
    while True:
        if circuit.has_answer:
            circuit.has_answer = False
            if not obey(controller, circuit.load, circuit.converter, circuit.answer):
                return BAD_ANSWER
            _schedule(circuit)
        is_in_window = circuit.time_s >= circuit.window_from_s
        to_s = min(until_s, circuit.due_s if is_in_window else circuit.window_from_s)
        if not _integrate(circuit, to_s, is_in_window):
            return TRIPPED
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
def _integrate(circuit: Circuit, to_s: float, is_in_window: bool) -> bool:
    """Returns False, at once, if the over-voltage protection trips."""
    source, load, converter = circuit.source, circuit.load, circuit.converter
    from_s, span_s, has_converter = circuit.time_s, to_s - circuit.time_s, circuit.controller.has_converter
    circuit.time_s = to_s
    if span_s < _NO_TIME_S:
        return True
    farads, longest_s = source.farads + circuit.input_farads, LONGEST_STEP_S
    if has_converter:
        longest_s = min(longest_s, begin_span(converter, farads))
    steps = max(1, math.ceil(span_s / longest_s * circuit.substeps - 1e-6))
    step_s = span_s / steps
    follow = -math.expm1(-step_s / source.lag_s) if source.lag_s > 0 else 1.0
    takeover_step = step_s / source.overshoot_s
    own_hold, hold = source.farads / step_s, farads / step_s
    v, i = circuit.volts, circuit.amps
    volts = amps = covered_amps = covered_a = source_amps = output_amps = watts = 0.0
    for step in range(1, steps + 1):
        time_s, before_v = from_s + step * step_s, v
        if has_converter:
            line = converter_line(converter, v, step_s, farads)
        else:
            line = load_line(load, v, time_s, step_s)
        if source.point_count == 0:
            follow_setpoints(source, follow, takeover_step)
        if circuit.covered.is_connected:
            v, drawn_a = _solve_with_diode(source, circuit.covered, time_s, hold, hold * before_v, line)
            covered_a = circuit.covered.amps
            circuit.covered.heat_j += v * covered_a * step_s
        else:
            v, drawn_a = _solve(source, time_s, hold, hold * before_v, line)
        if not _NEGLIGIBLE <= v <= source.over_voltage_v:
            if v > source.over_voltage_v:
                return False
            v = 0.0
        if has_converter:
            output_amps += move_inductor(converter, drawn_a)
        else:
            integrate_error(load, v, step_s)
        i = source.amps - own_hold * (v - before_v)
        volts, amps, watts = volts + v, amps + (i - covered_a), watts + v * (i - covered_a)
        source_amps, covered_amps = source_amps + source.amps, covered_amps + covered_a
    circuit.volts, circuit.amps = v, i
    # Flushing what has decayed to nothing keeps slow subnormal numbers out of a night's arithmetic.
    source.lagged_v *= source.lagged_v > _NEGLIGIBLE
    source.lagged_a *= source.lagged_a > _NEGLIGIBLE
    converter.inductor_a *= converter.inductor_a > _NEGLIGIBLE
    circuit.energy_j += watts * step_s
    sums = float(steps), volts, amps, source_amps, output_amps, watts, covered_amps
    _add(circuit.for_reading, sums, step_s)
    _add(circuit.for_meter, sums, step_s)
    _add(circuit.for_period, sums, step_s)
    if is_in_window:
        _add(circuit.for_window, sums, step_s)
    return True


@inner
def _solve(source: Source, time_s: float, hold: float, held_a: float, line: LoadLine) -> tuple[float, float]:
    """The voltage after a step, and the device's current. The capacitors take hold * v - held_a."""
    siemens, offset_a, least_a, most_a = line
    # Take the device as unclamped first. If it would then leave its range, it sits at that end.
    v, source.amps = _meet(source, time_s, hold + siemens, held_a - offset_a)
    drawn_a = siemens * v + offset_a
    if not least_a <= drawn_a <= most_a:
        drawn_a = most_a if drawn_a > least_a else least_a
        v, source.amps = _meet(source, time_s, hold, held_a - drawn_a)
    return v, drawn_a


@inner
def _solve_with_diode(
    source: Source, diode: Diode, time_s: float, hold: float, held_a: float, line: LoadLine
) -> tuple[float, float]:
    v = drawn_a = 0.0
    for _ in range(_MOST_NEWTON_STEPS):
        siemens, offset_a = diode_line(diode)
        v, drawn_a = _solve(source, time_s, hold + siemens, held_a - offset_a, line)
        if move_diode(diode, v, siemens * v + offset_a):
            break
    return v, drawn_a


@inner
def _meet(source: Source, time_s: float, siemens: float, amps: float) -> tuple[float, float]:
    if source.point_count > 0:
        return meet_table(source, time_s, siemens, amps)
    return meet_rectangle(source, siemens, amps)


@inner
def _add(integrals: Integrals, sums: tuple[float, ...], step_s: float) -> None:
    integrals.seconds += sums[0] * step_s
    integrals.volt_s += sums[1] * step_s
    integrals.amp_s += sums[2] * step_s
    integrals.source_amp_s += sums[3] * step_s
    integrals.output_amp_s += sums[4] * step_s
    integrals.joules += sums[5] * step_s
    integrals.covered_amp_s += sums[6] * step_s


@inner
def _sense(circuit: Circuit) -> None:
    """End the controller's period: charge the battery, and read the ADC."""
    controller, battery = circuit.controller, circuit.converter.battery
    period, window = circuit.for_period, circuit.for_window
    controller.inputs.time_s = circuit.time_s - circuit.connected_at_s
    circuit.input_w = period.joules / period.seconds if controller.is_tracking else 0.0
    output_v = output_a = 0.0
    if controller.has_converter:
        mean_a, output_a = period.output_amp_s / period.seconds, window.output_amp_s / window.seconds
        circuit.output_w = mean_a * (battery.emf_v + battery.ohms * mean_a)
        output_v = battery.emf_v + battery.ohms * output_a
        battery.charge += period.output_amp_s / battery.capacity_amp_s
        if is_battery_limited(controller, output_v, output_a):
            circuit.battery_limited_s += period.seconds
    read_adc(controller, window.volt_s / window.seconds, window.amp_s / window.seconds, output_v, output_a)
    _clear(period)
    _clear(window)


@inner
def _clear(integrals: Integrals) -> None:
    integrals.seconds = integrals.volt_s = integrals.amp_s = integrals.covered_amp_s = 0.0
    integrals.source_amp_s = integrals.output_amp_s = integrals.joules = 0.0


@inner
def _schedule(circuit: Circuit) -> None:
    period_s = circuit.controller.tracker.period_s
    circuit.due_s = circuit.time_s + period_s
    circuit.window_from_s = circuit.due_s - AVERAGED_FRACTION * period_s
