"""The five parameters at standard test conditions, which several translations start from."""

import math
from typing import Annotated

from msgspec import Meta

from pvemu.model.translations.base import Translation

Amps = Annotated[float, Meta(gt=0, le=1e5)]
SaturationAmps = Annotated[float, Meta(ge=1e-100, le=1e3)]
SeriesOhms = Annotated[float, Meta(ge=0, le=1e6)]
ShuntOhms = Annotated[float, Meta(gt=0)]
BandGap = Annotated[float, Meta(ge=0.1, le=6)]
PerKelvin = Annotated[float, Meta(ge=-0.0075, le=0.0075)]


class FiveParameters(Translation, frozen=True, kw_only=True):
    photocurrent: Amps
    saturation_current: SaturationAmps
    resistance_series: SeriesOhms
    resistance_shunt: ShuntOhms = math.inf
    """Infinite in the four-parameter model."""
    nNsVth: Annotated[float, Meta(ge=1e-3, le=1e3)]
    """Ideality × cells in series × kT/q, in V."""
    alpha_isc: float = 0.0
    """A/K."""

    def __post_init__(self) -> None:
        if not abs(self.alpha_isc) <= 0.0075 * self.photocurrent:
            raise ValueError(
                f"alpha_isc = {self.alpha_isc:g} is implausible in A/K. Convert it from % or mA."
            )
        if self.saturation_current >= self.photocurrent:
            raise ValueError("saturation_current must be far below photocurrent. Give it in A, as in 1e-10.")
