"""The default law."""

from __future__ import annotations

from typing import TYPE_CHECKING

from pvemu.control.laws.base import Law

if TYPE_CHECKING:
    from pvemu.model.curve import Curve


class LoadLine(Law):
    """Moves the current limit towards the curve, and more slowly where the curve is steep."""

    def _aim(self, curve: Curve, voltage_v: float, current_a: float, time_s: float) -> tuple[float, float]:
        wanted_a = curve.current(min(max(voltage_v, 0.0), curve.voc))
        share = 1.0 if voltage_v < curve.vmp * 1.05 else 0.1
        return curve.voc, self._set_a + (wanted_a - self._set_a) * share
