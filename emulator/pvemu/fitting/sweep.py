"""A measured I-V sweep: put in order, summed up, and examined for steps and disturbances."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pvemu.errors import InputError
from pvemu.model.curve import Floats
from pvemu.model.table_curve import MAX_POINTS

LEAST_POINTS = 6
# Fractions of Isc.
_MOST_STEP = 0.0125
_MOST_RMSE = 0.01
_WORST_RMSE = 0.05
_MOST_CURRENT_LEFT = 0.3
_MOST_SUNK_CURRENT, _MOST_REVERSE_CHANGE = 0.35, 0.05
# Fractions of Voc. The published benchmark curves, which are fitted whole, stay within all four limits.
_MOST_FORWARD_VOLTAGE, _MOST_REVERSE_VOLTAGE = 1.1, 0.4
_NOISE_MULTIPLE = 6.0
_WORST_POWER_ERROR = 0.1


class Sweep(NamedTuple):
    """Volts rise, and both are positive where the module gives power."""

    volts: Floats
    amps: Floats

    @property
    def rough_points(self) -> tuple[float, float, float, float]:
        """Isc, Voc, Imp and Vmp, as far as single points tell them."""
        volts, amps = self
        peak = int(np.argmax(np.where(volts > 0, volts * amps, 0.0)))
        imp, vmp = float(amps[peak]), float(volts[peak])
        isc = max(float(np.interp(0.0, volts, amps)), 1.01 * imp)
        voc = float(np.interp(0.0, -np.minimum.accumulate(amps[peak:]), volts[peak:]))
        return isc, max(voc, 1.05 * vmp), imp, vmp


def ordered_sweep(volts: ArrayLike, amps: ArrayLike) -> Sweep:
    """From points in any order and of either sign. A tracer's padding is dropped."""
    try:
        v, i = np.asarray(volts, dtype=np.float64), np.asarray(amps, dtype=np.float64)
    except (TypeError, ValueError):
        raise InputError("The voltages and currents must be numbers.") from None
    if v.ndim != 1 or v.shape != i.shape or v.size > MAX_POINTS:
        raise InputError(f"A curve is two lists of one length, with at most {MAX_POINTS} points.")
    kept = np.isfinite(v) & np.isfinite(i) & ((v != 0) | (i != 0))
    v, i = v[kept], i[kept]
    if v.size and max(np.abs(v).max(), np.abs(i).max()) >= 1e6:
        raise InputError(
            "A value is a million or more, which is no voltage or current. Remove overload codes."
        )
    if (distinct := np.unique(v).size) < LEAST_POINTS:
        raise InputError(f"The curve has {distinct} different voltages. A fit needs {LEAST_POINTS} or more.")
    if np.dot(v - v.mean(), i - i.mean()) > 0:
        i = -i
    if np.sum((v < 0) & (i < 0)) > np.sum((v > 0) & (i > 0)):
        v, i = -v, -i
    order = np.lexsort((-i, v))
    v, i = v[order], i[order]
    # Some tracers go on past Voc, and write zero for the current that they cannot sink.
    end = int(np.flatnonzero(i)[-1]) + 2 if i.any() else 0
    if v[end:].size and v[-1] > 1.01 * v[max(end - 1, 0)]:
        v, i = v[:end], i[:end]
    giving = (v > 1e-6) & (i > 1e-9)
    if giving.sum() < LEAST_POINTS - 2 or i[-1] > 0.97 * i[giving].max() or v.size < LEAST_POINTS:
        raise InputError(
            "The points form no I-V curve of a lit module: the current must fall as the voltage rises "
            "towards Voc. Check the columns."
        )
    return Sweep(v, i)


def below_current_limit(sweep: Sweep, limit_a: float | None) -> tuple[Sweep, list[str]]:
    """Without the points at which a source meter held its current limit, and with a note on them."""
    volts, amps = sweep
    is_held = np.zeros(len(amps), bool)
    if limit_a:
        is_held = amps <= -0.99 * limit_a
        if amps.max() <= 1.01 * limit_a:  # or else the limit was not in force
            is_held |= amps >= 0.998 * limit_a
    # Beyond Voc a diode's current only gets steeper, so a flat end is a limit too, stated or not.
    first = int(np.argmax(amps <= 0.99 * amps.min()))
    if amps.min() < -0.05 * amps.max() and first >= 2:
        # A sweep there and back has each voltage twice.
        before = max(int(np.searchsorted(volts, volts[first - 1])) - 1, 0)
        slope_a_v = (amps[first - 1] - amps[before]) / max(volts[first - 1] - volts[before], 1e-12)
        if amps[-1] - amps[first - 1] > 0.5 * slope_a_v * (volts[-1] - volts[first - 1]) and (
            first < len(amps) - 1 or amps[first - 1] < -0.5 * amps.max()
        ):
            is_held[first:] = True
    if not is_held.any():
        return sweep, []
    if np.sum(~is_held & (amps > 0) & (volts > 0)) < LEAST_POINTS - 2 or np.sum(~is_held) < LEAST_POINTS:
        raise InputError(
            "Nearly all points are at the source meter's current limit. Raise it, and measure again."
        )
    note = (
        "Points at or beyond the source meter's current limit (compliance) of "
        f"{limit_a or -amps.min():.4g} A "
        f"are left out: {is_held.sum()} of {len(amps)}."
    )
    return Sweep(volts[~is_held], amps[~is_held]), [note]


def near_power_quadrant(sweep: Sweep) -> tuple[Sweep, list[str]]:
    """Without the points far beyond Voc or far in reverse, and with a note on them.

    There the currents are large and follow other physics, so they would rule the fit. Near points steady it.
    """
    volts, amps = sweep
    isc, voc, _, _ = sweep.rough_points
    is_near = np.where(
        volts < 0,
        (volts >= -_MOST_REVERSE_VOLTAGE * voc) & (np.abs(amps - isc) <= _MOST_REVERSE_CHANGE * isc),
        (amps >= -_MOST_SUNK_CURRENT * isc) & ((volts <= _MOST_FORWARD_VOLTAGE * voc) | (amps > 0)),
    )
    # The first point past zero current counts too, if it is needed to show Voc.
    is_near[np.argmax((amps <= 0) & (volts > 0))] |= amps[is_near][-1] > _MOST_CURRENT_LEFT * isc
    if is_near.all() or np.unique(volts[is_near]).size < LEAST_POINTS:
        return sweep, []
    note = f"Points far beyond Voc or far in reverse are left out: {np.sum(~is_near)} of {len(amps)}."
    return Sweep(volts[is_near], amps[is_near]), [note]


def misfit(sweep: Sweep, fitted_amps: Floats) -> str | None:
    """How a fit misses the points that give power, if it does by too much to stand for them."""
    isc, _, imp, vmp = sweep.rough_points
    lit = (sweep.volts >= 0) & (sweep.amps >= 0)
    rmse = math.sqrt(np.mean((fitted_amps - sweep.amps)[lit] ** 2)) / isc
    power = abs(np.max((sweep.volts * fitted_amps)[lit]) / (imp * vmp) - 1)
    if rmse <= _WORST_RMSE and power <= _WORST_POWER_ERROR:
        return None
    return f"The fit misses the points by {rmse:.1%} of Isc (RMS), and their maximum power by {power:.1%}"


def faults(sweep: Sweep, rmse: float) -> list[str]:
    """Warnings about what no single diode can follow."""
    volts, amps = sweep
    isc, voc, _, _ = sweep.rough_points
    found = []
    depth_a, at_v = _deepest_hollow(sweep, voc, isc)
    noise_a = _noise(amps[volts < 0.7 * voc])
    if depth_a > max(_MOST_STEP * isc, _NOISE_MULTIPLE * noise_a):
        found.append(
            f"The curve is stepped or disturbed: near {at_v:.3g} V its current sags by {depth_a / isc:.1%} "
            "of Isc, as from shade, a bypass diode or changing light. The parameters describe no real diode."
        )
    elif rmse > _MOST_RMSE * isc:
        found.append(
            f"The curve is noisy or disturbed: the fit misses it by {rmse / isc:.1%} of Isc (RMS). "
            "Look at the residuals."
        )
    if amps[-1] > _MOST_CURRENT_LEFT * isc:
        found.append(f"The sweep stops at {amps[-1] / isc:.0%} of Isc, so Voc and Rs are extrapolated.")
    if volts[0] > 0.5 * voc:
        found.append(
            f"The sweep starts at {volts[0] / voc:.0%} of Voc, so Isc and the shunt are extrapolated."
        )
    return found


def _deepest_hollow(sweep: Sweep, voc: float, isc: float) -> tuple[float, float]:
    """An evenly lit curve is concave. This is how far it lies under its concave hull, and where."""
    lit = (sweep.volts >= 0) & (sweep.amps >= 0)
    x, y = sweep.volts[lit] / voc, sweep.amps[lit] / isc
    hull: list[tuple[float, float]] = []
    for point in zip(x.tolist(), y.tolist(), strict=True):
        if hull and point[0] == hull[-1][0]:
            continue
        while len(hull) > 1 and _slope(hull[-2], hull[-1]) <= _slope(hull[-2], point):
            hull.pop()
        hull.append(point)
    if len(hull) < 2:
        return 0.0, 0.0
    hull_x, hull_y = np.array(hull).T
    slopes = np.diff(hull_y) / np.diff(hull_x)
    slope = slopes[np.clip(np.searchsorted(hull_x, x) - 1, 0, slopes.size - 1)]
    # Measured square to the hull, so that an error of voltage on the steep side counts for little.
    depth = (np.interp(x, hull_x, hull_y) - y) / np.hypot(1.0, slope)
    deepest = int(np.argmax(depth))
    return float(depth[deepest]) * isc, float(x[deepest]) * voc


def _slope(left: tuple[float, float], right: tuple[float, float]) -> float:
    return (right[1] - left[1]) / (right[0] - left[0])


def _noise(amps: Floats) -> float:
    """The standard deviation of white noise, from second differences. A few steps do not move it."""
    return float(np.median(np.abs(np.diff(amps, 2)))) / (0.6745 * math.sqrt(6.0)) if amps.size > 4 else 0.0
