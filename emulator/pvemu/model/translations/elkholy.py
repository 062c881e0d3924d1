"""Elkholy and Abou El-Ela (2019), eqs. 6 to 12 for five parameters and eq. 14 for four."""

import math
from typing import Literal

from pvemu.model.constants import (
    BOLTZMANN_V_PER_K,
    SILICON_BAND_GAP_EV,
    SILICON_BAND_GAP_SLOPE_PER_K,
    STC_IRRADIANCE,
    STC_TEMP_C,
    STC_TEMP_K,
)
from pvemu.model.curve import Curve
from pvemu.model.diode_curve import DiodeCurve
from pvemu.model.translations.base import BandGap, FiveParameters, Ideality

_RS_RISE_PER_LOG_SUN = 0.217


class Elkholy(FiveParameters, frozen=True, kw_only=True):
    ideality: Ideality
    """The diode factor n of one cell, which eq. 7 divides the band gap by."""
    band_gap: BandGap = SILICON_BAND_GAP_EV
    """eV at 25 °C. Eq. 9 has its own."""
    band_gap_equation: Literal["linear", "varshni"] = "linear"
    """Eq. 8, or eq. 9, which is for silicon alone."""
    variant: Literal["l5p", "l4p"] = "l5p"
    """The four-parameter set has no shunt, and keeps its series resistance and band gap constant."""

    def curve(self, irradiance: float, cell_temp: float) -> Curve:
        suns, warming = irradiance / STC_IRRADIANCE, cell_temp - STC_TEMP_C
        temp_k = STC_TEMP_K + warming
        ratio = temp_k / STC_TEMP_K
        if self.variant == "l4p":
            rs, rsh, stc_gap, gap = self.resistance_series, math.inf, self.band_gap, self.band_gap
        else:
            rs = self.resistance_series * ratio * (1.0 - _RS_RISE_PER_LOG_SUN * math.log(suns))
            rsh, stc_gap, gap = self.resistance_shunt / suns, self._gap_ev(STC_TEMP_K), self._gap_ev(temp_k)
        exponent = (stc_gap / STC_TEMP_K - gap / temp_k) / (BOLTZMANN_V_PER_K * self.ideality)
        return DiodeCurve(
            suns * (self.photocurrent + self.alpha_isc * warming),
            self.saturation_current * ratio**3 * math.exp(exponent),
            rs,
            rsh,
            self.nNsVth * ratio,
        )

    def _gap_ev(self, temp_k: float) -> float:
        if self.band_gap_equation == "varshni":
            return 1.17 - 0.000473 * temp_k**2 / (temp_k + 636.0)
        return self.band_gap * (1.0 + SILICON_BAND_GAP_SLOPE_PER_K * (temp_k - STC_TEMP_K))
