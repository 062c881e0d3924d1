"""Cell temperature from air temperature, sun and wind."""

from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

Values = TypeVar("Values", float, NDArray[np.float64])

FAIMAN_U0, FAIMAN_U1 = 25.0, 6.84
"""Faiman's (2008) heat loss of open-rack silicon modules, in W/(m² K) and W s/(m³ K)."""


def noct_cell_temp(irradiance: Values, ambient_temp: Values, noct: float) -> Values:
    """The cell is at `noct` in 800 W/m² and air of 20 °C, and warms in proportion to the sun."""
    return ambient_temp + irradiance * ((noct - 20.0) / 800.0)


def faiman_cell_temp(
    irradiance: Values, ambient_temp: Values, wind_speed: Values, u0: float = FAIMAN_U0, u1: float = FAIMAN_U1
) -> Values:
    return ambient_temp + irradiance / (u0 + u1 * wind_speed)


def lagged(time_s: NDArray[np.float64], steady: NDArray[np.float64], lag_s: float) -> NDArray[np.float64]:
    """`steady` through a first-order lag that starts settled. Exact for straight lines between the points."""
    steps = np.maximum(np.diff(time_s) / lag_s, 1e-12)
    # The shortfall obeys s[n] = kept[n] s[n-1] + added[n]. Each pass doubles the history that is summed.
    kept = np.exp(-steps)
    shortfall = np.diff(steady) * (-np.expm1(-steps) / steps)
    reach = 1
    while reach < len(kept) and kept[reach:].max() > 1e-12:
        shortfall[reach:] += kept[reach:] * shortfall[:-reach]
        kept[reach:] *= kept[:-reach].copy()
        reach *= 2
    return steady - np.concatenate(([0.0], shortfall))
