"""Finding a device's sweeps: wide and quick moves, there and back. Voltages are fractions of Voc."""

import msgspec

from pvemu.scoring import thresholds as rule
from pvemu.scoring.device import DeviceBehaviour
from pvemu.scoring.tally import Tally

_CALM_S = 3.0  # a sweep has ended when the voltage has stayed near one level for so long


class SweepWatch:
    """Takes one batch after another, from the first that finds the input open."""

    def __init__(self) -> None:
        self.speed = self.cost_s = 0.0
        """Of the latest sweep: its fall in a second, and its loss in seconds of the available power."""
        self._found, self._last_sweep = DeviceBehaviour(), (0.0, 0.0, 0.0)
        self._now_s = self._calm_s = self._calm_level = self._last = 0.0
        self._has_started = False
        self._begin(2.0, 0.0)

    def _begin(self, lowest: float, highest: float) -> None:
        self._began_s, self._lowest, self._highest, self._is_quick = self._now_s, lowest, highest, False
        self._rise = self._fall = self._fallen = self._square_fall_per_s = self._lost_s = (
            self._calm_lost_s
        ) = 0.0

    def add(self, span: Tally, lowest: float, highest: float, step: float) -> bool:
        """Returns whether the voltage is moving quickly in a sweep. `step` is the tracker's, if known."""
        self._now_s += span.lit_s
        if not self._last:  # the supply's own soft start is no part of a sweep
            self._last = self._highest = highest if highest > 1 - rule.SWEEP_SPAN / 2 else 0.0
            return False
        width = max(rule.SWEEP_SPAN, 6 * step)  # a hill climber swings over three steps by itself
        fall, is_quick = max(self._last - lowest, 0.0), max(highest, self._last) - lowest > width / 6
        self._last, self._fallen = max(lowest, 1e-9), self._fallen + fall
        self._square_fall_per_s += fall * fall / span.lit_s  # by distance, so a slow way back hardly counts
        self._rise, self._fall = (
            max(self._rise, highest - self._lowest),
            max(self._fall, self._highest - lowest),
        )
        self._lowest, self._highest = min(self._lowest, lowest), max(self._highest, highest)
        self._is_quick |= is_quick  # a hill climber that runs away on a ramp is slow
        is_open = span.energy_j < rule.NO_CURRENT * span.available_energy_j
        self._has_started |= not is_open  # the wait for the device's start is no part of a sweep
        self._lost_s += span.loss_j / span.available_energy_j * span.lit_s * self._has_started
        if is_open or max(highest - self._calm_level, self._calm_level - lowest) > width / 2.5:
            self._calm_level, self._calm_s, self._calm_lost_s = (
                (lowest + highest) / 2,
                self._now_s,
                self._lost_s,
            )
        is_sweep = self._is_quick and min(self._fall, self._rise) > width
        if is_sweep:
            self.speed, self.cost_s = self._square_fall_per_s / max(self._fallen, width), self._calm_lost_s
        else:
            self.speed, self.cost_s, _ = self._last_sweep
        if self._now_s - self._calm_s >= _CALM_S:
            if is_sweep:
                self._count(span.available_energy_j / span.lit_s)
            self._begin(lowest, highest)
        return self.speed > 0 and (is_quick or is_open) and self._fallen < 1  # it goes down only once

    def _count(self, available_w: float) -> None:
        interval_s = self._began_s - self._last_sweep[2] if self._found.sweeps else None
        self._last_sweep = self.speed, self.cost_s, self._began_s
        self._found = DeviceBehaviour(
            sweeps=self._found.sweeps + 1,
            sweep_interval_s=interval_s,
            sweep_duration_s=self._calm_s - self._began_s,
            sweep_cost_wh=self.cost_s * available_w / 3600,
            sweep_cost_percent=interval_s and 100 * self.cost_s / interval_s,
        )

    @property
    def behaviour(self) -> DeviceBehaviour:
        return msgspec.structs.replace(self._found, sweep_speed_percent=100 * self.speed or None)
