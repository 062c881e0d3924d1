"""Timing a supply: its link with the output off, and its readings and setpoints with the output on."""

import math
import statistics
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

from pvemu.safety.limits import Limits
from pvemu.scoring.timing import SupplyTiming
from pvemu_drivers.interfaces import Clock, StreamingSupply, Supply

HIGHEST_DEFAULT_RATE_HZ = 1000.0
_MARGIN = 1.05
_CPU_TIME_S = 1e-4
_TRIALS, _LONGEST_TRIAL_S = 9, 0.25
_STEPS, _LONGEST_STEP_S = 3, 2.0
_ARRIVED, _HALF_TIMES = 0.9, 4


@dataclass(frozen=True)
class Pace:
    tick_s: float
    """One measurement and one update."""
    check_s: float
    """One status query."""

    @property
    def highest_rate_hz(self) -> float:
        rate_hz = 1 / (self.tick_s * _MARGIN + _CPU_TIME_S)
        unit = 10.0 ** (math.floor(math.log10(rate_hz)) - 1)
        return round(math.floor(rate_hz / unit) * unit, 3)

    @property
    def default_rate_hz(self) -> float:
        return min(self.highest_rate_hz, HIGHEST_DEFAULT_RATE_HZ)

    def assumed_timing(self, period_s: float) -> SupplyTiming:
        """The best that the link allows. The supply itself may be much slower."""
        cycle_s = max(period_s, self.tick_s)
        return SupplyTiming(refresh_s=cycle_s, setpoint_delay_s=cycle_s, loop_delay_s=1.5 * cycle_s)

    def check_slots(self, period_s: float) -> int:
        return max(math.ceil((self.tick_s + self.check_s) / period_s) - 1, 0) if self.tick_s > 1e-3 else 0


def measure_pace(supply: Supply, clock: Clock) -> Pace:
    """Time a few ticks that ask for nothing, on a supply that has been prepared."""
    spans_s: list[float] = []
    while len(spans_s) < 3 or (len(spans_s) < _TRIALS and sum(spans_s) < _LONGEST_TRIAL_S):
        began_s = clock.now()
        supply.measure()
        if isinstance(supply, StreamingSupply):
            supply.set(0.0, 0.0)
        spans_s.append(clock.now() - began_s)
    began_s = clock.now()
    supply.check()
    return Pace(max(statistics.median(spans_s), supply.min_period_s), clock.now() - began_s)


class TimedReading(NamedTuple):
    clock_s: float
    voltage_v: float
    current_a: float
    setpoints: tuple[float, float]


def measure_timing(
    supply: StreamingSupply,
    clock: Clock,
    period_s: float,
    rise_v: float,
    limits: Limits,
    on_reading: Callable[[float, float], None] = lambda volts, amps: None,
    rise_s: float = 0.0,
    log: list[TimedReading] | None = None,
) -> SupplyTiming | None:
    """Raise both setpoints in three steps, with the output on, and watch the readings follow.

    The voltage rises by `rise_v` from its first reading, in no less than `rise_s`, and the current up to
    `limits`, which no setpoint passes. The last setpoints stay. `period_s` is that of the loop that will run.
    Returns None if the readings do not follow, as when the device's capacitor is charged to the limit.
    """
    log = [] if log is None else log
    poll_s, setpoints = min(period_s, 1 / HIGHEST_DEFAULT_RATE_HZ), (0.0, 0.0)

    def read() -> TimedReading:
        clock.sleep_until(log[-1].clock_s + poll_s if log else 0.0)
        voltage_v, current_a = supply.measure()
        log.append(TimedReading(clock.now(), voltage_v, current_a, setpoints))
        on_reading(voltage_v, current_a)
        return log[-1]

    first = last = read()
    base_v = max(first.voltage_v, 0.0)
    if not (base_v + rise_v <= limits.voltage_v and min(rise_v, limits.current_a) > 0):
        return None

    def progress(reading: TimedReading) -> float:
        """The load decides which of the two limits is reached."""
        return max((reading.voltage_v - base_v) / (setpoints[0] - base_v), reading.current_a / setpoints[1])

    delays_s, gaps_s, changed_s = [], [], math.inf
    for fraction in (step / _STEPS for step in range(1, _STEPS + 1)):
        while last.clock_s < first.clock_s + fraction * rise_s:
            last, changed_s = read(), math.inf
        setpoints = limits.clamp(base_v + fraction * rise_v, fraction * limits.current_a)
        supply.set(*setpoints)
        start = reached = progress(last)
        sent_s, area_s, longest_s = last.clock_s, 0.0, _LONGEST_STEP_S
        while reached < start + _ARRIVED * (1 - start) and last.clock_s - sent_s < longest_s:
            before, last = last, read()
            if last.voltage_v > limits.voltage_v + rise_v:  # the first reading was older than the output
                return None
            area_s += (reached - start) * (last.clock_s - before.clock_s)
            if progress(last) != reached:
                gaps_s += [last.clock_s - changed_s] if changed_s < math.inf else []
                reached, changed_s = progress(last), last.clock_s
            if reached > (start + 1) / 2:  # an offset, or the drop in the leads, may keep it from arriving
                longest_s = min(longest_s, _HALF_TIMES * (last.clock_s - sent_s))
        if not reached - start > (1 - start) / 2 > 0:
            return None
        # The area between a step and its response is the mean delay, whatever the response's shape.
        delays_s.append(last.clock_s - sent_s - area_s / (min(reached, 1.0) - start))
    poll_s = statistics.median(later.clock_s - earlier.clock_s for earlier, later in pairwise(log))
    delay_s = max(statistics.median(delays_s) - poll_s / 2, poll_s / 2)
    # A longer gap hides a renewal that changed nothing.
    single_s = [gap for gap in gaps_s if gap <= 1.5 * statistics.median_low(gaps_s) + poll_s]
    return SupplyTiming(
        refresh_s=statistics.mean(single_s or delays_s),
        setpoint_delay_s=delay_s,
        loop_delay_s=delay_s + max(period_s, poll_s) / 2,
    )
