"""The curve of an array whose substrings differ."""

import math
from collections.abc import Sequence

import numpy as np

from pvemu.errors import InputError
from pvemu.model import polylines
from pvemu.model.array_settings import ArraySettings
from pvemu.model.curve import DARK, Curve, Floats
from pvemu.model.diode_curve import JunctionCurve
from pvemu.model.polylines import Bundle, Indices
from pvemu.model.table_curve import MEASURED_RIPPLE, TableCurve

MAX_DISTINCT_PARTS = 5_000
_TOLERANCE = 2e-5  # of the current, for dropping points from the finished curve
_STRING_TOLERANCE = 1e-6  # of the whole current, for dropping points from each string before they are added
_ROUNDING_RIPPLE = 1e-9
_LEAK = 1e-9  # of the largest Isc: a table in reverse passes this, so that its voltage is defined
_FAINT = 1e-4  # of the largest Isc: fainter parts are drawn no more finely


def mismatched_curve(
    curves: Sequence[Curve], unlit: Sequence[bool], layout: Indices, settings: ArraySettings
) -> Curve:
    """`layout[string, module, substring, half]` is the index in `curves` of that part's conditions.

    The last axis has length 1 unless the halves of half-cut modules differ. Of a curve that is
    marked as unlit, only the diode is used, without the photocurrent.
    """
    strings, modules, substrings, halves = layout.shape
    max_isc, max_voc = max(c.isc for c in curves), max(c.voc for c in curves)
    if max_isc <= 0:
        return DARK
    pairs, parts = _distinct_rows(layout.reshape(-1, halves)) if halves > 1 else (layout, layout)
    distinct, order = _distinct_rows(parts.reshape(strings, -1))
    if distinct.size * halves > MAX_DISTINCT_PARTS:
        distinct_parts = halves * (len(distinct) + np.count_nonzero(np.diff(distinct)))
        if distinct_parts > MAX_DISTINCT_PARTS:
            raise InputError(
                f"The array has {distinct_parts} parts that differ, and the limit is {MAX_DISTINCT_PARTS}. "
                "Give more of them the same light and temperature."
            )
    # Each outline must reach as far as all the others can push it. Until the end, volts are those of
    # a whole module and amps of a whole cell, so that the modules' parameters serve as they are.
    far_v = 2.0 * (modules * max_voc + settings.bypass_drop) * substrings
    other_paths = (1 if settings.blocking_diodes else strings) * halves - 1
    reverse_a = other_paths * max_isc
    if halves == 1 and other_paths:
        reverse_a = min(reverse_a, _most_reverse_current(curves, unlit, distinct))
    weights = np.bincount(layout.ravel()) / layout.size
    volts, minus_amps, starts = _outlines(
        curves, unlit, weights, max_isc, -far_v, -reverse_a - 0.01 * max_isc
    )
    if halves > 1:
        volts, minus_amps, starts = polylines.add(volts, minus_amps / halves, starts, pairs)
    if settings.bypass_diodes:
        floor_v = -settings.bypass_drop * substrings
        volts, minus_amps, starts = polylines.clamp(
            volts, minus_amps, starts, floor_v, float(minus_amps.min()) - max_isc
        )
    minus_amps, volts, starts = polylines.add(minus_amps, volts, starts, distinct)
    volts /= substrings
    if settings.blocking_diodes:
        volts, minus_amps, starts = _with_blocking_diodes(
            (volts - settings.blocking_drop, minus_amps, starts), far_v
        )
    if len(distinct) > 1:
        tolerances = np.minimum(_STRING_TOLERANCE * strings / np.bincount(order), _TOLERANCE)
        volts, minus_amps, starts = polylines.simplify(volts, minus_amps, starts, tolerances)
    if strings > 1:
        volts, minus_amps, _ = polylines.add(volts, minus_amps, starts, np.sort(order).reshape(1, -1))
    ripple = _ROUNDING_RIPPLE if any(isinstance(c, JunctionCurve) for c in curves) else MEASURED_RIPPLE
    return TableCurve.through(volts + minus_amps * settings.cable_resistance, -minus_amps, _TOLERANCE, ripple)


def _most_reverse_current(curves: Sequence[Curve], unlit: Sequence[bool], strings: Indices) -> float:
    """What the string of the highest Voc could drive through another's series resistance alone."""
    voc = np.where(unlit, 0.0, [curve.voc for curve in curves])[strings].sum(axis=1)
    ohms = np.array([getattr(curve, "rs", 0.0) for curve in curves])[strings].sum(axis=1)
    return float(((voc.max() - voc) / ohms).max()) if ohms.all() else math.inf


def _distinct_rows(rows: Indices) -> tuple[Indices, Indices]:
    """The rows that differ once each is sorted, and which of them each row is."""
    seen: dict[tuple[int, ...], int] = {}
    which = [seen.setdefault(tuple(sorted(row)), len(seen)) for row in rows.tolist()]
    return np.array(list(seen), dtype=np.int64), np.array(which, dtype=np.int64)


def _with_blocking_diodes(strings: Bundle, far_v: float) -> Bundle:
    """A blocking diode is a bypass diode in the mirror: it holds the current at zero."""
    return _mirrored(polylines.clamp(*_mirrored(strings), 0.0, -far_v))


def _mirrored(bundle: Bundle) -> Bundle:
    x, y, starts = bundle
    return -y[::-1], -x[::-1], starts[-1] - starts[::-1]


def _outlines(
    curves: Sequence[Curve],
    unlit: Sequence[bool],
    weights: Floats,
    max_isc: float,
    lowest_v: float,
    lowest_a: float,
) -> Bundle:
    rows = [curve.coefficients for curve in curves if isinstance(curve, JunctionCurve)]
    if len(rows) == len(curves):
        coefficients = np.array(rows, dtype=np.float64)
        coefficients[np.array(unlit), 0] = 0.0
        return polylines.outlines(coefficients, weights, _FAINT * max_isc, lowest_v, lowest_a)
    lines = [
        _sampled(DARK if dark else curve, _LEAK * max_isc, lowest_v, lowest_a)
        for curve, dark in zip(curves, unlit, strict=True)
    ]
    volts, amps = (np.concatenate(column) for column in zip(*lines, strict=True))
    return volts, -amps, np.cumsum([0, *(len(line[0]) for line in lines)], dtype=np.int64)


def _sampled(
    curve: Curve, leak_a: float, lowest_v: float, lowest_a: float
) -> tuple[list[float], list[float]]:
    """A curve known in its first quadrant alone: flat before it, and straight on after it."""
    if curve.pmp <= 0:
        return [lowest_v, 0.0, -lowest_v], [leak_a, 0.0, lowest_a]
    volts, amps = curve.corners if isinstance(curve, TableCurve) else curve.points(300)
    ohms = (curve.voc - curve.voltage(0.2 * curve.isc)) / (0.2 * curve.isc)
    return [lowest_v, *volts, curve.voc - lowest_a * ohms], [curve.isc + leak_a, *amps, lowest_a]
