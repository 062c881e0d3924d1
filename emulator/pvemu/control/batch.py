"""Ticks, summed up and packed for the record."""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass

from pvemu.control.scene import Scene
from pvemu.control.tick import PACKED_TICK
from pvemu.faults import Fault
from pvemu.model.curve import Curve
from pvemu.safety.limits import Limits
from pvemu.scoring.tally import Tally

BATCH_S = 0.25
STARTUP_STEP = -1


@dataclass(frozen=True, slots=True)
class Batch:
    """A quarter of a second of packed ticks, with the state at the last of them."""

    rows: list[bytes]
    is_startup: bool
    curve: Curve
    tally: Tally
    logged: Sequence[bytes] = ()
    """A simulated tracker's logged variables, packed for each tick."""
    faults: tuple[Fault, ...] = ()
    """Of the whole run so far."""


class TickSums:
    """Sums up the ticks of one batch. Each tick stands for the time since the one before it."""

    def __init__(
        self, previous_s: float, step: int, limits: Limits, ac_power_w: float, clock_origin_s: float,
        recent_curves: deque[Curve] | None,
    ) -> None:  # fmt: skip
        """`recent_curves` reaches back to when a reading was taken. Without it, readings are on the curve."""
        self.rows: list[bytes] = []
        self.times_s: list[float] = []
        self.volts: list[float] = []
        self.amps: list[float] = []
        self.time_s = self._from_s = previous_s
        self.missed_deadlines, self.square_gaps_s2 = 0, 0.0
        self._step, self._limits, self._ac_power_w = step, limits, ac_power_w
        self._clock_origin_s, self._recent_curves = clock_origin_s, recent_curves
        self._energy_j = self._available_j = self._square_distance_j = self._off_curve_j = 0.0
        self._volt_seconds = self._amp_seconds = self._limited_s = self._lit_s = self._voc_seconds = 0.0

    def add(
        self, time_s: float, lateness_s: float, scene: Scene, curve: Curve,
        voltage_v: float, current_a: float, setpoints: tuple[float, float],
    ) -> bytes:  # fmt: skip
        """Call it before the scene moves on. Returns the tick as it is recorded."""
        voc, pmp, recent_curves, distance = curve.voc, curve.pmp, self._recent_curves, 0.0
        span_s, self.time_s = time_s - self.time_s, time_s
        if recent_curves is not None:
            recent_curves.append(curve)
            distance = recent_curves[0].distance(voltage_v, current_a)
        if pmp > 0:  # in the dark, only the meter's noise would be summed
            volt_s = voltage_v * span_s
            self._energy_j += volt_s * current_a
            self._available_j += pmp * span_s
            self._volt_seconds += volt_s
            self._amp_seconds += current_a * span_s
            self._voc_seconds += voc * span_s
            self._lit_s += span_s
            if distance:
                self._square_distance_j += distance * distance * pmp * span_s
                curve_a = curve.current(voltage_v) if 0.0 < voltage_v < voc else 0.0
                self._off_curve_j += volt_s * (current_a - curve_a)
        limited = voc > self._limits.voltage_v or curve.isc > self._limits.current_a
        if limited:
            self._limited_s += span_s
        self.times_s.append(time_s)
        self.volts.append(voltage_v)
        self.amps.append(current_a)
        irradiance, cell_temp = scene.conditions
        row = PACKED_TICK.pack(
            time_s, irradiance, cell_temp, voltage_v, current_a, setpoints[0], setpoints[1],
            pmp, 100 * distance, self._ac_power_w, lateness_s, self._step, limited,
            self._clock_origin_s + time_s, scene.weather_time_s,
        )  # fmt: skip
        self.rows.append(row)
        return row

    def tally(self, is_changing: bool, readback_steps: tuple[float, float]) -> Tally:
        duration_s, is_metered = self.time_s - self._from_s, math.isfinite(self._ac_power_w)
        step_v, step_a = readback_steps
        return Tally(
            ticks=len(self.rows),
            missed_deadlines=self.missed_deadlines,
            duration_s=duration_s,
            energy_j=self._energy_j,
            available_energy_j=self._available_j,
            volt_seconds=self._volt_seconds,
            amp_seconds=self._amp_seconds,
            weighted_square_distance_j=self._square_distance_j,
            off_curve_energy_j=self._off_curve_j,
            readback_energy_j=(self._volt_seconds * step_a + self._amp_seconds * step_v) / 2,
            limited_s=self._limited_s,
            ac_energy_j=self._ac_power_w * duration_s if is_metered else 0.0,
            metered_s=duration_s if is_metered else 0.0,
            lit_s=self._lit_s,
            voc_seconds=self._voc_seconds,
            changing_s=duration_s if is_changing else 0.0,
            square_gaps_s2=self.square_gaps_s2,
        )
