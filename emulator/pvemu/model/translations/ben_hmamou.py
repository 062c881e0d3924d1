"""Ben hmamou et al. (2022), eqs. 5 and 10. Both resistances are constant."""

import math
from typing import Annotated

from msgspec import Meta

from pvemu.model.constants import STC_IRRADIANCE, STC_TEMP_C, STC_TEMP_K
from pvemu.model.curve import Curve
from pvemu.model.diode_curve import DiodeCurve
from pvemu.model.translations.base import (
    LEAST_FRACTION,
    MAX_CHANGE_PER_K,
    Amps,
    DiodeVolts,
    SeriesOhms,
    ShuntOhms,
    Translation,
    Volts,
    diode_for_voc,
)


class BenHmamou(Translation, frozen=True, kw_only=True):
    photocurrent: Amps
    voc: Volts
    """The datasheet's, from which eq. 10 gives the saturation current."""
    resistance_series: SeriesOhms
    resistance_shunt: ShuntOhms = math.inf
    nNsVth: DiodeVolts
    alpha_isc: float
    """A/K."""
    beta_voc: Annotated[float, Meta(lt=0)]
    """V/K."""

    def __post_init__(self) -> None:
        if abs(self.alpha_isc) > MAX_CHANGE_PER_K * self.photocurrent or self.beta_voc < -0.01 * self.voc:
            raise ValueError(
                "alpha_isc or beta_voc is implausible in A/K and V/K. Convert it from %, mA or mV."
            )

    def curve(self, irradiance: float, cell_temp: float) -> Curve:
        warming = cell_temp - STC_TEMP_C
        il = self.photocurrent + self.alpha_isc * warming
        voc = max(self.voc + self.beta_voc * warming, LEAST_FRACTION * self.voc)
        i0, a = diode_for_voc(voc, il, math.inf, self.nNsVth * (1.0 + warming / STC_TEMP_K))
        return DiodeCurve(
            il * irradiance / STC_IRRADIANCE, i0, self.resistance_series, self.resistance_shunt, a
        )
