"""The last line of defence: shorter steps while the error keeps swinging. Errors are shares of the scale."""

from math import inf

_GAP_S = 0.015
_GAP_TICKS = 1.5
_UNDAMPED = 0.6
_BRAKING = 0.6
_WILD = 0.02
_HARDEST_BRAKE = 0.4
_HARDEST_WILD_BRAKE = 0.15
_RELEASE_S = 10.0


class Ringing:
    def __init__(self) -> None:
        self.brake = 1.0
        """The share of each step that is taken."""
        self.is_wild = False
        """Whether the last swing was too large for a tracker's step to explain."""
        self._direction = 0
        self._peak, self._last_peak = 0.0, inf
        self._calm_s = 0.0

    def follow(self, push: int, size: float, span_s: float) -> bool:
        """Whether a swing has just ended that was hardly smaller than the one before it."""
        if self.brake < 1:
            self.brake = min(self.brake * (1 + span_s / _RELEASE_S), 1.0)
        if not push:
            self._calm_s += span_s
            if self._calm_s > _GAP_S and self._calm_s > _GAP_TICKS * span_s:
                self._direction = 0
            return False
        if self._calm_s and push == self._direction:  # a new disturbance, not a swing
            self._direction = 0
        self._calm_s = 0.0
        if push == self._direction:
            self._peak = max(self._peak, size)
            return False
        self.is_wild = self._peak > _WILD
        rings = self._direction != 0 and self._peak > _UNDAMPED * self._last_peak
        if rings:
            hardest = _HARDEST_WILD_BRAKE if self.is_wild else _HARDEST_BRAKE
            self.brake = min(self.brake, max(self.brake * _BRAKING, hardest))
        self._last_peak = self._peak if self._direction else inf
        self._direction, self._peak = push, size
        return rings
