"""PVsyst's translation, as in pvlib's `calcparams_pvsyst`, with the thin-film recombination term."""

import math
from typing import Annotated

from msgspec import Meta

from pvemu.model.constants import (
    BOLTZMANN_V_PER_K,
    SILICON_BAND_GAP_EV,
    STC_IRRADIANCE,
    STC_TEMP_C,
    STC_TEMP_K,
)
from pvemu.model.curve import Curve
from pvemu.model.diode_curve import DiodeCurve
from pvemu.model.thin_film_curve import ThinFilmCurve
from pvemu.model.translations.base import BandGap, FiveParameters, Ideality

_FiniteOhms = Annotated[float, Meta(gt=0, le=1e12)]


class PVsyst(FiveParameters, frozen=True, kw_only=True):
    resistance_shunt: _FiniteOhms
    resistance_shunt_dark: _FiniteOhms
    """Ω with no light."""
    shunt_exponent: Annotated[float, Meta(ge=0.01, le=100)] = 5.5
    ideality: Ideality
    """The diode factor of one cell, PVsyst's Gamma."""
    ideality_slope: Annotated[float, Meta(ge=-0.05, le=0.05)] = 0.0
    """Its change, 1/K."""
    band_gap: BandGap = SILICON_BAND_GAP_EV
    """eV."""
    d2mutau: Annotated[float, Meta(ge=0, le=1e3)] = 0.0
    """The recombination term, V."""
    NsVbi: Annotated[float, Meta(gt=0)] = math.inf
    """Built-in voltage × cells in series, V."""

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.d2mutau and not self.d2mutau < self.NsVbi < math.inf:
            raise ValueError("d2mutau needs a larger, finite NsVbi: about 0.9 V for each junction in series.")
        if abs(self.ideality_slope) * 125 >= self.ideality:
            raise ValueError("ideality_slope takes the ideality to zero within 125 K. Give it in 1/K.")

    def curve(self, irradiance: float, cell_temp: float) -> Curve:
        suns, warming = irradiance / STC_IRRADIANCE, cell_temp - STC_TEMP_C
        ratio = 1.0 + warming / STC_TEMP_K
        ideality = self.ideality + self.ideality_slope * warming
        exponent = self.band_gap * (1.0 - 1.0 / ratio) / (BOLTZMANN_V_PER_K * STC_TEMP_K * ideality)
        dark_ohm, left_at_stc = self.resistance_shunt_dark, math.exp(-self.shunt_exponent)
        base_ohm = max(0.0, (self.resistance_shunt - dark_ohm * left_at_stc) / (1.0 - left_at_stc))
        five = (
            suns * (self.photocurrent + self.alpha_isc * warming),
            self.saturation_current * ratio**3 * math.exp(exponent),
            self.resistance_series,
            base_ohm + (dark_ohm - base_ohm) * left_at_stc**suns,
            self.nNsVth * ratio * ideality / self.ideality,
        )
        return ThinFilmCurve(*five, self.d2mutau, self.NsVbi) if self.d2mutau else DiodeCurve(*five)
