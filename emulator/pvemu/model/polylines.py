"""Kernels on bundles of polylines, from which a shaded array's curve is put together.

Polyline k of a bundle is x[starts[k]:starts[k + 1]] against the same stretch of y. Neither ever falls.
With volts as x and minus amps as y, adding polylines wires them in parallel; swapped, in series.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pvemu.model import kernels, omega
from pvemu.model.compiled import IndexMatrix, IndexVector, Matrix, Vector, inner, long_kernel
from pvemu.model.curve import Floats

Indices = NDArray[np.int64]
Bundle = tuple[Floats, Floats, Indices]

_MOST_POINTS = 1500  # of one outline, which has 80 to 300 unless its light is very faint
_FINE_WEIGHT = 0.1  # a part of an array that is at least so large is drawn most finely
_GOLDEN_RATIO = 0.618034


@inner
def _next_root(root: float, step: float, peak_shift: float) -> float:
    """The next value of √(diode current / photocurrent) to put a point at.

    Steps of h make a chord stray by h²/2 of the photocurrent, and move a peak by root·h of its voltage.
    """
    if root < 0.05:
        return max(min(1.6 * root, root + step), 0.2 * step)
    return root + (min(step, peak_shift / root) if root < 0.4 else step * max(1.0, 1.5 * root))


@long_kernel
def outlines(
    coefficients: Matrix, weights: Vector, faint_a: float, lowest_v: float, lowest_a: float
) -> Bundle:
    """Volts against minus amps for each row of coefficients, from `lowest_v` to `lowest_a`.

    `weights` are the rows' fractions of the array. A small part needs fewer points, since the errors of
    many parts average out, provided that their points are staggered.
    """
    # One large block is faster than two, because malloc keeps it for the next curve.
    block = np.empty((2, len(coefficients) * _MOST_POINTS))
    volts, minus_amps = block[0], block[1]
    starts = np.zeros(len(coefficients) + 1, np.int64)
    n = 0
    for k in range(len(coefficients)):
        row = coefficients[k]
        il, i0, rs, rsh, a, d2mutau, vbi = row[0], row[1], row[2], row[3], row[4], row[5], row[6]
        for fraction in (1.0, 0.1, 0.01, 0.001):
            vd = fraction * lowest_v
            amps = kernels.junction(vd, il, i0, rsh, a, d2mutau, vbi)[0]
            volts[n], minus_amps[n] = vd - rs * amps, -amps
            n += 1
        scale_a, gsh = max(il, i0, faint_a), 1.0 / rsh
        root = math.sqrt(i0 / scale_a)
        coarseness = max(1.0, math.sqrt(_FINE_WEIGHT / weights[k]))
        stagger = 1.0 - 0.2 * (k * _GOLDEN_RATIO % 1.0)
        step, peak_shift = 0.01 * min(coarseness, 1.5) * stagger, 5e-4 * coarseness * stagger
        offset, vd = omega.log(root), 0.0
        while n < starts[k] + _MOST_POINTS:
            amps = il + i0 - scale_a * root * root - vd * gsh
            if d2mutau > 0.0:
                amps -= il * d2mutau / (vbi - vd)
            volts[n], minus_amps[n] = vd - rs * amps, -amps
            n += 1
            if amps < lowest_a:
                break
            root = _next_root(root, step, peak_shift)
            if d2mutau * il > 0.0:  # recombination bends the whole curve, most of all near its pole
                gap = vbi - vd
                longest_v = gap * min(0.5, 0.01 * math.sqrt(gap / d2mutau))
                root = min(root, math.exp(offset + 0.5 * (vd + longest_v) / a))
            vd = 2.0 * a * (omega.log(root) - offset)
        starts[k + 1] = n
    return volts[:n], minus_amps[:n], starts


@inner
def _add_two(
    x: Floats, y: Floats, first: int, second: int, end: int, sum_x: Floats, sum_y: Floats, n: int
) -> int:
    """Write the sum of two adjoining polylines from place n on, where both are defined. Returns its end."""
    i, j = first, second
    while i < second and x[i] < x[second]:
        i += 1
    while j < end and x[j] < x[first]:
        j += 1
    while i < second and j < end:
        # With unsigned indices numba does not test for negative ones. The sign bit chooses the next
        # point, because the processor would often mispredict a branch here.
        gap = np.float64(x[np.uint64(j)] - x[np.uint64(i)] + 0.0)
        second_is_next: Any = gap.view(np.int64) >> 63  # -1 or 0
        swap = (i ^ j) & second_is_next
        own, other = np.uint64(i ^ swap), np.uint64(j ^ swap)
        short, before = x[other] - x[own], other - np.uint64(1)
        back = short * (y[other] - y[before]) / (x[other] - x[before]) if short > 0.0 else 0.0
        sum_x[np.uint64(n)], sum_y[np.uint64(n)] = x[own], y[own] + (y[other] - back)
        n, i, j = n + 1, i + 1 + second_is_next, j - second_is_next
    return n


@long_kernel
def add(x: Vector, y: Vector, starts: IndexVector, groups: IndexMatrix) -> Bundle:
    """For each row of `groups`, which is sorted, the sum of the polylines that it lists."""
    total = longest = 0
    for group in groups:
        size = 0
        for m in range(group.size):
            if m == 0 or group[m] != group[m - 1]:
                size += starts[group[m] + 1] - starts[group[m]]
        total, longest = total + size, max(longest, size)
    sum_x, sum_y, sum_starts = np.empty(total), np.empty(total), np.zeros(len(groups) + 1, np.int64)
    work, edges = np.empty((4, longest)), np.zeros(groups.shape[1] + 1, np.int64)
    for g in range(len(groups)):
        from_x, from_y, to_x, to_y = work[0], work[1], work[2], work[3]
        count = copies = n = 0
        for m in range(groups.shape[1]):
            copies += 1
            if m + 1 == groups.shape[1] or groups[g, m + 1] != groups[g, m]:
                for point in range(starts[groups[g, m]], starts[groups[g, m] + 1]):
                    from_x[n], from_y[n] = x[point], copies * y[point]
                    n += 1
                count, copies = count + 1, 0
                edges[count] = n
        while count > 1:  # pair by pair, so that the cost grows as n·log n
            n = first = 0
            for pair in range(0, count, 2):
                second = edges[pair + 1]
                if pair + 1 < count:
                    n = _add_two(from_x, from_y, first, second, edges[pair + 2], to_x, to_y, n)
                    first = edges[pair + 2]
                else:
                    n = _copy(from_x, from_y, first, second, to_x, to_y, n)
                edges[pair // 2 + 1] = n
            count = (count + 1) // 2
            from_x, from_y, to_x, to_y = to_x, to_y, from_x, from_y
        sum_starts[g + 1] = _copy(from_x, from_y, 0, edges[1], sum_x, sum_y, sum_starts[g])
    return sum_x[: sum_starts[-1]], sum_y[: sum_starts[-1]], sum_starts


@inner
def _copy(x: Floats, y: Floats, start: int, end: int, to_x: Floats, to_y: Floats, n: int) -> int:
    for offset in range(np.uint64(max(end - start, 0))):
        to, point = np.uint64(n) + offset, np.uint64(start) + offset
        to_x[to], to_y[to] = x[point], y[point]
    return n + max(end - start, 0)


@long_kernel
def clamp(x: Vector, y: Vector, starts: IndexVector, floor_x: float, lowest_y: float) -> Bundle:
    """What a diode does: each polyline stops at `floor_x`, and from there runs straight to `lowest_y`."""
    new_x, new_y = np.empty(x.size + 2 * starts.size), np.empty(x.size + 2 * starts.size)
    new_starts = np.zeros(starts.size, np.int64)
    for k in range(starts.size - 1):
        n, point, end = new_starts[k], starts[k] + 1, starts[k + 1]
        while point < end - 1 and x[point] <= floor_x:
            point += 1
        slope = (y[point] - y[point - 1]) / (x[point] - x[point - 1])
        new_x[n], new_y[n] = floor_x, lowest_y
        new_x[n + 1], new_y[n + 1] = floor_x, y[point] - (x[point] - floor_x) * slope
        new_starts[k + 1] = _copy(x, y, point, end, new_x, new_y, n + 2)
    return new_x[: new_starts[-1]], new_y[: new_starts[-1]], new_starts


@long_kernel
def simplify(x: Vector, y: Vector, starts: IndexVector, tolerances: Vector) -> Bundle:
    """Without the points that a chord passes within the polyline's tolerance, a fraction of their y."""
    new_x, new_y, new_starts = np.empty(x.size), np.empty(x.size), np.zeros(starts.size, np.int64)
    for k in range(starts.size - 1):
        n, tolerance = new_starts[k], tolerances[k]
        new_x[n], new_y[n] = x[starts[k]], y[starts[k]]
        low, high = -math.inf, math.inf
        for point in range(starts[k] + 1, starts[k + 1]):
            run, rise = x[point] - new_x[n], y[point] - new_y[n]
            if not low * run <= rise <= high * run and point > starts[k] + 1:
                n += 1
                new_x[n], new_y[n] = x[point - 1], y[point - 1]
                low, high, run, rise = -math.inf, math.inf, x[point] - new_x[n], y[point] - new_y[n]
            slack, per_run = tolerance * abs(y[point]), 1.0 / run
            low, high = max(low, (rise - slack) * per_run), min(high, (rise + slack) * per_run)
        new_x[n + 1], new_y[n + 1] = x[starts[k + 1] - 1], y[starts[k + 1] - 1]
        new_starts[k + 1] = n + 2
    return new_x[: new_starts[-1]], new_y[: new_starts[-1]], new_starts
