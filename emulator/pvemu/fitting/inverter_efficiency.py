"""Humada's two-piece curve, fitted to an inverter's measured efficiencies."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pvemu.errors import InputError
from pvemu.fitting.scores import RegressionScores, regression_scores
from pvemu.model.curve import Floats
from pvemu.model.inverter_efficiency import TwoPieceEfficiency

_LEAST_POWERS = 4
_KNEE_STARTS = 8


class EfficiencyFit(NamedTuple):
    curve: TwoPieceEfficiency
    scores: RegressionScores


def fit_inverter_efficiency(power_shares: ArrayLike, efficiencies: ArrayLike) -> EfficiencyFit:
    """From DC powers as shares of the rating, and efficiencies as fractions. Idle points are left out."""
    from scipy.optimize import least_squares

    shares, measured = np.asarray(power_shares, dtype=float), np.asarray(efficiencies, dtype=float)
    if shares.ndim != 1 or shares.shape != measured.shape:
        raise InputError("The powers and efficiencies must be two lists of one length.")
    running = (shares > 0) & (measured > 0)
    shares, measured = shares[running], measured[running]
    if np.unique(shares).size < _LEAST_POWERS:
        raise InputError(f"An efficiency curve needs points at {_LEAST_POWERS} or more powers.")
    if shares.max() > 2 or measured.max() > 1.1:
        raise InputError(
            "Give the powers as shares of the rating and the efficiencies as fractions, not in %."
        )

    def curve(unknowns: Floats) -> TwoPieceEfficiency:
        log_knee, efficiency, exponent, slope = unknowns.tolist()
        return TwoPieceEfficiency(
            knee_share=math.exp(log_knee), knee_efficiency=efficiency, exponent=exponent, slope=slope
        )

    def modelled(unknowns: Floats) -> Floats:
        return np.array(list(map(curve(unknowns).at, shares.tolist())))

    # The sum of squares has a kink wherever the knee passes a point, so several knees are tried.
    low, high = math.log(shares.min()), math.log(shares.max())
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
    return EfficiencyFit(curve(best), regression_scores(measured, modelled(best)))
