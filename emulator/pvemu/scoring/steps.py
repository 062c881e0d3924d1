"""Evidence that the tracker is slow: regular steps of the voltage, with rests between them."""

import math
from array import array
from bisect import bisect
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pvemu.model.curve import Floats
from pvemu.scoring import thresholds as rule

# Sizes of the search, which only proposes a period. Each batch must then confirm it.
_WINDOW, _BLOCKS, _BINS = 512, 16, 8
_AVERAGES = (1, 3, 9, 27, 81)  # ticks in each value of a window


class Steps(NamedTuple):
    period_s: float
    size_v: float


def find_steps(volts: Floats, spacing_s: float, refresh_s: float) -> Steps | None:
    """The longest period at which the voltage moves briefly and then rests, in evenly spaced readings."""
    count = (len(volts) - 1) // _BLOCKS * _BLOCKS
    volts = volts[-count - 1 :]
    moves = (np.diff(volts) ** 2).reshape(_BLOCKS, -1)
    totals = moves.sum(axis=1, keepdims=True)
    if len(busy := totals[totals > 0]) < rule.FEWEST_STEPS:
        return None
    moves /= np.maximum(totals, np.median(busy))  # so that one large move counts no more than a step
    size = _BINS * _WINDOW
    spectrum = np.fft.rfft(moves.ravel(), size) / moves.sum()
    cycle = size / count  # the lines from one cycle in the window to the next
    lowest = math.ceil(1.5 * cycle)
    in_phase = np.abs(spectrum[lowest : int(size * min(spacing_s / refresh_s, 1) / rule.READINGS_PER_STEP)])
    if len(in_phase) < _BLOCKS or in_phase.max() <= max(rule.IN_PHASE, rule.CHANCE * np.median(in_phase)):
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
    return Steps(period * spacing_s, float(size_v)) if size_v > rule.LASTING * swing_v else None


class StepWatch:
    """Finds steps in the recent readings, and checks in each batch that they still explain the voltage."""

    def __init__(self, tick_s: float, refresh_s: float) -> None:
        self.steps: Steps | None = None
        self._tick_s, self._refresh_s = tick_s, refresh_s
        self._due_s = self._stepped_s = self._neared_s = -math.inf
        self._least_gap_v, self._stalled_s = math.inf, 0.0
        self.has_walked_away = self.is_carried = False
        self.drop_readings()

    def drop_readings(self) -> None:
        self._times_s, self._volts = array("d"), array("d")

    def add(
        self, times_s: Sequence[float], volts: Sequence[float], peak_v: float, least_v: float, slope: float
    ) -> bool:
        """Whether `steps` explain the voltage. No step under `least_v` shows. `slope` is the ramp's."""
        self._times_s.extend(times_s)
        self._volts.extend(volts)
        now_s, gap_v = times_s[-1], abs(sum(volts) / len(volts) - peak_v)
        if now_s >= self._due_s:
            self._search(least_v)
        if not (steps := self.steps):
            return False
        self.is_carried = slope * steps.period_s * peak_v > rule.RUNAWAY * steps.size_v
        moved, is_in_phase = self._latest_moves(steps, now_s - times_s[0])
        if is_in_phase and moved > 1 / rule.REACH:
            self._stepped_s = now_s
        elif moved > rule.REACH and self._times_s[0] < times_s[0]:  # with earlier readings to compare
            self._stepped_s, self._least_gap_v, self._stalled_s = -math.inf, math.inf, 0.0
        elif moved < 1 / rule.REACH and self.is_carried:  # each step seems to gain, so it stays at its stop
            self._stepped_s += now_s - times_s[0]
        # While it still nears the peak, its loss depends on where it began, which the supply may have caused.
        if gap_v < self._least_gap_v - steps.size_v / rule.REACH or slope:  # a ramp may hold it up
            self._least_gap_v, self._neared_s = gap_v, now_s
        # On the curve that is assumed, no tracker walks away from the peak in steady irradiance.
        self.has_walked_away = gap_v > self._least_gap_v + rule.REACH**2 * steps.size_v
        is_recent = now_s - self._stepped_s <= rule.MEMORY_PERIODS * steps.period_s
        is_known = is_recent or (moved < 1 / rule.REACH and gap_v < rule.REACH * steps.size_v)  # at the peak
        stalled_s = now_s - self._neared_s if gap_v > steps.size_v else math.inf
        self._stalled_s = max(self._stalled_s, stalled_s if is_known else 0.0)
        return is_known and self._stalled_s > rule.REACH * steps.period_s and not self.has_walked_away

    def _means(self, spacing_s: float, count: int) -> Floats:
        """The latest mean voltages, evenly spaced, less that of the first reading."""
        edges_s = self._times_s[-1] - spacing_s * np.arange(count, -1, -1)
        first = max(bisect(self._times_s, edges_s[0]) - 1, 0)
        times_s, volts = np.array(self._times_s[first:]), np.array(self._volts[first:])
        areas = np.cumsum((volts - volts[0]) * np.diff(times_s, prepend=times_s[0]))
        return np.asarray(np.diff(np.interp(edges_s, times_s, areas) / spacing_s).round(6))  # a rest is flat

    def _search(self, least_v: float) -> None:
        """On several time scales. It takes a millisecond, so it is not done often."""
        most = _WINDOW * _AVERAGES[-1]
        del self._times_s[:-most], self._volts[:-most]
        seen_s = self._times_s[-1] - self._times_s[0]
        self._due_s = self._times_s[-1] + max(seen_s / _BLOCKS, 0.5)
        for spacing_s in (n * self._tick_s for n in _AVERAGES if n * self._tick_s * 2 * _BLOCKS < seen_s):
            means = self._means(spacing_s, min(int(seen_s / spacing_s), _WINDOW))
            if (steps := find_steps(means, spacing_s, self._refresh_s)) and steps.size_v > least_v:
                self.steps = steps
                return

    def _latest_moves(self, steps: Steps, batch_s: float) -> tuple[float, bool]:
        """The way in the last period or batch, in steps, and whether it is in phase with those before."""
        periods, rows = max(math.ceil(batch_s / steps.period_s), 1), int(rule.MEMORY_PERIODS)
        moves = np.diff(self._means(steps.period_s / _BINS, rows * periods * _BINS + 1)) / steps.size_v
        squares = (moves**2).reshape(rows, periods, _BINS).mean(axis=1)
        totals, phasors = squares.sum(axis=1), np.fft.rfft(squares)[:, 1]
        before = complex((phasors / np.maximum(totals, 1 / rule.REACH**2))[:-1].sum())
        way = np.ptp(np.cumsum(moves[-periods * _BINS :]).reshape(periods, _BINS), axis=1).mean()
        return float(way), (phasors[-1] * before.conjugate()).real > rule.IN_PHASE * totals[-1] * abs(before)
