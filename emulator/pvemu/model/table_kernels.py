"""Kernels on a table: row 0 is V/Voc, rising from 0 to 1, and row 1 is I/Isc, falling from 1 to 0."""

import math

import numpy as np

from pvemu.model.compiled import Matrix, Vector, inner, kernel, long_kernel
from pvemu.model.curve import Floats


@inner
def _segment(table: Floats, x_weight: float, y_weight: float, target: float) -> int:
    """The last segment that starts where x_weight·x − y_weight·y ≤ target, or else the first."""
    low, high = 0, table.shape[1] - 1
    while high - low > 1:
        middle = (low + high) >> 1
        if x_weight * table[0, middle] - y_weight * table[1, middle] <= target:
            low = middle
        else:
            high = middle
    return low


@kernel
def current(table: Matrix, x: float) -> float:
    if x <= 0.0:
        return 1.0
    n = _segment(table, 1.0, 0.0, x) + 1
    slope = (table[1, n] - table[1, n - 1]) / (table[0, n] - table[0, n - 1])
    return float(table[1, n] + (x - table[0, n]) * slope)


@kernel
def voltage(table: Matrix, y: float) -> float:
    if y >= 1.0:
        return 0.0
    n = _segment(table, 0.0, 1.0, -y) + 1
    slope = (table[0, n] - table[0, n - 1]) / (table[1, n] - table[1, n - 1])
    return float(table[0, n] + (y - table[1, n]) * slope)


@long_kernel
def look_up_each(table: Matrix, given: Vector, given_is_voltage: bool) -> Floats:
    found = np.empty(given.size)
    for n in range(given.size):
        found[n] = current(table, given[n]) if given_is_voltage else voltage(table, given[n])
    return found


@inner
def _squared_distance(table: Floats, n: int, x: float, y: float) -> float:
    run, fall = table[0, n + 1] - table[0, n], table[1, n + 1] - table[1, n]
    off_x, off_y = x - table[0, n], y - table[1, n]
    along = min(max((off_x * run + off_y * fall) / (run * run + fall * fall), 0.0), 1.0)
    return float((off_x - along * run) ** 2 + (off_y - along * fall) ** 2)


@kernel
def distance(table: Matrix, x: float, y: float) -> float:
    """Searches both ways from where the diagonal meets the curve, until nothing can be nearer."""
    if math.isnan(x + y):
        return math.nan
    start = _segment(table, 1.0, 1.0, x - y)
    nearest = _squared_distance(table, start, x, y)
    for n in range(start + 1, table.shape[1] - 1):
        if max(table[0, n] - x, 0.0) ** 2 + max(y - table[1, n], 0.0) ** 2 >= nearest:
            break
        nearest = min(nearest, _squared_distance(table, n, x, y))
    for n in range(start, 0, -1):
        if max(x - table[0, n], 0.0) ** 2 + max(table[1, n] - y, 0.0) ** 2 >= nearest:
            break
        nearest = min(nearest, _squared_distance(table, n - 1, x, y))
    return math.sqrt(nearest)


@inner
def _first_quadrant(volts: Floats, amps: Floats) -> tuple[Floats, float, float]:
    """The points from (0, Isc) to (Voc, 0) as a table, with Isc and Voc. Those are 0 if there are none."""
    table = np.empty((2, volts.size + 2))
    first = 1
    while first < volts.size - 1 and volts[first] <= 0.0:
        first += 1
    last = first
    while last < volts.size - 1 and amps[last] > 0.0:
        last += 1
    isc = amps[first] + volts[first] * (amps[first - 1] - amps[first]) / (volts[first] - volts[first - 1])
    voc = volts[last] + amps[last] * (volts[last] - volts[last - 1]) / (amps[last - 1] - amps[last])
    if not (isc > 1e-15 and voc > 1e-9):
        return table[:, :0], 0.0, 0.0
    table[0, 0], table[1, 0] = 0.0, 1.0
    count, per_volt, per_amp = 1, 1.0 / voc, 1.0 / isc
    for n in range(first, last):
        x, y = volts[n] * per_volt, min(amps[n] * per_amp, table[1, count - 1])
        if table[0, count - 1] + 1e-13 < x < 1.0 - 1e-13:
            table[0, count], table[1, count] = x, y
            count += 1
    table[0, count], table[1, count] = 1.0, 0.0
    return table[:, : count + 1], isc, voc


@inner
def _peaks(table: Floats, ripple: float) -> Floats:
    """Rows of (x, y) where power is highest before it falls by `ripple` and after it rose by as much."""
    peaks = np.empty((table.shape[1], 2))
    count, rising = 0, True
    extreme = best_x = best_y = 0.0
    for n in range(1, table.shape[1]):
        x, y = table[0, n], table[1, n]
        start_x, start_y = table[0, n - 1], table[1, n - 1]
        run, fall = x - start_x, y - start_y
        top_x, top_y = x, y
        if x * fall + y * run < 0.0 < start_x * fall + start_y * run:  # power is a parabola on a segment
            along = -0.5 * (start_x * fall + start_y * run) / (run * fall)
            top_x, top_y = start_x + along * run, start_y + along * fall
        if top_x * top_y > (extreme if rising else extreme * (1.0 + ripple)):
            rising, extreme, best_x, best_y = True, top_x * top_y, top_x, top_y
        if rising and x * y < extreme * (1.0 - ripple):
            peaks[count, 0], peaks[count, 1] = best_x, best_y
            count, rising = count + 1, False
        if not rising:
            extreme = min(extreme, x * y)
    return peaks[:count]


@inner
def _thinned(table: Floats, peaks: Floats, tolerance: float) -> Floats:
    """Without the points that a chord passes within `tolerance` of their current. Peaks stay exact."""
    kept = np.empty(table.shape[1], np.int64)
    kept[0], count, peak = 0, 1, 0
    low, high, anchor_x, anchor_y = -math.inf, math.inf, 0.0, 1.0
    for n in range(1, table.shape[1]):
        x, y = table[0, n], table[1, n]
        at_peak = peak < len(peaks) and table[0, min(n + 1, table.shape[1] - 1)] > peaks[peak, 0]
        chord_fits = low * (x - anchor_x) <= y - anchor_y <= high * (x - anchor_x)
        if (at_peak or not chord_fits or tolerance == 0.0) and kept[count - 1] != n - 1:
            kept[count], count = n - 1, count + 1
            low, high, anchor_x, anchor_y = -math.inf, math.inf, table[0, n - 1], table[1, n - 1]
        if at_peak and table[0, n - 2 if n > 1 else 0] >= peaks[peak, 0]:
            peak += 1
        slack, per_run = tolerance * (y + 0.01), 1.0 / (x - anchor_x)
        low, high = max(low, (y - slack - anchor_y) * per_run), min(high, (y + slack - anchor_y) * per_run)
    kept[count] = table.shape[1] - 1
    thin = np.empty((2, count + 1))
    for n in range(count + 1):
        thin[0, n], thin[1, n] = table[0, kept[n]], table[1, kept[n]]
    return thin


@long_kernel
def tabulate(
    volts: Vector, amps: Vector, tolerance: float, ripple: float
) -> tuple[Floats, Floats, float, float]:
    """The table, peaks, Isc and Voc of points that fall from V ≤ 0 to I ≤ 0."""
    table, isc, voc = _first_quadrant(volts, amps)
    if isc == 0.0:
        return np.empty((2, 0)), np.empty((0, 2)), 0.0, 0.0
    peaks = _peaks(table, ripple)
    return _thinned(table, peaks, tolerance), peaks, isc, voc
