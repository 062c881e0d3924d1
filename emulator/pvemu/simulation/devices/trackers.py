"""The textbook maximum power point trackers. Each returns the input voltage to hold next."""

import math
from ctypes import Structure

from pvemu.model.compiled import inner
from pvemu.simulation.state import shared_fields

_USUAL_VMP_OVER_VOC = 0.8
_REACH_STEPS = 4  # how far a climber's target may be from a voltage that cannot follow it
_SLOPE_AGREEMENT = 0.05
_NOTICED_CURRENT_CHANGE = 0.005
_HELD_FRACTION_OF_VOC = 0.76
_STILL_OVER_VOC = 0.005
_SWEEP_STEP_OVER_VOC = 0.03
_POWER_JUMP = 0.15


@shared_fields
class Inputs(Structure):
    """What a tracker is told. This is the array `in` of pvemu_tracker.h, so fields are only ever appended."""

    time_s: float
    input_v: float
    input_a: float
    output_v: float
    output_a: float
    is_first_call: float
    max_output_v: float
    max_output_a: float
    inductor_a: float
    load_a: float
    seed: float


@shared_fields
class Memory(Structure):
    """What the built-in trackers remember. It is cleared at each start-up."""

    target: float
    direction: float
    last_v: float
    last_a: float
    last_w: float
    rest_a: float
    due_s: float
    scan_due_s: float
    best_w: float
    best_target: float
    is_sweeping: bool
    is_running: bool
    is_travelling: bool
    travelled_v: float


@shared_fields
class Tracker(Structure):
    usual_period_s: float
    period_s: float
    """The time to the next call. A tracker may change it."""
    step: float
    """A fraction of Voc, of the duty or of Isc, whichever the tracker moves."""
    scan_interval_s: float
    voc: float
    isc: float
    lowest_v: float
    no_current_a: float
    memory: Memory


@inner
def climb_hill(tracker: Tracker, inputs: Inputs, is_incremental: bool) -> float:
    """Move by a fixed step, in the direction that the last two readings suggest."""
    memory, v, i, step_v = tracker.memory, inputs.input_v, inputs.input_a, tracker.step * tracker.voc
    reach_v = _REACH_STEPS * step_v
    if inputs.is_first_call:
        memory.target, memory.direction = _USUAL_VMP_OVER_VOC * v, -1.0
    elif i < tracker.no_current_a:
        memory.target, memory.direction = v - reach_v, -1.0
    else:
        if is_incremental:
            memory.direction = _compare_conductances(memory, v, i, step_v)
        elif v * i <= memory.last_v * memory.last_a:
            memory.direction = -memory.direction
        memory.target = min(max(memory.target, v - reach_v), v + reach_v) + memory.direction * step_v
    memory.last_v, memory.last_a, memory.target = v, i, max(memory.target, tracker.lowest_v)
    return memory.target


@inner
def _compare_conductances(memory: Memory, v: float, i: float, step_v: float) -> float:
    """1 to go up, -1 to go down, and 0 to rest while dI/dV and -I/V agree."""
    if memory.direction == 0:
        drift_a = i - memory.rest_a
        return math.copysign(1.0, drift_a) if abs(drift_a) > _NOTICED_CURRENT_CHANGE * i else 0.0
    if abs(v - memory.last_v) < step_v / 4:  # held at the end of the device's range
        return -memory.direction
    mismatch = 1 + (i - memory.last_a) / (v - memory.last_v) * v / i
    memory.rest_a = i
    return math.copysign(1.0, mismatch) if abs(mismatch) > _SLOPE_AGREEMENT else 0.0


@inner
def hold_fraction_of_voc(tracker: Tracker, inputs: Inputs) -> float:
    """Open the input now and then, and hold a fixed fraction of the voltage that is found."""
    memory = tracker.memory
    if _has_arrived(tracker, inputs):
        if inputs.is_first_call or memory.target == math.inf:
            memory.target = _HELD_FRACTION_OF_VOC * inputs.input_v
            memory.scan_due_s = inputs.time_s + tracker.scan_interval_s
        elif inputs.time_s >= memory.scan_due_s:
            _travel_to(tracker, math.inf)
    return memory.target


@inner
def scan_and_climb(tracker: Tracker, inputs: Inputs) -> float:
    """Sweep the whole range at start-up, at intervals and after a jump in power, and climb in between."""
    memory, power_w = tracker.memory, inputs.input_v * inputs.input_a
    if inputs.is_first_call:
        memory.is_sweeping, memory.target = True, math.inf
    if not _has_arrived(tracker, inputs):
        return memory.target
    if memory.is_sweeping:
        tracker.period_s = tracker.usual_period_s / 4
        if sweep_down(tracker, inputs, _SWEEP_STEP_OVER_VOC * tracker.voc):
            memory.last_w, memory.direction = 0.0, -1.0
            _travel_to(tracker, memory.best_target)
        return memory.target
    last_w, memory.last_w = memory.last_w, power_w
    if inputs.time_s >= memory.scan_due_s or (last_w > 0 and abs(power_w - last_w) > _POWER_JUMP * last_w):
        memory.is_sweeping, memory.best_w, memory.best_target = True, 0.0, 0.0
        _travel_to(tracker, math.inf)
        return memory.target
    tracker.period_s = tracker.usual_period_s
    return climb_hill(tracker, inputs, is_incremental=False)


@inner
def sweep_down(tracker: Tracker, inputs: Inputs, step_v: float) -> bool:
    """Take one step of a sweep. At its end, return True with the target at the best voltage."""
    memory, power_w = tracker.memory, inputs.input_v * inputs.input_a
    if power_w >= memory.best_w:
        memory.best_w, memory.best_target = power_w, inputs.input_v
    memory.target = min(memory.target - step_v, inputs.input_v)
    if memory.target >= tracker.lowest_v:
        return False
    memory.is_sweeping, memory.target = False, memory.best_target
    memory.scan_due_s = inputs.time_s + tracker.scan_interval_s
    return True


@inner
def _travel_to(tracker: Tracker, target_v: float) -> None:
    """Begin a move that takes longer than one period."""
    tracker.memory.target, tracker.memory.is_travelling = target_v, True
    tracker.period_s = tracker.usual_period_s / 2


@inner
def _has_arrived(tracker: Tracker, inputs: Inputs) -> bool:
    memory = tracker.memory
    if abs(inputs.input_v - memory.travelled_v) <= _STILL_OVER_VOC * tracker.voc:
        memory.is_travelling = False
    memory.travelled_v = inputs.input_v
    return not memory.is_travelling
