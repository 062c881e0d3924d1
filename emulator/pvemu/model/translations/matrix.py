"""A module calibrated on a performance matrix: five smooth surfaces over light and temperature."""

import math
from typing import Annotated

from msgspec import Meta

from pvemu.model.constants import STC_IRRADIANCE, STC_TEMP_C, STC_TEMP_K
from pvemu.model.curve import Curve
from pvemu.model.diode_curve import DiodeCurve
from pvemu.model.translations.base import LEAST_FRACTION, Amps, Irradiance, Translation, Volts, diode_for_voc

TEMP_SCALE_K = 50.0
MOST_COEFFICIENT = 20.0
_MOST_FRACTION = 0.9

_Coefficient = Annotated[float, Meta(ge=-MOST_COEFFICIENT, le=MOST_COEFFICIENT)]
_Surface = tuple[_Coefficient, _Coefficient, _Coefficient, _Coefficient, _Coefficient]


class Matrix(Translation, frozen=True, kw_only=True):
    """A surface holds the coefficients of 1, x, t, x² and x·t, for x = ln(G/1000) and t = (T − 25)/50.

    Any coefficients give a physical curve. Beyond the measured light, De Soto's rules take over.
    """

    isc: Amps
    """The scale of current, near Isc at standard test conditions."""
    voc: Volts
    """The scale of voltage."""
    lowest_irradiance: Irradiance
    highest_irradiance: Irradiance
    current: _Surface
    """ln of Isc over `isc`·G/1000."""
    voltage: _Surface
    """Voc over `voc`, less 1."""
    diode: _Surface
    """ln of nNsVth over `voc`·T/298.15 K."""
    series: _Surface
    """Log-odds of the fraction of Voc that Isc drops across the series resistance."""
    shunt: _Surface
    """Log-odds of the fraction of Isc that leaks through the shunt at Voc."""

    def __post_init__(self) -> None:
        if self.lowest_irradiance > self.highest_irradiance:
            raise ValueError("lowest_irradiance is above highest_irradiance. Swap them.")

    def curve(self, irradiance: float, cell_temp: float) -> Curve:
        measured = min(max(irradiance, self.lowest_irradiance), self.highest_irradiance)
        suns, warming, beyond = measured / STC_IRRADIANCE, cell_temp - STC_TEMP_C, irradiance / measured
        x, t = math.log(suns), warming / TEMP_SCALE_K
        isc = self.isc * suns * math.exp(_height(self.current, x, t, -3.0, 3.0))
        voc = self.voc * (1.0 + _height(self.voltage, x, t, LEAST_FRACTION - 1.0, 2.0))
        a = self.voc * (1.0 + warming / STC_TEMP_K) * math.exp(_height(self.diode, x, t, -5.0, -1.0))
        rs = voc / isc * _MOST_FRACTION / (1.0 + math.exp(-_height(self.series, x, t, -30.0, 3.0)))
        rsh = voc / isc / _MOST_FRACTION * (1.0 + math.exp(-_height(self.shunt, x, t, -30.0, 3.0)))
        il = isc * (1.0 + rs / rsh)
        i0, a = diode_for_voc(voc, il, rsh, a)
        return DiodeCurve(il * beyond, i0, rs, rsh / beyond, a)


def _height(surface: _Surface, x: float, t: float, low: float, high: float) -> float:
    level, by_x, by_t, by_xx, by_xt = surface
    height = level + x * (by_x + x * by_xx + t * by_xt) + t * by_t
    return low if height < low else high if height > high else height
