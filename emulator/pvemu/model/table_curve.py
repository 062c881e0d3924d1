"""A curve of straight segments: a measured one, or that of a shaded array."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from pvemu.errors import InputError
from pvemu.model import table_kernels
from pvemu.model.cleaning import falling_points
from pvemu.model.compiled import direct
from pvemu.model.curve import DARK, Curve, Floats, Peak

MEASURED_RIPPLE = 0.01
"""In measured points, a dip in power of less than this share is noise, and parts no two peaks."""

_current = direct(table_kernels.current, globals(), "_current", tables=1)
_voltage = direct(table_kernels.voltage, globals(), "_voltage", tables=1)
_distance = direct(table_kernels.distance, globals(), "_distance", tables=1)


class TableCurve(Curve):
    """Through measured points, in any order. Noise that makes the current rise is averaged out."""

    # The table and peaks are shares of Voc and Isc, so that a scaled copy costs nothing.
    __slots__ = ("_best", "_peaks", "_table")

    def __init__(self, volts: ArrayLike, amps: ArrayLike) -> None:
        if not self._tabulate(*falling_points(volts, amps), 0.0, MEASURED_RIPPLE):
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
            self._best = max(self._peaks, key=lambda peak: peak[0] * peak[1])
            self._size(isc, voc)
        return bool(self._peaks)

    def _size(self, isc: float, voc: float) -> None:
        self.isc, self.voc = isc, voc
        self.vmp, self.imp = self._best[0] * voc, self._best[1] * isc
        self.pmp = self.vmp * self.imp

    def scaled(self, voltage_factor: float, current_factor: float) -> Self:
        copy = self.__new__(type(self))
        copy._table, copy._peaks, copy._best = self._table, self._peaks, self._best
        copy._size(self.isc * current_factor, self.voc * voltage_factor)
        return copy

    def current(self, voltage_v: Any) -> Any:
        if isinstance(voltage_v, (float, int)):
            return self.isc * _current(self._table, voltage_v / self.voc)
        return self.isc * self._look_up(np.divide(voltage_v, self.voc, dtype=np.float64), True)

    def voltage(self, current_a: Any) -> Any:
        if isinstance(current_a, (float, int)):
            return self.voc * _voltage(self._table, current_a / self.isc)
        return self.voc * self._look_up(np.divide(current_a, self.isc, dtype=np.float64), False)

    def _look_up(self, given: Floats, given_is_voltage: bool) -> Floats:
        return table_kernels.look_up_each(self._table, given.ravel(), given_is_voltage).reshape(given.shape)

    def distance(self, voltage_v: float, current_a: float) -> float:
        return _distance(self._table, voltage_v / self.voc, current_a / self.isc)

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
