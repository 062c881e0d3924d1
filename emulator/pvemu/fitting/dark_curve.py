"""The single-diode equation with no photocurrent, fitted to a covered module's points."""

import math
from typing import NamedTuple

import numpy as np

from pvemu.model.curve import Floats
from pvemu.model.solver import i_from_v


class DarkFit(NamedTuple):
    saturation_current: float
    resistance_series: float
    resistance_shunt: float
    nNsVth: float

    def current(self, volts: Floats) -> Floats:
        return -np.asarray(i_from_v(volts, 0.0, *self))


def fit_dark_curve(volts: Floats, amps: Floats) -> DarkFit:
    """A score rests on the small currents near the peak, so those weigh more than the large ones."""
    from scipy.optimize import least_squares

    top_v, top_a = float(volts.max()), float(amps.max())

    def parameters(x: Floats) -> DarkFit:
        """From the junction's top voltage, nNsVth, the series resistance and the shunt, all near 1."""
        a = x[1] * top_v / 25
        return DarkFit(
            top_a * math.exp(-x[0] * top_v / a), x[2] * top_v / top_a / 20, 100 * top_v / top_a / x[3], a
        )

    def misses(x: Floats) -> Floats:
        return (parameters(x).current(volts) - amps) / (0.1 * top_a + amps)

    found = least_squares(
        misses, [0.95, 1.0, 1.0, 1.0], bounds=([0.3, 0.2, 0.0, 1e-4], [1.1, 6.0, 14.0, 100.0])
    )
    return DarkFit(*map(float, parameters(found.x)))
