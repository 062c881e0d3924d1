"""Finding a device's sweeps: wide and quick moves, there and back. Voltages are fractions of Voc."""

from collections import deque

import numpy as np

from pvemu.scoring import thresholds as rule
from pvemu.scoring.device import DeviceBehaviour
from pvemu.scoring.tally import Tally


class SweepWatch:
    def __init__(self) -> None:
        self.speed = self.cost_s = 0.0
        """Of the latest sweep: its fall in a second, and its loss in seconds of the available power."""
        self.found = DeviceBehaviour()
        self._path: deque[tuple[float, ...]] = deque(maxlen=1000)
        self._now_s, self._last, self._counted = 0.0, 0.0, (0.0, 0.0, 0.0)

    def add(self, span: Tally, lowest: float, highest: float, step: float) -> bool:
        """Whether the voltage moves quickly in a sweep. `step` is the usual move; infinite explains any."""
        began_s, self._now_s, near_voc = self._now_s, self._now_s + span.lit_s, 1 - rule.SWEEP_SPAN / 2
        highest, before, self._last = max(highest, self._last), self._last, lowest
        if not (self._path or (lowest < min(before, near_voc) and highest > near_voc)):
            return False  # the soft start, and the wait for the device's start, are no part of a sweep
        is_open, quick = span.energy_j < rule.NO_CURRENT * span.available_energy_j, max(rule.QUICK, step)
        loss, is_quick = span.loss_j / span.available_energy_j, is_open or highest - lowest > quick
        self._path.append((began_s, span.lit_s, lowest, highest, loss, is_quick))
        times_s, spans_s, lows, highs, losses, are_quick = np.array(self._path).T
        rise = (highs[1:] - np.minimum.accumulate(lows)[:-1]).max(initial=0.0)
        fall = (np.maximum.accumulate(highs) - lows).max()
        falls, moves = np.maximum(-np.diff(lows, prepend=highs[0]), 0), np.flatnonzero(are_quick)
        self.speed, self.cost_s, _ = self._counted
        # A hill climber swings over several steps by itself, and it is slow when it runs away on a ramp.
        if is_sweep := len(moves) > 0 and min(rise, fall) > rule.SWEEP_SPAN * quick / rule.QUICK:
            self.speed = float(falls @ (falls / spans_s) / max(falls.sum(), fall))  # a mean over the way
            self.cost_s = float((losses * spans_s)[moves[0] : moves[-1] + 1].sum())
        recent = times_s + spans_s > self._now_s - rule.SWEEP_CALM_S
        is_calm = highs[recent].max() - lows[recent].min() < rule.SWEEP_SPAN / 2
        if (is_calm and not (is_open or recent.all())) or step == np.inf:
            if is_sweep:
                self._count(float(times_s[moves[0]]), float(times_s[moves[-1]]) + span.lit_s, span)
            self._path = deque([self._path[-1]], self._path.maxlen)
        return bool(self.speed > 0 and is_quick and falls.sum() < 1)  # it goes down only once

    def _count(self, began_s: float, ended_s: float, span: Tally) -> None:
        interval_s = began_s - self._counted[2] if self.found.sweeps else None
        self._counted = self.speed, self.cost_s, began_s
        self.found = DeviceBehaviour(
            sweeps=self.found.sweeps + 1,
            sweep_interval_s=interval_s,
            sweep_duration_s=ended_s - began_s,
            sweep_speed_percent=100 * self.speed,
            sweep_cost_wh=self.cost_s * span.available_energy_j / span.lit_s / 3600,
            sweep_cost_percent=interval_s and 100 * self.cost_s / interval_s,
        )
