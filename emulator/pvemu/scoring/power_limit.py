"""Evidence that the device limits its own power: it keeps that power while the irradiance rises and falls."""

from pvemu.scoring import thresholds as rule


class LimitWatch:
    def __init__(self) -> None:
        self.limit_w = 0.0
        self._begin(0.0, 0.0)

    def _begin(self, power_w: float, available_w: float) -> None:
        self._mean_w, self._count, self._dips, self._has_risen, self._has_fallen = power_w, 1, 0, False, False
        self._least_w = self._most_w = available_w

    def add(self, power_w: float, available_w: float) -> bool:
        """Takes each batch's means, and returns whether the device is at its limit."""
        has_room = rule.NEAR_VOC * available_w < power_w < (1 - rule.LIMIT_BAND) * available_w
        miss = power_w / self._mean_w - 1 if self._mean_w > 0 else 1.0
        if has_room and miss < -rule.LIMIT_BAND and self._dips + 1 < rule.LIMIT_DIPS * self._count:
            self._dips += 1
            return False
        if not has_room or abs(miss) > rule.LIMIT_BAND:
            self._begin(power_w, available_w)
        self._count += 1
        self._mean_w += (power_w - self._mean_w) / self._count
        self._least_w, self._most_w = min(self._least_w, available_w), max(self._most_w, available_w)
        self._has_risen |= available_w > (1 + rule.LIMIT_SWING) * self._least_w
        self._has_fallen |= self._most_w > (1 + rule.LIMIT_SWING) * available_w
        if self._has_risen and self._has_fallen:
            self.limit_w = self._mean_w
        elif power_w > (1 + rule.LIMIT_SWING) * self.limit_w:
            self.limit_w = 0.0
        return has_room and abs(power_w - self.limit_w) < 2 * rule.LIMIT_BAND * self.limit_w
