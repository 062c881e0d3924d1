"""Finding the device's behaviour in the readings."""

import math
from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pvemu.model.curve import Curve, Peak
from pvemu.scoring.device import NO_CURRENT, DeviceBehaviour, NoTracking, StatedDevice
from pvemu.scoring.steps import FEWEST_READINGS_A_STEP, StepWatch, find_steps
from pvemu.scoring.sweeps import SweepWatch
from pvemu.scoring.tally import Tally
from pvemu.scoring.timing import SupplyTiming

# Voltages and currents are fractions of Voc and Isc.
_STILL = 0.003
_SMALLEST_STEP = 0.0005
_ABOVE_PEAK = 0.01
_FAR_BELOW_PEAK = 0.85  # of its voltage
_OPEN_CIRCUIT = 0.9
_ON_CURVE, _SAME_POINT = 0.01, 0.03
_LONGEST_MOVE_S = 1.1
_SMALL_CAPACITOR_DELAY_S = 0.01  # only a supply as quick as this is taken to have a small capacitor

_TWILIGHT = 0.02  # of the highest power
_SPANS_KEPT = 512
_LONGEST_PAUSE_S, _LONGEST_PAUSE_TICKS = 10.0, 512  # between two examinations


def is_above_peak(curve: Curve, voltage_v: float) -> bool:
    """Whether the voltage is where a loop that is too slow drives a tracker: above the nearest peak."""
    return voltage_v > nearest_peak(curve, voltage_v).voltage_v + _ABOVE_PEAK * curve.voc


def _is_far_below_peak(curve: Curve, voltage_v: float) -> bool:
    """A supply's large capacitor rewards each step down, and so drives a fast tracker there."""
    return voltage_v < _FAR_BELOW_PEAK * nearest_peak(curve, voltage_v).voltage_v


def nearest_peak(curve: Curve, voltage_v: float) -> Peak:
    """Of a curve that is not dark."""
    return min(curve.peaks, key=lambda peak: abs(peak.voltage_v - voltage_v))


class _Span(NamedTuple):
    end_s: float
    voltage_v: float
    is_changing: bool
    curve: Curve


class DeviceWatch:
    """Takes each batch of readings, and examines them now and then. It never touches the supply."""

    def __init__(self, tick_s: float, stated: StatedDevice) -> None:
        self.timing: SupplyTiming | None = None
        self.readback_step_v = 0.0
        self.behaviour = DeviceBehaviour()
        self._tick_s, self._stated_s = tick_s, stated.period_s
        self._step_watch, self._sweeps = StepWatch(tick_s), SweepWatch()
        self._spans: deque[_Span] = deque(maxlen=_SPANS_KEPT)
        self._began_s = self._due_s = self._highest_w = self._sweeps_from_w = 0.0
        self._was_open = self._has_drawn = False
        self._is_still, self._still_at_v = False, 0.0
        self._last_v, self._moving_s, self._has_wandered = 0.0, 0.0, False
        self._fits_fixed_loads = {"voltage", "current", "resistance"}
        self._first_point: tuple[float, float] | None = None
        self._took_probe: bool | None = None
        self._probed_at_v = 0.0

    @staticmethod
    def rehearse() -> None:
        """Load what an examination needs, before the output is on."""
        find_steps(np.arange(256.0) // 8, 1.0, 1.0)

    def begin(self, time_s: float) -> None:
        """Other conditions begin, in which the device may settle elsewhere."""
        self._began_s, self._is_still, self._took_probe = time_s, False, None
        self._sweeps.worst_landing = 0.0

    def note_probe(self, took_more_power: bool, is_drawing: bool) -> None:
        if is_drawing or took_more_power:
            self._took_probe, self._probed_at_v = took_more_power, self._spans[-1].voltage_v
        else:  # it may yet start
            self._has_drawn = False

    def recent_volts(self, last_s: float) -> list[float]:
        """The batches' means."""
        return [span.voltage_v for span in self._spans if span.end_s >= self._spans[-1].end_s - last_s]

    def note_readings(
        self, curve: Curve, volts: Sequence[float], amps: Sequence[float], span_s: float
    ) -> None:
        """Takes every batch, those of the start-up too."""
        if not curve.pmp > 0:
            return
        if not (self._was_open and self._has_drawn):
            for voltage_v, current_a in zip(volts, amps, strict=True):
                if current_a >= NO_CURRENT * curve.isc:
                    self._has_drawn = True
                elif voltage_v > _OPEN_CIRCUIT * curve.voc and not self._was_open:
                    # A converter sees an open circuit before it starts. A fixed load never does.
                    self._was_open, self._has_drawn = True, False
        if self._fits_fixed_loads and not self._was_open:
            every = 1 + len(volts) // 5
            for voltage_v, current_a in zip(volts[::every], amps[::every], strict=True):
                if curve.distance(voltage_v, current_a) < _ON_CURVE:
                    self._compare_with_fixed_loads(voltage_v, current_a, curve)
        is_moving = abs(volts[-1] - self._last_v) > _STILL * curve.voc + self.readback_step_v
        self._moving_s = self._moving_s + span_s if is_moving and amps[-1] > NO_CURRENT * curve.isc else 0.0
        self._has_wandered |= self._moving_s > _LONGEST_MOVE_S
        self._last_v = volts[-1]

    def add(self, span: Tally, curve: Curve, times_s: Sequence[float], volts: Sequence[float]) -> bool:
        """Takes every scored batch. Returns whether the device was in the middle of a sweep."""
        if not (span.available_energy_j > 0 and curve.pmp > 0):
            return False
        mean_v = span.volt_seconds / span.lit_s
        is_resting = self._is_still or span.energy_j < NO_CURRENT * span.available_energy_j
        self._highest_w = max(self._highest_w, curve.pmp)  # so that a dim evening does not outweigh the day
        moving_s = 0.0 if is_resting else span.available_energy_j / self._highest_w
        self._step_watch.add(times_s, volts, mean_v, moving_s)
        self._spans.append(_Span(times_s[-1], mean_v, span.changing_s > 0, curve))
        # At dawn and dusk, capacitors that charge and drain would pass for sweeps.
        if _TWILIGHT * curve.pmp > self._sweeps_from_w:
            self._sweeps, self._sweeps_from_w = SweepWatch(), curve.pmp
        is_sweeping = curve.pmp > _TWILIGHT * self._highest_w and self._sweeps.add(
            span, min(volts) / curve.voc, max(volts) / curve.voc, not (curve.has_steps and span.changing_s)
        )
        if times_s[-1] >= self._due_s:
            self.examine()
        return is_sweeping

    def examine(self) -> None:
        refresh_s, never_rests = max(self.timing.refresh_s if self.timing else 0.0, self._tick_s), False
        if self._spans:
            now_s, voc = self._spans[-1].end_s, self._spans[-1].curve.voc
            longest_s = max(_LONGEST_PAUSE_S, _LONGEST_PAUSE_TICKS * self._tick_s)
            self._due_s = now_s + min(max((now_s - self._began_s) / 4, 1.0), longest_s)
            self._look_for_rest()
            self._step_watch.look(refresh_s, max(1.5 * self.readback_step_v, _SMALLEST_STEP * voc))
            never_rests = self._step_watch.typical_jump_v > _STILL * voc + self.readback_step_v
        steps, stated_s = self._step_watch.steps, self._stated_s
        # What was seen overrules a statement that would make the score look better.
        is_stated = bool(stated_s and not (steps and steps.period_s < 0.8 * stated_s))
        self.behaviour = self._sweeps.described(
            DeviceBehaviour(
                period_s=stated_s if is_stated else steps.period_s if steps else None,
                is_period_stated=is_stated,
                step_v=steps.size_v if steps else None,
                no_tracking=self._no_tracking(),
                never_rests=never_rests,
                took_more_power=bool(self._took_probe) and not self._is_still,
                shortest_visible_period_s=FEWEST_READINGS_A_STEP * refresh_s,
            )
        )

    def _no_tracking(self) -> NoTracking | None:
        if self._took_probe is False:
            return "probed"
        if self._step_watch.steps or self._stated_s:
            return None
        if self._stated_s == 0:
            return "stated"
        if not self._has_drawn:
            return "idle"
        if self._fits_fixed_loads and self._first_point and not (self._was_open or self._took_probe):
            return "passive"
        return "still" if self._is_still else None

    def _compare_with_fixed_loads(self, voltage_v: float, current_a: float, curve: Curve) -> None:
        """A fixed load meets every curve at the same voltage, current or resistance."""
        first_v, first_a = self._first_point = self._first_point or (voltage_v, current_a)
        v, i = voltage_v / curve.voc, current_a / curve.isc
        v0, i0 = first_v / curve.voc, first_a / curve.isc
        misses = {"voltage": v - v0, "current": i - i0, "resistance": (v * i0 - i * v0) / math.hypot(v0, i0)}
        self._fits_fixed_loads = {kind for kind in self._fits_fixed_loads if abs(misses[kind]) < _SAME_POINT}

    def _look_for_rest(self) -> None:
        """A tracker that outruns the loop can look still too, but not near the peak."""
        half_s = (self._began_s + self._spans[-1].end_s) / 2
        spans = [span for span in self._spans if span.end_s > half_s]
        if not spans:
            return
        by_voltage = sorted(spans, key=lambda span: span.voltage_v)
        low, high = by_voltage[len(spans) // 8], by_voltage[-1 - len(spans) // 8]
        is_steady = not any(span.is_changing for span in spans)
        has_risen = is_steady and high.voltage_v > self._probed_at_v + _SAME_POINT * high.curve.voc
        if self._took_probe is False and (has_risen or (is_steady and self._moving_s > _LONGEST_MOVE_S)):
            self._took_probe = None
        is_quick = self.timing and self.timing.setpoint_delay_s <= _SMALL_CAPACITOR_DELAY_S
        may_have_been_driven = self._has_wandered or not is_quick
        if high.voltage_v - low.voltage_v > _STILL * high.curve.voc + self.readback_step_v:
            self._is_still = False
        elif not (
            is_above_peak(high.curve, high.voltage_v)
            or (may_have_been_driven and _is_far_below_peak(low.curve, low.voltage_v))
        ):
            self._is_still, self._still_at_v = len(spans) > 1, high.voltage_v
        elif abs(high.voltage_v - self._still_at_v) > _ABOVE_PEAK * high.curve.voc:
            self._is_still = False  # or else it is the peak that has moved
