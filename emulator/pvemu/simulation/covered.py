"""A covered module across the supply: the single-diode equation with no photocurrent, and its warming."""

import math
from collections.abc import Callable, Mapping
from ctypes import Structure

from pvemu.errors import InputError
from pvemu.model.array import Array
from pvemu.model.compiled import inner
from pvemu.model.constants import STC_IRRADIANCE
from pvemu.model.curve import Curve
from pvemu.simulation.sim_settings import SimSettings
from pvemu.simulation.state import shared_fields

FiveParameters = Mapping[str, float]
"""By pvlib's names, as `Curve.parameters` gives them. The photocurrent is not used."""

# Assumed: 11 kg/m² of glass and aluminium, lying face down in still air.
_RATED_W_PER_M2, _J_PER_K_M2, _COOLING_W_PER_K_M2 = 160.0, 10_000.0, 12.0
_LIT_FRACTION_OF_ISC = 0.1
_NOTICED_WARMING_K = 0.002
# Three Schottky diodes in series: 1.4 V at 5 A.
_BYPASS_DIODES = {
    "saturation_current": 2e-6, "resistance_series": 0.03, "resistance_shunt": math.inf, "nNsVth": 0.085,
}  # fmt: skip
_SETTLED_EXPONENT = 0.01  # the tangent's current is then right within 0.005 %
_LARGEST_EXPONENT_STEP = 2.0


@shared_fields
class Diode(Structure):
    """The module in the circuit. At the junction's voltage, its current and voltage are explicit."""

    is_connected: bool
    photocurrent_a: float
    saturation_a: float
    series_ohms: float
    shunt_siemens: float
    thermal_v: float
    junction_v: float
    amps: float
    """Into its positive terminal."""
    heat_j: float


@inner
def diode_line(diode: Diode) -> tuple[float, float]:
    """The tangent at the present point: the module takes siemens * v + offset_a."""
    forward_a = diode.saturation_a * math.exp(diode.junction_v / diode.thermal_v)
    amps = forward_a - diode.saturation_a + diode.shunt_siemens * diode.junction_v - diode.photocurrent_a
    junction_siemens = forward_a / diode.thermal_v + diode.shunt_siemens
    siemens = junction_siemens / (1 + junction_siemens * diode.series_ohms)
    return siemens, amps - siemens * (diode.junction_v + diode.series_ohms * amps)


@inner
def move_diode(diode: Diode, voltage_v: float, amps: float) -> bool:
    """One step of Newton's method, to a point on the tangent. Returns whether that point is on the curve."""
    change_v = voltage_v - diode.series_ohms * amps - diode.junction_v
    diode.junction_v += min(change_v, _LARGEST_EXPONENT_STEP * diode.thermal_v)
    diode.amps = amps
    return abs(change_v) < _SETTLED_EXPONENT * diode.thermal_v


def parameters_by_temperature(array: Array) -> Callable[[float], FiveParameters]:
    """The array's own diode at each temperature, for `SimulatedSupply.cover`."""

    def at(temp_c: float) -> FiveParameters:
        if (parameters := array.at(STC_IRRADIANCE, temp_c).parameters) is None:
            raise InputError(
                "A simulated covered module needs the five parameters of the single-diode equation. "
                "Give a module from the library or from 'pvemu fit', with no shade."
            )
        return parameters

    return at


class CoveredModule:
    """Keeps the circuit's `diode` at the module's temperature. Its size comes from the `reference` curve."""

    def __init__(
        self,
        diode: Diode,
        parameters: FiveParameters | Callable[[float], FiveParameters],
        settings: SimSettings,
        reference: Curve,
    ) -> None:
        self._diode, self._state = diode, settings.covered_state
        self._parameters_at = parameters if callable(parameters) else lambda _: parameters
        self.temp_c = self._room_c = settings.covered_temp
        self._area_m2 = reference.pmp / _RATED_W_PER_M2
        diode.is_connected = self._state not in ("absent", "blocked")
        diode.photocurrent_a = _LIT_FRACTION_OF_ISC * reference.isc if self._state == "lit" else 0.0
        self._set_parameters()

    def warm(self, seconds: float) -> None:
        """Account for the heat that it took in the last `seconds`, and for its cooling."""
        diode = self._diode
        final_c = self._room_c + diode.heat_j / seconds / (_COOLING_W_PER_K_M2 * self._area_m2)
        self.temp_c -= (final_c - self.temp_c) * math.expm1(-seconds * _COOLING_W_PER_K_M2 / _J_PER_K_M2)
        diode.heat_j = 0.0
        if abs(self.temp_c - self._parameters_c) > _NOTICED_WARMING_K:
            self._set_parameters()

    def open_circuit_v(self) -> float:
        """What it shows with the supply off: nothing, unless light falls on it."""
        diode, volts = self._diode, 0.0
        if diode.is_connected:
            for _ in range(3):  # the shunt takes little, so this settles at once
                forward_a = max(
                    diode.photocurrent_a - diode.shunt_siemens * volts, diode.photocurrent_a / 100
                )
                volts = diode.thermal_v * math.log1p(forward_a / diode.saturation_a)
        return volts

    def _set_parameters(self) -> None:
        diode, self._parameters_c = self._diode, self.temp_c
        five = _BYPASS_DIODES if self._state == "reversed" else self._parameters_at(self.temp_c)
        diode.saturation_a, diode.thermal_v = five["saturation_current"], five["nNsVth"]
        diode.series_ohms, diode.shunt_siemens = five["resistance_series"], 1 / five["resistance_shunt"]
