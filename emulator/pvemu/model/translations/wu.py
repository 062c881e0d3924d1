"""Wu, Wang and Wang: translate the datasheet's points, then solve for the curve by bounded Newton-Raphson."""

import math
from typing import Annotated

from msgspec import Meta

from pvemu.model.compiled import kernel
from pvemu.model.constants import STC_IRRADIANCE, STC_TEMP_C
from pvemu.model.curve import Curve
from pvemu.model.diode_curve import DiodeCurve
from pvemu.model.translations.base import LEAST_FRACTION, Amps, PerKelvin, Translation, Volts

PAPER_SHUNT_CONDUCTANCE_S = 0.0025
PAPER_BETA_M2_PER_W = 0.0005
C2_BOUNDS = (0.005, 0.25)
_MOST_SHUNT_FRACTION = 0.5  # of the current that is lost between short circuit and the maximum power point


@kernel
def solve_constants(imp: float, vmp: float, gsh: float) -> tuple[float, float, float, float]:
    """C1, C2, Rs and Gsh, all in the plane where Isc and Voc are 1.

    Eq. 8 gives C1. Eqs. 9 and 10 then fix C2 and Rs, or C2 and Gsh while Rs rests on its bound of zero.
    """
    most_rs, least_gsh = 0.999 * min(1.0 - vmp, vmp) / imp, min(gsh, _MOST_SHUNT_FRACTION * (1.0 - imp) / vmp)
    c2, rs, gsh = 0.5 * (C2_BOUNDS[0] + C2_BOUNDS[1]), 0.5 * most_rs, least_gsh
    for _ in range(60):
        c1 = (1.0 - gsh) / math.expm1(1.0 / c2)
        vd, lever = vmp + imp * rs, vmp - imp * rs
        at_mpp, at_voc = 1.0 - imp - gsh * vd + c1, 1.0 - gsh + c1  # the diode's current
        log_ratio, pull = math.log(at_mpp / at_voc), at_mpp + gsh * c2
        # Eq. 9 as a logarithm and eq. 10 times C2 are nearly straight, so a start in mid-range converges.
        point, peak = vd - 1.0 - c2 * log_ratio, pull * lever - imp * c2
        c1_by_c2 = c1 * at_voc / ((1.0 - gsh) * c2 * c2)
        point_by_c2 = -log_ratio - c2 * c1_by_c2 * (1.0 / at_mpp - 1.0 / at_voc)
        peak_by_c2 = (c1_by_c2 + gsh) * lever - imp
        point_by_rs, peak_by_rs = imp * (1.0 + c2 * gsh / at_mpp), -imp * (gsh * lever + pull)
        determinant = point_by_c2 * peak_by_rs - point_by_rs * peak_by_c2
        c2_step = (point_by_rs * peak - peak_by_rs * point) / determinant
        step = (peak_by_c2 * point - point_by_c2 * peak) / determinant
        if rs > 0.0 or (step > 0.0 and gsh <= least_gsh):
            rs = min(max(rs + step, 0.0), most_rs)
        else:
            c1_by_gsh = -c1 / (1.0 - gsh)
            point_by_gsh = c2 * ((vd - c1_by_gsh) / at_mpp + (c1_by_gsh - 1.0) / at_voc)
            peak_by_gsh = (c1_by_gsh - vd + c2) * lever
            determinant = point_by_c2 * peak_by_gsh - point_by_gsh * peak_by_c2
            c2_step = (point_by_gsh * peak - peak_by_gsh * point) / determinant
            step = (peak_by_c2 * point - point_by_c2 * peak) / determinant
            gsh = min(max(gsh + step, least_gsh), 0.5 * (gsh + (1.0 - imp) / vmp))
        c2 = min(max(c2 + c2_step, C2_BOUNDS[0]), C2_BOUNDS[1])
        if abs(step) + abs(c2_step) < 1e-9:
            break
    return (1.0 - gsh) / math.expm1(1.0 / c2), c2, rs, gsh


class Wu(Translation, frozen=True, kw_only=True):
    isc: Amps
    voc: Volts
    imp: Amps
    vmp: Volts
    alpha: PerKelvin
    """Relative rise of current, 1/K."""
    mu: Annotated[float, Meta(ge=0, le=0.01)]
    """Relative fall of voltage, 1/K."""
    beta: Annotated[float, Meta(ge=0, le=0.0015)] = PAPER_BETA_M2_PER_W
    """The voltage is multiplied by ln(e + beta·(G − 1000)); m²/W."""
    shunt_conductance: Annotated[float, Meta(ge=0, le=1e3)] = PAPER_SHUNT_CONDUCTANCE_S
    """Gsh in siemens, kept wherever the equations allow."""

    def __post_init__(self) -> None:
        if not (0.5 < self.imp / self.isc < 1 and 0.5 < self.vmp / self.voc < 1):
            raise ValueError("imp and vmp must lie between half of isc and voc and the whole of them.")

    def curve(self, irradiance: float, cell_temp: float) -> Curve:
        warming = cell_temp - STC_TEMP_C
        isc = self.isc * irradiance / STC_IRRADIANCE * (1.0 + self.alpha * warming)
        light_factor = math.log(math.e + self.beta * (irradiance - STC_IRRADIANCE))
        voc = self.voc * max(1.0 - self.mu * warming, LEAST_FRACTION) * light_factor
        ohms = voc / isc
        c1, c2, rs, gsh = solve_constants(
            self.imp / self.isc, self.vmp / self.voc, self.shunt_conductance * ohms
        )
        return DiodeCurve(isc, c1 * isc, rs * ohms, ohms / gsh if gsh else math.inf, c2 * voc)
