"""Where a load's line meets the curve."""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from pvemu.model.curve import Curve

_TOLERANCE = 1e-4
_MOST_STEPS = 20


def crossing(
    curve: Curve, voltage_v: float, current_a: float, curve_a: float, ohms: float
) -> tuple[float, float]:
    """The point of the curve that lies on a line of slope `ohms` through (voltage_v, current_a).

    `curve_a` is the curve's current at `voltage_v`. A line that passes the curve by gives its nearer end.
    """
    kept_v, kept_gap_a = voltage_v, curve_a - current_a
    if ohms <= 0 or kept_gap_a == 0:
        return voltage_v, curve_a
    # The curve never rises, so the crossing lies before the line reaches `curve_a`.
    v = voltage_v + ohms * kept_gap_a
    v = curve.voc if v > curve.voc else v if v > 0 else 0.0
    i = curve.current(v)
    gap_a = i - current_a - (v - voltage_v) / ohms
    if gap_a * kept_gap_a >= 0:
        return v, i
    for _ in range(_MOST_STEPS):  # false position, Illinois variant
        last_v, last_gap_a = v, gap_a
        v = (kept_v * gap_a - v * kept_gap_a) / (gap_a - kept_gap_a)
        i = curve.current(v)
        gap_a = i - current_a - (v - voltage_v) / ohms
        if abs(gap_a) < _TOLERANCE * curve.isc:
            break
        if gap_a * last_gap_a < 0:
            kept_v, kept_gap_a = last_v, last_gap_a
        else:
            kept_gap_a /= 2
    return v, i
