"""Trackers that behave as open charge-controller firmwares do.

They are written from each project's timings and thresholds, not from its code, and none was compared with a
board. A value marked "assumed" is ours. A direction of 1 loads the module more, and so lowers its voltage.
"""

import math

from pvemu.model.compiled import inner
from pvemu.simulation.devices.converter import HIGHEST_DUTY
from pvemu.simulation.devices.trackers import Inputs, Tracker, sweep_down


@inner
def libre_solar(tracker: Tracker, inputs: Inputs, duty: float) -> float:
    """A duty. Starts 1 V under Voc after 3 s. Stops after 10 s under 1 W, and then waits 60 s."""
    memory, now_s, power_w = tracker.memory, inputs.time_s, inputs.output_v * inputs.output_a
    if inputs.is_first_call:
        memory.due_s = now_s + 3
    if not memory.is_running:
        if now_s < memory.due_s or inputs.input_v - 1 <= inputs.output_v:
            return 0.0
        memory.is_running, memory.due_s = True, now_s + 10
        return inputs.output_v / (inputs.input_v - 1)
    if power_w >= 1:
        memory.due_s = now_s + 10
    elif now_s >= memory.due_s:
        memory.is_running, memory.due_s = False, now_s + 60
        return 0.0
    return _climb_duty(tracker, inputs, power_w, duty, tracker.step)


@inner
def fugu(tracker: Tracker, inputs: Inputs, duty: float) -> float:
    """A duty that ramps steadily: across its range in a sweep, then fast for 15 s (assumed), then slowly."""
    memory, now_s, power_w = tracker.memory, inputs.time_s, inputs.input_v * inputs.input_a
    if now_s >= memory.scan_due_s:
        memory.is_sweeping, memory.best_w, memory.scan_due_s = True, -1.0, now_s + tracker.scan_interval_s
        memory.target, tracker.period_s = 0.0, tracker.usual_period_s
        return 0.0
    if memory.is_sweeping:
        if power_w > memory.best_w:
            memory.best_w, memory.best_target = power_w, duty
        memory.target = max(memory.target + tracker.step, _no_load_duty(inputs) if duty == 0 else 0.0)
        if memory.target < HIGHEST_DUTY:
            return memory.target
        memory.is_sweeping, memory.due_s, memory.direction = False, now_s + 15, 1.0
        return memory.best_target
    if now_s < memory.due_s:
        return _climb_duty(tracker, inputs, power_w, duty, tracker.step)
    tracker.period_s = 15 * tracker.usual_period_s  # 500 ms for 33 ms, and 0.05 %/s for 1.25 %/s
    return _climb_duty(tracker, inputs, power_w, duty, 0.6 * tracker.step)


@inner
def fugu_original(tracker: Tracker, inputs: Inputs, duty: float) -> float:
    """A duty. Cuts out under the battery's target plus 1 V, and restarts from Voc after 1.2 s."""
    memory = tracker.memory
    if inputs.input_v < inputs.max_output_v + 1:
        memory.is_running, memory.due_s = False, inputs.time_s + 1.2
    elif memory.is_running:
        return _climb_duty(tracker, inputs, inputs.input_v * inputs.input_a, duty, tracker.step)
    elif inputs.time_s >= memory.due_s:
        memory.is_running = True
        return _no_load_duty(inputs)
    return 0.0


@inner
def opensec(tracker: Tracker, inputs: Inputs) -> float:
    """A voltage. Starts from about 2 V, and steps by 0.1 V to 0.5 V (assumed). A sweep takes 16 ms."""
    memory = tracker.memory
    if inputs.is_first_call:
        memory.target, memory.scan_due_s = 2.0, inputs.time_s + tracker.scan_interval_s
        return memory.target
    if memory.is_sweeping:
        if sweep_down(tracker, inputs, (tracker.voc - tracker.lowest_v) / 16):
            tracker.period_s = tracker.usual_period_s
        return memory.target
    if inputs.time_s >= memory.scan_due_s:
        memory.is_sweeping, memory.best_w, memory.target, tracker.period_s = True, 0.0, math.inf, 0.001
        return memory.target
    return _climb_voltage(tracker, inputs, 0.1, 0.5)


@inner
def makerpower(tracker: Tracker, inputs: Inputs) -> float:
    """A voltage, in steps of 50 to 200 mV. A sweep is 3 s at open circuit, then down from Voc at 0.8 V/s.

    It starts only above 18 V, and stops when the input falls under the battery (assumed).
    """
    memory = tracker.memory
    memory.is_running = inputs.input_v > (inputs.output_v if memory.is_running else 18.0)
    if not memory.is_running:
        memory.is_sweeping, memory.scan_due_s = False, 0.0
        return math.inf
    if memory.is_sweeping:
        if inputs.time_s >= memory.due_s:
            sweep_down(tracker, inputs, 0.8 * tracker.period_s)
        return memory.target
    if inputs.time_s >= memory.scan_due_s:
        memory.is_sweeping, memory.best_w, memory.target, memory.due_s = (
            True,
            0.0,
            math.inf,
            inputs.time_s + 3,
        )
        return memory.target
    return _climb_voltage(tracker, inputs, 0.05, 0.2)


@inner
def oresat(tracker: Tracker, inputs: Inputs) -> float:
    """A current limit, which backs off four times as far as it advances. A cloud collapses the input."""
    memory, power_w = tracker.memory, inputs.input_v * inputs.input_a
    is_collapsed = inputs.input_v < 2 * tracker.lowest_v
    if is_collapsed or (memory.direction > 0 and power_w < memory.last_w):
        memory.direction = -4.0
    else:
        memory.direction = 1.0
    memory.last_w = power_w
    memory.target = min(
        max(memory.target + memory.direction * tracker.step * tracker.isc, 0.0), 2 * tracker.isc
    )
    return memory.target


@inner
def _no_load_duty(inputs: Inputs) -> float:
    return inputs.output_v / max(inputs.input_v, inputs.output_v)


@inner
def _direction(tracker: Tracker, inputs: Inputs, power_w: float) -> float:
    """Perturb and observe: turn round unless the power rose."""
    memory = tracker.memory
    if inputs.input_a < tracker.no_current_a or memory.direction == 0:
        memory.direction = 1.0
    elif power_w <= memory.last_w:
        memory.direction = -memory.direction
    memory.last_w = power_w
    return memory.direction


@inner
def _climb_duty(tracker: Tracker, inputs: Inputs, power_w: float, duty: float, step: float) -> float:
    if _direction(tracker, inputs, power_w) > 0 and duty + step > HIGHEST_DUTY:
        tracker.memory.direction = -1.0
    return duty + tracker.memory.direction * step


@inner
def _climb_voltage(tracker: Tracker, inputs: Inputs, least_step_v: float, most_step_v: float) -> float:
    """The step grows with the slope of the power."""
    memory, v, power_w = tracker.memory, inputs.input_v, inputs.input_v * inputs.input_a
    steepness = abs(power_w - memory.last_w) / max(abs(v - memory.last_v) * inputs.input_a, 1e-12)
    step_v = least_step_v + (most_step_v - least_step_v) * min(steepness, 1.0)
    reach_v, memory.last_v = 4 * most_step_v, v
    memory.target = min(max(memory.target, v - reach_v), v + reach_v)
    memory.target = max(memory.target - _direction(tracker, inputs, power_w) * step_v, tracker.lowest_v)
    return memory.target
