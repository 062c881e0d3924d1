"""Measured points to a curve that falls from Isc to Voc."""

import numpy as np
from numpy.typing import ArrayLike

from pvemu.errors import InputError
from pvemu.model.curve import Floats

MAX_POINTS = 20_000
_MOST_CURRENT_LEFT = 0.35


def falling_points(volts: ArrayLike, amps: ArrayLike) -> tuple[Floats, Floats]:
    """Volts rising strictly and amps never rising, from V ≤ 0 to I ≤ 0. Clean points stay as they are."""
    v, i = np.asarray(volts, dtype=np.float64), np.asarray(amps, dtype=np.float64)
    if v.ndim != 1 or v.shape != i.shape or not 2 <= v.size <= MAX_POINTS:
        raise InputError(f"volts and amps must be two lists of one length, from 2 to {MAX_POINTS} points.")
    if not (np.abs(np.concatenate((v, i))) < 1e6).all():
        raise InputError("volts and amps must be finite numbers, in V and A.")
    order = np.lexsort((-i, v))
    v, i = _pooled(v[order], i[order])
    if v[-1] <= 0 or np.interp(0.0, v, i) <= 0:
        raise InputError("volts and amps give no power. Both must be positive between Isc and Voc.")
    if i[-1] > _MOST_CURRENT_LEFT * i[0] or v[0] > 0.5 * v[-1]:
        raise InputError(
            "volts and amps cover too little of the curve. Give points from near Isc to near Voc."
        )
    if v[0] > 0:
        v, i = np.append(0.0, v), np.append(i[0], i)
    if i[-1] > 0:
        back = np.flatnonzero(i > i[-1] + 0.05 * i[0])[-1]  # far enough for noise not to set the slope
        v, i = np.append(v, v[-1] + i[-1] * (v[-1] - v[back]) / (i[back] - i[-1])), np.append(i, 0.0)
    return v, i


def _pooled(volts: Floats, amps: Floats) -> tuple[Floats, Floats]:
    """Isotonic regression: neighbours that rise are replaced by their mean, until none does."""
    pools: list[tuple[float, float, int]] = []
    for v, i in zip(volts.tolist(), amps.tolist(), strict=True):
        count = 1
        while pools and (pools[-1][1] < i or pools[-1][0] >= v):
            last_v, last_i, last_count = pools.pop()
            count += last_count
            v, i = v + (last_v - v) * last_count / count, i + (last_i - i) * last_count / count
        pools.append((v, i, count))
    table = np.array(pools)
    return table[:, 0], table[:, 1]
