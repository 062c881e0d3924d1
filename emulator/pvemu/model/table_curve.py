"""A curve of straight segments: a measured one, or that of a shaded array."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from pvemu.errors import InputError
from pvemu.model import table_kernels
from pvemu.model.curve import DARK, Curve, Floats, Peak

MAX_POINTS = 20_000
_MAX_LAST_CURRENT = 0.35  # as a fraction of the first; with more, too much of the curve is missing
MEASURED_RIPPLE = 0.01
"""In measured points, a dip in power of less than this fraction is noise, not a valley."""


class TableCurve(Curve):
    """Through measured points, in any order. Noise that makes the current rise is averaged out."""

    # The table and peaks are fractions of Voc and Isc, so that a scaled copy costs nothing.
    __slots__ = ("_global_peak", "_peaks", "_table")

    def __init__(self, volts: ArrayLike, amps: ArrayLike) -> None:
        if not self._tabulate(*_falling_points(volts, amps), 0.0, MEASURED_RIPPLE):
            raise InputError("volts and amps give no power. Give them in V and A.")

    @classmethod
    def through(cls, volts: Floats, amps: Floats, tolerance: float, ripple: float) -> Curve:
        """Through computed points that fall from V ≤ 0 to I ≤ 0, less those within `tolerance`."""
        curve = cls.__new__(cls)
        return curve if curve._tabulate(volts, amps, tolerance, ripple) else DARK

    def _tabulate(self, volts: Floats, amps: Floats, tolerance: float, ripple: float) -> bool:
        self._table, peaks, isc, voc = table_kernels.tabulate(
            np.ascontiguousarray(volts), np.ascontiguousarray(amps), tolerance, ripple
        )
        self._peaks: list[list[float]] = peaks.tolist()
        if self._peaks:
            self._global_peak = max(self._peaks, key=lambda peak: peak[0] * peak[1])
            self._set_key_points(isc, voc)
        return bool(self._peaks)

    def _set_key_points(self, isc: float, voc: float) -> None:
        self.isc, self.voc = isc, voc
        self.vmp, self.imp = self._global_peak[0] * voc, self._global_peak[1] * isc
        self.pmp = self.vmp * self.imp

    def scaled(self, voltage_factor: float, current_factor: float) -> Self:
        copy = self.__new__(type(self))
        copy._table, copy._peaks, copy._global_peak = self._table, self._peaks, self._global_peak
        copy._set_key_points(self.isc * current_factor, self.voc * voltage_factor)
        return copy

    def current(self, voltage_v: Any) -> Any:
        if isinstance(voltage_v, (float, int)):
            return self.isc * table_kernels.current(self._table, voltage_v / self.voc)
        return self.isc * self._look_up(np.divide(voltage_v, self.voc, dtype=np.float64), True)

    def voltage(self, current_a: Any) -> Any:
        if isinstance(current_a, (float, int)):
            return self.voc * table_kernels.voltage(self._table, current_a / self.isc)
        return self.voc * self._look_up(np.divide(current_a, self.isc, dtype=np.float64), False)

    def _look_up(self, given: Floats, given_is_voltage: bool) -> Floats:
        return table_kernels.look_up_each(self._table, given.ravel(), given_is_voltage).reshape(given.shape)

    def distance(self, voltage_v: float, current_a: float) -> float:
        return table_kernels.distance(self._table, voltage_v / self.voc, current_a / self.isc)

    def wired(
        self, series: float, parallel: float, resistance_ohm: float = 0.0, drop_v: float = 0.0
    ) -> Curve:
        scaled = self.scaled(series, parallel)
        if not resistance_ohm and not drop_v:
            return scaled
        volts, amps = scaled.corners
        return self.through(volts - amps * resistance_ohm - drop_v, amps, 0.0, MEASURED_RIPPLE)

    @property
    def corners(self) -> tuple[Floats, Floats]:
        """The volts and amps that the segments join."""
        return self._table[0] * self.voc, self._table[1] * self.isc

    @property
    def peaks(self) -> tuple[Peak, ...]:
        points = ((x * self.voc, y * self.isc) for x, y in self._peaks)
        return tuple(Peak(volts, amps, volts * amps) for volts, amps in points)

    @property
    def has_steps(self) -> bool:
        return True


def _falling_points(volts: ArrayLike, amps: ArrayLike) -> tuple[Floats, Floats]:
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
    if i[-1] > _MAX_LAST_CURRENT * i[0] or v[0] > 0.5 * v[-1]:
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
