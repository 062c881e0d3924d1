"""The single-diode equation less Merten's recombination current, il·d2mutau/(NsVbi − V − I·rs)."""

import math
from typing import Annotated, Any

import numba
import numpy as np

from pvemu.model import kernels
from pvemu.model.compiled import Vector, kernel, long_kernel
from pvemu.model.curve import DARK, Curve, Floats
from pvemu.model.diode_curve import JunctionCurve

_Coefficients = Annotated[tuple[float, ...], numba.types.UniTuple(numba.float64, 7)]


@kernel
def _solve(
    given: float,
    given_is_voltage: bool,
    il: float,
    i0: float,
    rs: float,
    rsh: float,
    a: float,
    d2mutau: float,
    vbi: float,
) -> float:
    # Recombination only lowers the diode voltage, so the root without it lies above. The equation
    # is convex there, and Newton's method comes down to the root without overshooting.
    if given_is_voltage:
        vd = given + rs * kernels.current(given, il, i0, rs, rsh, a)
    else:
        vd = kernels.voltage(given, il, i0, 0.0, rsh, a)
    if not math.isfinite(vd):
        return vd
    vd = min(vd, vbi * (1.0 - 1e-9))
    amps = 0.0
    for _ in range(200):
        amps, slope, _bend = kernels.junction(vd, il, i0, rsh, a, d2mutau, vbi)
        step = (vd - rs * amps - given) / (1.0 - rs * slope) if given_is_voltage else (amps - given) / slope
        if not math.isfinite(step) or (given_is_voltage and vd - step >= vbi):
            return -math.inf
        vd, amps = vd - step, amps - slope * step
        if step < 1e-8 * min(a, vbi - vd):
            break
    return amps if given_is_voltage else vd - rs * given


@long_kernel
def _solve_each(given: Vector, given_is_voltage: bool, coefficients: _Coefficients) -> Floats:
    il, i0, rs, rsh, a, d2mutau, vbi = coefficients
    solved = np.empty(given.size)
    for n in range(given.size):
        solved[n] = _solve(given[n], given_is_voltage, il, i0, rs, rsh, a, d2mutau, vbi)
    return solved


@kernel
def _key_points(
    il: float, i0: float, rs: float, rsh: float, a: float, d2mutau: float, vbi: float
) -> tuple[float, float, float, float, float]:
    isc = _solve(0.0, True, il, i0, rs, rsh, a, d2mutau, vbi)
    voc = _solve(0.0, False, il, i0, rs, rsh, a, d2mutau, vbi)
    return kernels.power_peak(isc, voc, il, i0, rs, rsh, a, d2mutau, vbi)


class ThinFilmCurve(JunctionCurve):
    """As `DiodeCurve`, with pvlib's `d2mutau` and `NsVbi`, both in V for the whole module."""

    __slots__ = ()

    def __init__(
        self, il: float, i0: float, rs: float, rsh: float, nNsVth: float, d2mutau: float, NsVbi: float
    ) -> None:
        self.il, self.i0, self.rs, self.rsh, self.nNsVth = il, i0, rs, rsh, nNsVth
        self.d2mutau, self.NsVbi = d2mutau, NsVbi
        self.isc, self.voc, self.imp, self.vmp, self.pmp = _key_points(*self.coefficients)
        if not 0.0 <= self.pmp < math.inf:
            raise self._unphysical()

    def current(self, voltage_v: Any) -> Any:
        return self._solved(voltage_v, given_is_voltage=True)

    def voltage(self, current_a: Any) -> Any:
        return self._solved(current_a, given_is_voltage=False)

    def _solved(self, given: Any, given_is_voltage: bool) -> Any:
        if isinstance(given, float | int):
            return _solve(given, given_is_voltage, *self.coefficients)
        values = np.array(given, dtype=np.float64)
        coefficients = tuple(map(float, self.coefficients))
        return _solve_each(values.ravel(), given_is_voltage, coefficients).reshape(values.shape)

    def wired(
        self, series: float, parallel: float, resistance_ohm: float = 0.0, drop_v: float = 0.0
    ) -> Curve:
        if drop_v >= self.voc * series:
            return DARK
        il, i0, rs, rsh, a = self._wired_parameters(series, parallel, resistance_ohm, drop_v)
        d2mutau = self.d2mutau * series * self.il * parallel / il
        return ThinFilmCurve(il, i0, rs, rsh, a, d2mutau, self.NsVbi * series - drop_v)

    @property
    def parameters(self) -> dict[str, float]:
        return {**super().parameters, "d2mutau": self.d2mutau, "NsVbi": self.NsVbi}
