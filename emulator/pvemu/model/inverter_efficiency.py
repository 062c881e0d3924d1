"""An inverter's conversion efficiency in two pieces, after Humada et al. (2016), eqs. 11 and 12."""

import math
from typing import Annotated

import msgspec
import numpy as np
from msgspec import Meta
from numpy.typing import ArrayLike

from pvemu.errors import InputError
from pvemu.model.curve import Floats
from pvemu.model.fit_errors import RegressionScores, regression_scores

_LEAST_POWERS = 4
_KNEE_STARTS = 8


class TwoPieceEfficiency(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """A power law up to the knee, then a straight line. The defaults are near the paper's 6 kW inverter."""

    knee_share: Annotated[float, Meta(gt=0, le=2)] = 0.086
    """Where the pieces meet, as a fraction of rated power."""
    knee_efficiency: Annotated[float, Meta(gt=0, le=1)] = 0.95
    exponent: Annotated[float, Meta(ge=0, le=5)] = 0.1456
    """Of the power law."""
    slope: Annotated[float, Meta(ge=-1, le=1)] = 0.036
    """The efficiency gained above the knee, for each rated power."""

    def at(self, power_fraction: float) -> float:
        """The efficiency, 0 to 1, at this DC power over rated power."""
        if not power_fraction > 0:
            return 0.0
        if power_fraction < self.knee_share:
            return float(self.knee_efficiency * (power_fraction / self.knee_share) ** self.exponent)
        return min(max(self.knee_efficiency + self.slope * (power_fraction - self.knee_share), 0.0), 1.0)


def fit_inverter_efficiency(
    power_fractions: ArrayLike, efficiencies: ArrayLike
) -> tuple[TwoPieceEfficiency, RegressionScores]:
    """From DC powers as fractions of the rating, and efficiencies as fractions. Idle points are left out."""
    from scipy.optimize import least_squares

    fractions, measured = np.asarray(power_fractions, dtype=float), np.asarray(efficiencies, dtype=float)
    if fractions.ndim != 1 or fractions.shape != measured.shape:
        raise InputError("The powers and efficiencies must be two lists of one length.")
    running = (fractions > 0) & (measured > 0)
    fractions, measured = fractions[running], measured[running]
    if np.unique(fractions).size < _LEAST_POWERS:
        raise InputError(f"An efficiency curve needs points at {_LEAST_POWERS} or more powers.")
    if fractions.max() > 2 or measured.max() > 1.1:
        raise InputError(
            "Give the powers as fractions of the rating and the efficiencies as fractions, not in %."
        )

    def curve(unknowns: Floats) -> TwoPieceEfficiency:
        log_knee, efficiency, exponent, slope = unknowns.tolist()
        return TwoPieceEfficiency(
            knee_share=math.exp(log_knee), knee_efficiency=efficiency, exponent=exponent, slope=slope
        )

    def modelled(unknowns: Floats) -> Floats:
        return np.array(list(map(curve(unknowns).at, fractions.tolist())))

    # The sum of squares has a kink wherever the knee passes a point, so several knees are tried.
    low, high = math.log(fractions.min()), math.log(fractions.max())
    level = min(float(np.median(measured)), 0.999)
    trials = (
        least_squares(
            lambda unknowns: modelled(unknowns) - measured,
            [log_knee, level, 0.05, 0.0],
            bounds=([low, 0.0, 0.0, -1.0], [high, 1.0, 5.0, 1.0]),
        )
        for log_knee in np.linspace(low, high, _KNEE_STARTS + 2)[1:-1]
    )
    best = min(trials, key=lambda trial: trial.cost).x
    return curve(best), regression_scores(measured, modelled(best))
