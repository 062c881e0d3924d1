"""A covered module across a supply in constant current: together they are a lit module."""

import math
from typing import Annotated

from msgspec import Meta

from pvemu.model.constants import STC_IRRADIANCE, STC_TEMP_C, ZERO_C_IN_K
from pvemu.model.curve import Curve
from pvemu.model.diode_curve import DiodeCurve, named_parameters
from pvemu.model.solver import v_from_i
from pvemu.model.translations.base import Amps, CellTemp, DiodeVolts, SeriesOhms, ShuntOhms, Translation
from pvemu.model.translations.desoto import saturation_growth

_COLDEST_C, _HOTTEST_C = -60.0, 160.0


class Covered(Translation, frozen=True, kw_only=True):
    """The dark curve's parameters, as `pvemu trace --covered` measured them at `cell_temp`."""

    isc: Amps
    """The label's. The supply gives this at 1000 W/m², and never more."""
    saturation_current: Annotated[float, Meta(ge=1e-100, le=1e3)]
    resistance_series: SeriesOhms
    resistance_shunt: ShuntOhms = math.inf
    nNsVth: DiodeVolts
    cell_temp: CellTemp = STC_TEMP_C
    supply_capacitance: Annotated[float, Meta(ge=0, le=10)]
    """In farads."""
    supply: str = ""
    """The identity of the supply whose capacitance that is."""

    def dark_parameters(self, cell_temp: float) -> dict[str, float]:
        """By pvlib's names."""
        return named_parameters(0.0, *self._dark(cell_temp))

    def dark_voltage(self, current_a: float, cell_temp: float) -> float:
        """Across the module, while it takes this current."""
        return float(v_from_i(-current_a, 0.0, *self._dark(cell_temp)))

    def temperature_at(self, voltage_v: float, current_a: float) -> float:
        """At which the module takes this current at this voltage."""
        low_c, high_c = _COLDEST_C, _HOTTEST_C
        for _ in range(14):
            middle_c = (low_c + high_c) / 2
            is_warmer = self.dark_voltage(max(current_a, 0.0), middle_c) > voltage_v
            low_c, high_c = (middle_c, high_c) if is_warmer else (low_c, middle_c)
        return low_c

    def current_for(self, irradiance: float) -> float:
        return self.isc * min(max(irradiance / STC_IRRADIANCE, 0.0), 1.0)

    def curve(self, irradiance: float, cell_temp: float) -> Curve:
        """The current enters outside the series resistance, which moves the curve up by the drop there."""
        (i0, rs, rsh, a), current_a = self._dark(cell_temp), self.current_for(irradiance)
        shifted_i0 = i0 * math.exp(-rs * current_a / a)
        return DiodeCurve(current_a + i0 - shifted_i0 + rs * current_a / rsh, shifted_i0, rs, rsh, a)

    def _dark(self, cell_temp: float) -> tuple[float, float, float, float]:
        growth = saturation_growth(cell_temp) / saturation_growth(self.cell_temp)
        a = self.nNsVth * (cell_temp + ZERO_C_IN_K) / (self.cell_temp + ZERO_C_IN_K)
        return self.saturation_current * growth, self.resistance_series, self.resistance_shunt, a
