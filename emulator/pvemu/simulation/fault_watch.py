"""Finds a device's faults inside the circuit, where no peak is averaged away, and keeps its last seconds.

The circuit fills a row with the lowest and highest value of each signal. Each full row is judged, and goes
into a ring. fault_log.py reads both from Python.
"""

import math
from ctypes import Structure, c_double, c_int64

from pvemu.faults import FAULT_KINDS
from pvemu.model.compiled import inner
from pvemu.simulation.sim_settings import MOST_LOGGED
from pvemu.simulation.state import shared_fields

KIND_COUNT = len(FAULT_KINDS)
OVER_VOLTAGE, OVER_CURRENT, REVERSE_CURRENT, RESTART, COLLAPSE, NO_START = range(KIND_COUNT)
SIGNALS = ("input_v", "input_a", "output_v", "inductor_a", "duty")
INPUT_V, INPUT_A, OUTPUT_V, INDUCTOR_A, DUTY, FIRST_LOGGED = range(len(SIGNALS) + 1)
MOST_SIGNALS = FIRST_LOGGED + MOST_LOGGED
SHORTEST_ROW_S, TRACE_SIDE_S, RING_ROWS = 0.005, 2.0, 1024

_EPISODE_GAP_S = 1.0  # a fault that returns sooner is still the same one
# Short pulses of current come with every step of the duty, and harm nothing. A battery stands longer ones.
_SWITCH_HEATING_S, _BATTERY_HEATING_S = 0.02, 1.0
_DRAWING = 0.02  # of the available power
_SHORTEST_RUN_S, _SHORTEST_PAUSE_S, _SHORTEST_COLLAPSE_S = 0.2, 0.5, 0.3
_RISE_OF_VOC = 0.01  # a low voltage that still rises is that of a capacitor which is being charged


@shared_fields
class FaultLimits(Structure):
    input_v: float
    output_v: float
    peak_a: float
    """In the inductor, as are the next two."""
    lasting_a: float
    reverse_a: float
    battery_a: float
    useful_w: float
    """With less power available, a device need not run."""
    start_s: float


@shared_fields
class FaultWatch(Structure):
    is_on: bool
    limits: FaultLimits
    available_w: float
    voc: float
    collapsed_v: float
    """These three belong to the present curve."""
    lasting_a: float
    battery_a: float
    drawn_s: float
    idle_s: float
    collapsed_s: float
    collapsed_from_v: float
    last_drawn_v: float
    trace_due_s: float
    """When Python must copy a fault's trace out of the ring."""
    counts: c_double * KIND_COUNT  # type: ignore[valid-type]
    began_earlier: c_int64 * KIND_COUNT  # type: ignore[valid-type]
    """Whether the first one counted had begun before the counts were last cleared."""
    first_s: c_double * KIND_COUNT  # type: ignore[valid-type]
    last_s: c_double * KIND_COUNT  # type: ignore[valid-type]
    worst: c_double * KIND_COUNT  # type: ignore[valid-type]
    signal_count: int
    lowest: c_double * MOST_SIGNALS  # type: ignore[valid-type]
    highest: c_double * MOST_SIGNALS  # type: ignore[valid-type]
    row_count: int
    ring: c_double * (RING_ROWS * (1 + 2 * MOST_SIGNALS))  # type: ignore[valid-type]
    """Each row is its end time, and then the lowest and highest value of each signal."""


@inner
def note(watch: FaultWatch, signal: int, extremes: tuple[float, float]) -> None:
    watch.lowest[signal] = min(watch.lowest[signal], extremes[0])
    watch.highest[signal] = max(watch.highest[signal], extremes[1])


@inner
def judge_stress(watch: FaultWatch, time_s: float, row_s: float, inductor_a: float, battery_a: float) -> None:
    """Look for what destroys a converter or its battery, in the row that ends now."""
    limits, lowest_a, highest_a = watch.limits, watch.lowest[INDUCTOR_A], watch.highest[INDUCTOR_A]
    if watch.highest[OUTPUT_V] > limits.output_v:
        _flag(watch, OVER_VOLTAGE, time_s, watch.highest[OUTPUT_V])
    if watch.highest[INPUT_V] > limits.input_v:
        _flag(watch, OVER_VOLTAGE, time_s, watch.highest[INPUT_V])
    peak_a = max(highest_a, -lowest_a)
    watch.lasting_a = _smoothed(watch.lasting_a, inductor_a, row_s, _SWITCH_HEATING_S)
    watch.battery_a = _smoothed(watch.battery_a, battery_a, row_s, _BATTERY_HEATING_S)
    if peak_a > limits.peak_a or abs(watch.lasting_a) > limits.lasting_a:
        _flag(watch, OVER_CURRENT, time_s, peak_a)
    elif watch.battery_a > limits.battery_a:
        _flag(watch, OVER_CURRENT, time_s, max(battery_a, watch.battery_a))
    if watch.lasting_a < -limits.reverse_a:
        _flag(watch, REVERSE_CURRENT, time_s, max(-lowest_a, -watch.lasting_a))


@inner
def judge_running(watch: FaultWatch, time_s: float, row_s: float, power_w: float, should_draw: bool) -> None:
    """Look for restarts, collapse and no start, in the row that ends now."""
    if not should_draw or watch.available_w < watch.limits.useful_w:
        watch.drawn_s = watch.idle_s = watch.collapsed_s = 0.0
        return
    is_collapsed = watch.highest[INPUT_V] < watch.collapsed_v
    if watch.collapsed_s == 0 or watch.highest[INPUT_V] > watch.collapsed_from_v + _RISE_OF_VOC * watch.voc:
        watch.collapsed_s, watch.collapsed_from_v = 0.0, watch.highest[INPUT_V]
    watch.collapsed_s = watch.collapsed_s + row_s if is_collapsed else 0.0
    if watch.collapsed_s > _SHORTEST_COLLAPSE_S:
        _flag(watch, COLLAPSE, time_s, watch.lowest[INPUT_V])
    if is_collapsed or power_w > _DRAWING * watch.available_w:
        if watch.idle_s >= _SHORTEST_PAUSE_S:
            if watch.drawn_s >= _SHORTEST_RUN_S:
                _flag(watch, RESTART, time_s, watch.last_drawn_v)
            watch.drawn_s = 0.0
        # The voltage leaps up when the device stops, so follow it down at once and up slowly.
        risen_v = watch.last_drawn_v + watch.voc * row_s if watch.drawn_s > 0 else math.inf
        watch.last_drawn_v = min(watch.lowest[INPUT_V], risen_v)
        watch.drawn_s, watch.idle_s = watch.drawn_s + row_s, 0.0
    else:
        watch.idle_s += row_s
        if watch.idle_s > watch.limits.start_s:
            _flag(watch, NO_START, time_s, watch.idle_s)
            watch.drawn_s = 0.0


@inner
def judge_brown_out(watch: FaultWatch, time_s: float, voltage_v: float) -> None:
    """At dusk it is no fault."""
    if watch.available_w >= watch.limits.useful_w:
        _flag(watch, RESTART, time_s, voltage_v)
    watch.drawn_s = 0.0


@inner
def store_row(watch: FaultWatch, time_s: float) -> None:
    start = (watch.row_count % RING_ROWS) * (1 + 2 * watch.signal_count)
    watch.ring[start] = time_s
    for signal in range(watch.signal_count):
        watch.ring[start + 1 + 2 * signal], watch.lowest[signal] = watch.lowest[signal], math.inf
        watch.ring[start + 2 + 2 * signal], watch.highest[signal] = watch.highest[signal], -math.inf
    watch.row_count += 1


@inner
def _smoothed(before_a: float, amps: float, row_s: float, time_constant_s: float) -> float:
    after_a = before_a + (amps - before_a) * row_s / (row_s + time_constant_s)
    return after_a if abs(after_a) > 1e-12 else 0.0  # subnormal numbers are slow


@inner
def _flag(watch: FaultWatch, kind: int, time_s: float, value: float) -> None:
    is_new = kind == RESTART or time_s - watch.last_s[kind] > _EPISODE_GAP_S
    if watch.counts[kind] == 0:
        watch.counts[kind], watch.began_earlier[kind] = 1, not is_new
        watch.first_s[kind], watch.worst[kind] = time_s, value
        watch.trace_due_s = min(watch.trace_due_s, time_s + TRACE_SIDE_S)
    elif is_new:
        watch.counts[kind] += 1
    is_low = kind in (RESTART, COLLAPSE)
    watch.worst[kind] = min(watch.worst[kind], value) if is_low else max(watch.worst[kind], value)
    watch.last_s[kind] = time_s
