"""Dobos (2012): De Soto's translation with an adjusted current coefficient, as in `calcparams_cec`."""

from typing import Annotated

from msgspec import Meta

from pvemu.model.curve import Curve
from pvemu.model.translations.desoto import DeSoto


class Cec(DeSoto, frozen=True, kw_only=True):
    adjust: Annotated[float, Meta(ge=-200, le=200)] = 0.0
    """The percentage by which alpha_isc is reduced."""

    def curve(self, irradiance: float, cell_temp: float) -> Curve:
        return self._curve(irradiance, cell_temp, self.alpha_isc * (1.0 - self.adjust / 100.0))
