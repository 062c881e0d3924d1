"""A run with a covered module: set the current, and follow the module's temperature."""

import math
import statistics
from collections import deque
from collections.abc import Callable

from msgspec.structs import replace

from pvemu.control.scene import Scene
from pvemu.errors import SafetyTrip
from pvemu.model.constants import STC_IRRADIANCE
from pvemu.model.curve import Curve
from pvemu.model.translations.covered import Covered
from pvemu.safety.covered import ABSENT, LOW_CURRENT
from pvemu.safety.limits import Limits
from pvemu.scoring.tally import Tally
from pvemu.scoring.timing import SupplyTiming
from pvemu_drivers.interfaces import StreamingSupply

VOLTAGE_ROOM = 1.1
"""Times Voc: the supply's voltage limit, which only a module that is 25 K colder would reach."""
# A glass module lying face down: 10 kJ and 12 W for each kelvin and square metre, at 160 W/m².
_J_PER_K_PER_W, _COOLING_S = 62.0, 830.0
_MEASURED_K, _ROOM_K_PER_H, _MOST_ROOM_K = 0.2, 0.5, 3.0  # how far the temperature may be from what is known
_UPDATE_K = 0.5  # the curve is solved again for such a change
_MOST_WARMING_K, _HOTTEST_C = 10.0, 75.0
_IDLE = 0.8  # the module's share of the current, above which the device draws next to nothing
_DIM = 0.02  # of the label's Isc; below it the capacitors take longer than the patience


class ModuleLost(SafetyTrip):
    """The device no longer sees the module's curve."""


class CoveredSteering:
    """The supply's current is the irradiance, sent early by the supply's delay."""

    def __init__(
        self,
        module: Covered,
        supply: StreamingSupply,
        limits: Limits,
        scene: Callable[[], Scene],
        read_sensor_c: Callable[[], float],
        warn: Callable[[str], None],
    ) -> None:
        """`read_sensor_c` gives NaN if no sensor is on the module, or if it is silent."""
        self.module, self._supply, self._limits, self._scene = module, supply, limits, scene
        self._read_sensor_c, self._warn = read_sensor_c, warn
        self.begin(module.cell_temp, None)

    def begin(self, temp_c: float, timing: SupplyTiming | None) -> None:
        """With the temperature that the start's check found."""
        self._room_c = self._curve_c = temp_c
        self._sensor_offset_k = math.nan
        self._lead_s = max(timing.loop_delay_s - timing.refresh_s, 0.0) if timing else 0.0
        self._patience_s = 1.0 + 4 * (timing.loop_delay_s if timing else 0.5)
        self._most_irradiance, self._wrong_s = STC_IRRADIANCE, 0.0
        self._reading = self._setpoints = (0.0, 0.0)
        self._metered_c: deque[float] = deque(maxlen=12)
        self._know(temp_c)

    def _know(self, temp_c: float) -> None:
        self._known_c, self._temp_c, self._known_for_s = temp_c, temp_c, 0.0

    def conditions(self, irradiance: float) -> tuple[float, float]:
        """What the network emulates, where the source asks for this irradiance."""
        return min(irradiance, self._most_irradiance), self._curve_c

    def steer(
        self, curve: Curve, voltage_v: float, current_a: float, time_s: float, /
    ) -> tuple[float, float]:
        scene = self._scene()
        soon = scene.source.at(max(time_s + self._lead_s - scene.start_s, 0.0))[0]
        if soon > STC_IRRADIANCE + 1:
            self._warn("The covered module takes no more than its label's Isc, so 1000 W/m² is the most.")
        wanted_a = self.module.current_for(self.conditions(soon)[0])
        self._reading = voltage_v, current_a
        self._setpoints = self._limits.clamp(VOLTAGE_ROOM * curve.voc, wanted_a)
        self._supply.set(*self._setpoints)
        return self._setpoints

    def set_readback_steps(self, step_v: float, step_a: float) -> None:
        """No reading is acted on."""

    @staticmethod
    def device_current_a(curve: Curve, voltage_v: float, supply_a: float) -> float:
        """The supply's current, less the module's."""
        return max(supply_a - curve.isc + curve.current(min(voltage_v, curve.voc)), 0.0)

    def after_batch(self, span: Tally, curve: Curve, irradiance: float) -> Tally:
        """Follow the temperature, and add to the batch's tally what its drift may do to the score."""
        volts, amps = self._reading
        module_a = max(amps - self.device_current_a(curve, volts, amps), 0.0)
        self._follow_temperature(span, curve, volts * module_a)
        if abs(amps - curve.isc) < (1 - _IDLE) / 2 * curve.isc:  # or else the reading is older than the curve
            self._limit_heat(module_a > _IDLE * amps)
        if not (span.available_energy_j > 0 and curve.pmp > 0):
            return span
        warmer, mean_v = (
            self.module.curve(irradiance, self._curve_c + self._doubt_k),
            span.volt_seconds / span.lit_s,
        )
        # A meter's power stands, so only the peak moves. Without one, the device's power moves as well.
        drawn_a = curve.current(mean_v), (curve if span.input_metered_s else warmer).current(mean_v)
        share = abs(max(drawn_a[0], 0.0) / curve.pmp - max(drawn_a[1], 0.0) / warmer.pmp) * mean_v
        return replace(span, temperature_doubt_j=share * span.available_energy_j)

    def check(self, curve: Curve, span_s: float) -> None:
        """With its module, the supply stays in constant current, and the voltage at or under Voc."""
        (volts, amps), set_a = self._reading, self._setpoints[1]
        is_high = volts > curve.voc + (VOLTAGE_ROOM - 1) * curve.voc / 2
        is_wrong = set_a > _DIM * self.module.isc and (is_high or abs(amps - set_a) > 0.2 * set_a + 0.02)
        self._wrong_s = self._wrong_s + span_s if is_wrong else 0.0
        if self._wrong_s > self._patience_s:
            found = f"{volts:.4g} V and {amps:.3g} A, with {set_a:.3g} A set"
            if not is_high and self._setpoints[0] < (1 + VOLTAGE_ROOM) / 2 * curve.voc:
                raise ModuleLost(f"The supply is at its voltage limit: {found}. Raise --max-voltage.")
            if is_high or volts > 0.95 * self._setpoints[0]:
                raise ModuleLost(f"The covered module has come off: the supply is at {found}. {ABSENT}")
            raise ModuleLost(f"The readings do not follow the setpoints: {found}. Check the supply's output.")
        if self._temp_c > _HOTTEST_C:
            raise SafetyTrip(f"The covered module is at about {self._temp_c:.0f} °C. Let it cool.")

    @property
    def _doubt_k(self) -> float:
        """Half of the warming that is only computed, and what the room may have done meanwhile."""
        room_k = min(_ROOM_K_PER_H * self._known_for_s / 3600, _MOST_ROOM_K)
        return (
            _MEASURED_K
            + room_k
            + max(abs(self._temp_c - self._known_c) / 2, abs(self._temp_c - self._curve_c))
        )

    def _follow_temperature(self, span: Tally, curve: Curve, heat_w: float) -> None:
        volts, amps = self._reading
        rated_w = (
            self.module.isc * self.module.dark_voltage(LOW_CURRENT * self.module.isc, self._room_c) * 0.85
        )
        rise_k_per_s = heat_w / (_J_PER_K_PER_W * rated_w) - (self._temp_c - self._room_c) / _COOLING_S
        self._temp_c += rise_k_per_s * span.duration_s
        self._known_for_s += span.duration_s
        module_a = (
            amps - (span.energy_j + span.input_gap_j) / span.volt_seconds
            if span.input_metered_s and span.volt_seconds > 0
            else 0.0
        )
        if span.changing_s or module_a < max(amps / 2, _DIM * self.module.isc):
            self._metered_c.clear()  # near the peak, fast moves of the device would pass for warmth
        else:
            self._metered_c.append(self.module.temperature_at(volts, module_a))
        sensor_c = self._read_sensor_c()
        if math.isnan(self._sensor_offset_k):  # its own error is found at its first reading
            self._sensor_offset_k = self._temp_c - sensor_c
        if math.isfinite(sensed_c := sensor_c + self._sensor_offset_k):
            self._know(sensed_c)
        elif (
            len(self._metered_c) == self._metered_c.maxlen and max(self._metered_c) - min(self._metered_c) < 1
        ):
            self._know(statistics.median(self._metered_c))
        elif curve.isc > _DIM * self.module.isc and volts > curve.voc and not span.changing_s:
            self._temp_c -= 2 * _UPDATE_K * span.duration_s / 60  # it is colder than was thought
        if abs(self._temp_c - self._curve_c) > (_UPDATE_K if self._known_for_s else _MEASURED_K):
            self._curve_c = self._temp_c

    def _limit_heat(self, is_idle: bool) -> None:
        """While the device draws nothing, all the power heats the module."""
        if is_idle and self._temp_c > self._room_c + _MOST_WARMING_K:
            self._most_irradiance = LOW_CURRENT * STC_IRRADIANCE
            self._warn("The device draws nothing and the covered module is warm, so the current is lowered.")
        elif not is_idle:
            self._most_irradiance = STC_IRRADIANCE
