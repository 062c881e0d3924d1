"""The five parameters that best fit a sweep, with the current solved exactly at each voltage."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pvemu.fitting.sweep import Sweep
from pvemu.model.curve import Floats
from pvemu.model.diode_curve import DiodeCurve
from pvemu.model.solver import i_from_v

# The unknowns, in the plane where Isc and Voc are about 1. The diode's current at Voc stands in for the
# saturation current, which would swing by decades with nNsVth and leave a long, curved valley.
IL, LOG_DIODE, RS, GSH, LOG_A = range(5)
# Voc/nNsVth stays between 3 and 100, so that even a shaded curve's fit can be translated.
LOWER = np.array([1e-3, -25.0, 0.0, 0.0, -math.log(100.0)])
UPPER = np.array([10.0, 10.0, 1.0, 10.0, -math.log(3.0)])
_GRID_POINTS = 80


class Optimum(NamedTuple):
    unknowns: Floats
    squares: float
    """The sum of squared residuals, in the scaled plane."""


class CurveProblem:
    def __init__(self, sweep: Sweep, has_shunt: bool = True) -> None:
        self.amp_scale, self.volt_scale, _, _ = sweep.rough_points
        self.volts, self.amps = sweep.volts / self.volt_scale, sweep.amps / self.amp_scale
        self.free = [IL, LOG_DIODE, RS, GSH, LOG_A] if has_shunt else [IL, LOG_DIODE, RS, LOG_A]

    def curve(self, unknowns: Floats) -> DiodeCurve:
        il, i0, rs, rsh, a = _parameters(unknowns)
        ohms = self.volt_scale / self.amp_scale
        return DiodeCurve(
            il * self.amp_scale, i0 * self.amp_scale, rs * ohms, rsh * ohms, a * self.volt_scale
        )

    def start_from(self, a: float, rs: float, rsh: float) -> Floats:
        """From nNsVth and the resistances, in volts and ohms, through the sweep's Isc and Voc."""
        ohms = self.volt_scale / self.amp_scale
        gsh = ohms / rsh if GSH in self.free else 0.0
        il = 1.0 + rs / ohms * gsh
        return np.array([il, math.log(il - gsh), rs / ohms, gsh, math.log(a / self.volt_scale)])

    def start_from_grid(self) -> Floats:
        """The best of a grid of nNsVth and Rs, on which the implicit equation is linear in the rest."""
        taken = np.unique(np.linspace(0, self.volts.size - 1, _GRID_POINTS).astype(int))
        volts, amps = self.volts[taken], self.amps[taken]
        a, rs = (
            grid.reshape(-1, 1)
            for grid in np.meshgrid(np.geomspace(0.01, 0.25, 14), np.linspace(0, 0.7, 12) ** 2)
        )
        vd = volts + amps * rs
        diode = np.exp(np.minimum((vd - 1.0) / a, 50.0))
        weight = 1.0 / (1.0 + rs * diode / a)  # turns the implicit residual into nearly the exact one
        terms = np.stack((weight, -diode * weight, -vd * weight), axis=2)
        linear = (np.linalg.pinv(terms) @ (amps * weight)[..., None])[..., 0].clip([0.5, 1e-6, 0.0], 5.0)
        implicit = (terms @ linear[..., None])[..., 0] / weight - amps
        slope = rs * (linear[:, 1:2] * diode / a + linear[:, 2:3])
        best = int(np.argmin(np.sum((implicit / (1.0 + slope)) ** 2, axis=1)))
        il, diode_a, gsh = linear[best]
        return np.array([il, math.log(diode_a), rs[best, 0], gsh * (GSH in self.free), math.log(a[best, 0])])

    def residuals(self, unknowns: Floats) -> Floats:
        residuals: Floats = i_from_v(self.volts, *_parameters(unknowns)) - self.amps
        return residuals

    def jacobian(self, unknowns: Floats) -> Floats:
        """By implicit differentiation of the diode equation."""
        il, i0, rs, rsh, a = _parameters(unknowns)
        amps = self.residuals(unknowns) + self.amps
        vd = self.volts + amps * rs
        diode = il - amps - vd / rsh
        conductance = (diode + i0) / a + 1.0 / rsh
        columns = (np.ones_like(vd), -diode, -conductance * amps, -vd, (diode * (vd - 1.0) + i0 * vd) / a)
        return np.stack(columns, axis=1) / (1.0 + rs * conductance)[:, None]

    def refine(self, start: Floats, free: Sequence[int] | None = None) -> Optimum:
        """The nearest optimum, with the unknowns that are not `free` held."""
        from scipy.optimize import least_squares

        moving = list(self.free if free is None else free)
        unknowns = np.clip(start, LOWER, UPPER)

        def whole(values: Floats) -> Floats:
            unknowns[moving] = values
            return unknowns

        result = least_squares(
            lambda values: self.residuals(whole(values)),
            unknowns[moving],
            lambda values: self.jacobian(whole(values))[:, moving],
            bounds=(LOWER[moving], UPPER[moving]),
            method="dogbox",
            x_scale="jac",
            ftol=1e-10,
            xtol=1e-12,
            gtol=1e-14,
            max_nfev=200,
        )
        return Optimum(whole(result.x), 2.0 * result.cost)


def _parameters(unknowns: Floats) -> tuple[float, float, float, float, float]:
    il, log_diode, rs, gsh, log_a = unknowns.tolist()
    a = math.exp(log_a)
    return il, math.exp(log_diode - 1.0 / a), rs, 1.0 / gsh if gsh > 1e-12 else math.inf, a
