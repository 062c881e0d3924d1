"""The curve of the single-diode equation."""

import math
from typing import Any

from pvemu.errors import InputError
from pvemu.model import kernels
from pvemu.model.curve import DARK, Curve
from pvemu.model.solver import currents_at, v_from_i

PARAMETER_NAMES = ("photocurrent", "saturation_current", "resistance_series", "resistance_shunt", "nNsVth")
_NUMBER = (float, int)


def named_parameters(*five: float) -> dict[str, Any]:
    return dict(zip(PARAMETER_NAMES, five, strict=True))


class JunctionCurve(Curve):
    """A curve that is explicit in its diode voltage, with or without a recombination current."""

    __slots__ = ("NsVbi", "d2mutau", "i0", "il", "nNsVth", "rs", "rsh")

    il: float
    i0: float
    rs: float
    rsh: float
    nNsVth: float
    d2mutau: float
    NsVbi: float

    def distance(self, voltage_v: float, current_a: float) -> float:
        return kernels.distance(float(voltage_v), float(current_a), self.isc, self.voc, *self.coefficients)

    @property
    def coefficients(self) -> tuple[float, ...]:
        """In the kernels' order."""
        return self.il, self.i0, self.rs, self.rsh, self.nNsVth, self.d2mutau, self.NsVbi

    @property
    def parameters(self) -> dict[str, float]:
        return named_parameters(self.il, self.i0, self.rs, self.rsh, self.nNsVth)

    def _wired_parameters(
        self, series: float, parallel: float, resistance_ohm: float, drop_v: float
    ) -> tuple[float, float, float, float, float]:
        ratio = series / parallel
        il, i0, rsh, a = self.il * parallel, self.i0 * parallel, self.rsh * ratio, self.nNsVth * series
        if drop_v:  # shifting the voltage gives the same equation with other currents
            shifted_i0 = i0 * math.exp(drop_v / a)
            il, i0 = il + i0 - shifted_i0 - drop_v / rsh, shifted_i0
        return il, i0, self.rs * ratio + resistance_ohm, rsh, a

    def _unphysical(self) -> InputError:
        values = ", ".join(f"{name} {value:.4g}" for name, value in self.parameters.items())
        return InputError(f"These parameters give no physical curve: {values}. Check the module's values.")


class DiodeCurve(JunctionCurve):
    """Photocurrent and saturation current in A, series and shunt resistance in Ω, nNsVth in V."""

    __slots__ = ()

    def __init__(self, il: float, i0: float, rs: float, rsh: float, nNsVth: float) -> None:
        self.il = il
        self.i0 = i0
        self.rs = rs
        self.rsh = rsh
        self.nNsVth = nNsVth
        self.d2mutau = 0.0
        self.NsVbi = math.inf
        self.isc, self.voc, self.imp, self.vmp, self.pmp = kernels.key_points(il, i0, rs, rsh, nNsVth)
        if not 0.0 <= self.pmp < math.inf:
            raise self._unphysical()

    def current(self, voltage_v: Any) -> Any:
        solve: Any = kernels.current if isinstance(voltage_v, _NUMBER) else currents_at
        return solve(voltage_v, self.il, self.i0, self.rs, self.rsh, self.nNsVth)

    def voltage(self, current_a: Any) -> Any:
        solve: Any = kernels.voltage if isinstance(current_a, _NUMBER) else v_from_i
        return solve(current_a, self.il, self.i0, self.rs, self.rsh, self.nNsVth)

    def wired(
        self, series: float, parallel: float, resistance_ohm: float = 0.0, drop_v: float = 0.0
    ) -> Curve:
        if drop_v >= self.voc * series:
            return DARK
        return DiodeCurve(*self._wired_parameters(series, parallel, resistance_ohm, drop_v))
