"""For the translations that prescribe Voc, and let the saturation current follow from it."""

import math

LEAST_SHARE = 0.02
"""A value that falls in a straight line with temperature stops at this share of its rating."""
_MOST_EXPONENT = 400.0


def diode_for_voc(voc: float, il: float, rsh: float, nNsVth: float) -> tuple[float, float]:
    """The saturation current that gives this Voc, and nNsVth, raised if the current would underflow."""
    a = max(nNsVth, voc / _MOST_EXPONENT)
    return max(il - voc / rsh, LEAST_SHARE * il) / math.expm1(voc / a), a
