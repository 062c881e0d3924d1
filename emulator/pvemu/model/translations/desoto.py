"""De Soto, Klein and Beckman (2006), as in pvlib's `calcparams_desoto`, and two variants of it."""

import math
from typing import Annotated

from msgspec import Meta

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
from pvemu.model.translations.base import BandGap, FiveParameters


def saturation_growth(
    cell_temp: float, band_gap: float = SILICON_BAND_GAP_EV, slope: float = SILICON_BAND_GAP_SLOPE_PER_K
) -> float:
    """The saturation current over that at 25 °C."""
    warming = cell_temp - STC_TEMP_C
    ratio = 1.0 + warming / STC_TEMP_K
    gap_change = band_gap * (1.0 - (1.0 + slope * warming) / ratio)
    return ratio**3 * math.exp(gap_change / (BOLTZMANN_V_PER_K * STC_TEMP_K))


class DeSoto(FiveParameters, frozen=True, kw_only=True):
    band_gap: BandGap = SILICON_BAND_GAP_EV
    """eV at 25 °C."""
    band_gap_slope: Annotated[float, Meta(ge=-0.005, le=0.005)] = SILICON_BAND_GAP_SLOPE_PER_K
    """Relative change, 1/K."""

    def curve(self, irradiance: float, cell_temp: float) -> Curve:
        return self._curve(irradiance, cell_temp, self.alpha_isc)

    def _curve(self, irradiance: float, cell_temp: float, alpha_isc: float) -> Curve:
        suns, warming = irradiance / STC_IRRADIANCE, cell_temp - STC_TEMP_C
        return DiodeCurve(
            suns * (self.photocurrent + alpha_isc * warming),
            self.saturation_current * saturation_growth(cell_temp, self.band_gap, self.band_gap_slope),
            self.resistance_series,
            self.resistance_shunt / suns,
            self.nNsVth * (1.0 + warming / STC_TEMP_K),
        )


class Cec(DeSoto, frozen=True, kw_only=True):
    """Dobos (2012), as in `calcparams_cec`."""

    adjust: Annotated[float, Meta(ge=-200, le=200)] = 0.0
    """The percentage by which alpha_isc is reduced."""

    def curve(self, irradiance: float, cell_temp: float) -> Curve:
        return self._curve(irradiance, cell_temp, self.alpha_isc * (1.0 - self.adjust / 100.0))


class Ma(DeSoto, frozen=True, kw_only=True):
    """Ma, Gu, Shen and Li (2019), eqs. 21 to 25: the band gap is constant."""

    band_gap_slope: Annotated[float, Meta(ge=-0.005, le=0.005)] = 0.0
