"""What a module's electrical model must do, and what several of the models share."""

import math
from typing import Annotated

import msgspec
from msgspec import Meta

from pvemu.model.curve import Curve
from pvemu_core.ranges import MAX_MODEL_IRRADIANCE_W_M2, MAX_MODEL_TEMP_C, MIN_MODEL_TEMP_C

Amps = Annotated[float, Meta(gt=0, le=1e5)]
Volts = Annotated[float, Meta(ge=0.01, le=1e4)]
DiodeVolts = Annotated[float, Meta(ge=1e-3, le=1e3)]
Ideality = Annotated[float, Meta(ge=0.1, le=20)]
SeriesOhms = Annotated[float, Meta(ge=0, le=1e6)]
ShuntOhms = Annotated[float, Meta(gt=0)]
BandGap = Annotated[float, Meta(ge=0.1, le=6)]
Irradiance = Annotated[float, Meta(ge=1, le=MAX_MODEL_IRRADIANCE_W_M2)]
CellTemp = Annotated[float, Meta(ge=MIN_MODEL_TEMP_C, le=MAX_MODEL_TEMP_C)]
MAX_CHANGE_PER_K = 0.0075
PerKelvin = Annotated[float, Meta(ge=-MAX_CHANGE_PER_K, le=MAX_CHANGE_PER_K)]

LEAST_FRACTION = 0.02
"""A value that falls in a straight line with temperature stops at this fraction of its rating."""
_MAX_EXPONENT = 400.0


class Translation(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """Reference parameters, and the rule that carries them to other conditions.

    The fields are the keys of a module file's [parameters] section.
    """

    def curve(self, irradiance: float, cell_temp: float) -> Curve:
        """The curve at W/m² and °C. `Module.at` has dealt with darkness, so irradiance is positive."""
        raise NotImplementedError


class FiveParameters(Translation, frozen=True, kw_only=True):
    """At standard test conditions."""

    photocurrent: Amps
    saturation_current: Annotated[float, Meta(ge=1e-100, le=1e3)]
    resistance_series: SeriesOhms
    resistance_shunt: ShuntOhms = math.inf
    """Infinite in the four-parameter model."""
    nNsVth: DiodeVolts
    """Ideality × cells in series × kT/q, in V."""
    alpha_isc: float = 0.0
    """A/K."""

    def __post_init__(self) -> None:
        if not abs(self.alpha_isc) <= MAX_CHANGE_PER_K * self.photocurrent:
            raise ValueError(
                f"alpha_isc = {self.alpha_isc:g} is implausible in A/K. Convert it from % or mA."
            )
        if self.saturation_current >= self.photocurrent:
            raise ValueError("saturation_current must be far below photocurrent. Give it in A, as in 1e-10.")


def diode_for_voc(voc: float, il: float, rsh: float, nNsVth: float) -> tuple[float, float]:
    """The saturation current that gives this Voc, and nNsVth, raised if the current would underflow."""
    a = max(nNsVth, voc / _MAX_EXPONENT)
    return max(il - voc / rsh, LEAST_FRACTION * il) / math.expm1(voc / a), a
