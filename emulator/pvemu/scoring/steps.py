"""Evidence that the tracker is slow: regular steps of the voltage, with rests between them."""

import math
from array import array
from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pvemu.model.curve import Floats
from pvemu.scoring import thresholds as rule

_WINDOW, _BLOCKS = 512, 16
_AVERAGES = (1, 4, 16, 64)  # ticks in each value of a window


class Steps(NamedTuple):
    period_s: float
    size_v: float


def find_steps(volts: Floats, spacing_s: float, refresh_s: float) -> Steps | None:
    """The longest period at which the voltage moves briefly and then rests, in evenly spaced readings."""
    count = (len(volts) - 1) // _BLOCKS * _BLOCKS
    if count <= 0:
        return None
    volts = volts[-count - 1 :]
    moves = (np.diff(volts) ** 2).reshape(_BLOCKS, -1)
    totals = moves.sum(axis=1, keepdims=True)
    if len(busy := np.sort(totals[totals > 0])) < rule.FEWEST_STEPS:
        return None
    moves /= np.maximum(totals, busy[len(busy) // 2])  # so that one large move counts no more than a step
    size = 8 * _WINDOW
    spectrum = np.fft.rfft(moves.ravel(), size) / moves.sum()
    cycle = size / count  # the lines from one cycle in the window to the next
    lowest = math.ceil(1.5 * cycle)
    in_phase = np.abs(spectrum[lowest : int(size * min(spacing_s / refresh_s, 1) / rule.READINGS_PER_STEP)])
    # A few moves by chance lift every line, and so the median too.
    if len(in_phase) < _BLOCKS or not in_phase.max() > max(rule.IN_PHASE, 4 * np.median(in_phase)):
        return None
    line = int(np.argmax(in_phase > 0.85 * in_phase.max()))  # the harmonics are as strong as the first line
    line = lowest + line + int(np.argmax(in_phase[line : line + int(cycle)]))
    if line < rule.FEWEST_STEPS * cycle:
        return None
    period = size / line
    first_rest = (0.6 - np.angle(spectrum[line]) / (2 * math.pi)) * period + 1
    rests = np.arange(first_rest, count, period).astype(int)
    size_v = np.quantile(np.abs(np.diff(volts[rests])), 0.7)
    swing_v = np.quantile(np.maximum.reduceat(volts, rests) - np.minimum.reduceat(volts, rests), 0.7)
    # An oscillation is regular too, but it ends each period where it began.
    return Steps(period * spacing_s, float(size_v)) if size_v > swing_v / 3 else None


class StepWatch:
    """Finds steps in the recent readings, and checks in each batch that they still explain the voltage."""

    def __init__(self, tick_s: float, refresh_s: float) -> None:
        self._tick_s, self._refresh_s = tick_s, max(refresh_s, tick_s)
        self._forget()

    def _forget(self) -> None:
        self.steps: Steps | None = None
        self.drop_readings()
        self._means: deque[tuple[float, float]] = deque()
        self._due_s = self._moved_s = self._neared_s = -math.inf
        self._rest_v, self._least_gap_v, self._has_arrived, self.has_walked_away = 0.0, math.inf, False, False

    def drop_readings(self) -> None:
        self._times_s, self._volts = array("d"), array("d")

    def add(
        self, times_s: Sequence[float], volts: Sequence[float], peak_v: float, least_v: float, is_steady: bool
    ) -> bool:
        """Whether `steps` account for where the device is. `least_v` is the smallest step that can show."""
        now_s, mean_v = times_s[-1], sum(volts) / len(volts)
        if self.steps and self._is_out_of_reach(self.steps, now_s, mean_v):
            self._forget()
        self._times_s.extend(times_s)
        self._volts.extend(volts)
        if now_s >= self._due_s:
            self._look(least_v)
        if not (steps := self.steps):
            return False
        if max(max(volts) - self._rest_v, self._rest_v - min(volts)) > steps.size_v / 2:
            self._moved_s, self._rest_v = now_s, volts[-1]
        # While it still nears the peak, its loss depends on where it began, which the supply may have caused.
        if (gap_v := abs(mean_v - peak_v)) < self._least_gap_v - steps.size_v / 2:
            self._least_gap_v, self._neared_s = gap_v, now_s
        elif not is_steady:
            self._least_gap_v, self._neared_s = max(self._least_gap_v, gap_v), now_s  # a ramp may hold it up
        # On the curve that is assumed, no tracker walks away from the peak in steady irradiance.
        self.has_walked_away = gap_v > self._least_gap_v + 2 * rule.REACH * steps.size_v
        self._has_arrived |= gap_v < steps.size_v or now_s - self._neared_s > 2 * steps.period_s
        is_recent = now_s - self._moved_s <= rule.MEMORY_PERIODS * steps.period_s
        return self._has_arrived and is_recent and not self.has_walked_away

    def _look(self, least_v: float) -> None:
        """Search the readings on several time scales. It takes a millisecond, so it is not done often."""
        most, tick_s = _WINDOW * _AVERAGES[-1], self._tick_s
        del self._times_s[:-most], self._volts[:-most]
        now_s, seen_s = self._times_s[-1], self._times_s[-1] - self._times_s[0]
        self._due_s = now_s + max(seen_s / 16, 0.5)
        grid_s = now_s - tick_s * np.arange(min(int(seen_s / tick_s) + 1, most))[::-1]
        volts = np.interp(grid_s, np.array(self._times_s), np.array(self._volts))
        for n in (n for n in _AVERAGES if n <= len(volts)):
            means = volts[-min(len(volts) // n, _WINDOW) * n :].reshape(-1, n).mean(axis=1)
            if (steps := find_steps(means, n * tick_s, self._refresh_s)) and steps.size_v > least_v:
                self.steps = steps
                return

    def _is_out_of_reach(self, steps: Steps, now_s: float, mean_v: float) -> bool:
        self._means.append((now_s, mean_v))
        while len(self._means) > 2 and self._means[1][0] <= now_s - 2 * steps.period_s:
            self._means.popleft()
        then_s, then_v = self._means[0]
        step_v = max(steps.size_v, rule.STILL * mean_v)  # many trackers take larger steps far from the peak
        return abs(mean_v - then_v) > rule.REACH * step_v * max((now_s - then_s) / steps.period_s, 2)
