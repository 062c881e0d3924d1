"""Humada et al. (2016), eqs. 5, 8 and 9: three parameters with a site's own constants, and no shunt."""

import math
from typing import Annotated

from msgspec import Meta

from pvemu.model.constants import STC_TEMP_K, ZERO_C_IN_K
from pvemu.model.curve import Curve
from pvemu.model.diode_curve import DiodeCurve
from pvemu.model.translations.base import MAX_CHANGE_PER_K, SeriesOhms, Translation


class Humada(Translation, frozen=True, kw_only=True):
    """With T in kelvin: nNsVth = T/c1, photocurrent = (c2 + c3·T)·G, saturation = c5·T³·exp(−c6/T)."""

    c1: Annotated[float, Meta(ge=0.1, le=1e6)]
    """K/V."""
    c2: float
    """A m²/W. It stands for the paper's C2 − C4."""
    c3: float
    """A m²/(W K)."""
    c5: Annotated[float, Meta(ge=1e-60, le=1e60)]
    """A/K³."""
    c6: Annotated[float, Meta(ge=0, le=50_000)]
    """K."""
    resistance_series: SeriesOhms = 0.0

    def __post_init__(self) -> None:
        if not abs(self.c3) < MAX_CHANGE_PER_K * (self.c2 + self.c3 * STC_TEMP_K):
            raise ValueError("c2 + c3·T must stay positive and change by under 0.75 %/K, with T in kelvin.")

    def curve(self, irradiance: float, cell_temp: float) -> Curve:
        temp_k = cell_temp + ZERO_C_IN_K
        return DiodeCurve(
            (self.c2 + self.c3 * temp_k) * irradiance,
            self.c5 * temp_k**3 * math.exp(-self.c6 / temp_k),
            self.resistance_series,
            math.inf,
            temp_k / self.c1,
        )
