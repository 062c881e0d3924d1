"""Do the readings still follow the setpoints? This needs no status query, so it works with every driver.

A supply that is on holds one of its two limits, so its reading lies on the edge of the rectangle that they
span. A reading may be elsewhere for honest reasons, and none of these trips:

- The supply is slow, or charges or discharges a capacitor. Then the reading moves towards the edge.
- A battery or a capacitor holds the voltage above the setpoint. Then the supply gives no current.
- The supply is at its rated power.
- The device switches faster than the meter reads. The mean of points on the edge is inside the rectangle,
  but never below its diagonal, where V/Vset + I/Iset is 1.
"""

import math
from dataclasses import dataclass
from typing import Literal, NamedTuple

from pvemu.errors import SafetyTrip

_ON_EDGE, _INSIDE, _BEYOND = 0.97, 0.88, 1.2  # fractions of a setpoint
_UNMOVED, _PROGRESS = 0.03, 0.01  # likewise
# Some supplies cannot be set to zero. A current counts as too high only above both of these.
_LOWEST_OFFSETS, _LOWEST_A = 4, 0.06
_Fault = Literal["too low", "too high"]


class Sample(NamedTuple):
    voltage_v: float
    current_a: float
    set_voltage_v: float
    set_current_a: float


class _Spell(NamedTuple):
    """A fault that goes on, with the sample in which the readings last came closer to the setpoints."""

    fault: _Fault
    nearest: Sample
    since_s: float


@dataclass
class FollowingWatch:
    """Trips when the readings are plainly too low or too high for `patience_s`, and come no closer."""

    patience_s: float
    offset_v: float
    """How far a reading may be wrong, apart from its steps. Likewise `offset_a`."""
    offset_a: float
    rated_power_w: float = math.inf
    steps: tuple[float, float] = (0.0, 0.0)
    """Of the voltage and the current readings."""
    _on_edge: Sample | None = None
    """The latest sample in which the supply held a limit."""
    _spell: _Spell | None = None

    def fault_in(self, sample: Sample) -> _Fault | None:
        volts, amps, set_v, set_a = sample
        error_v, error_a = self.offset_v + self.steps[0], self.offset_a + self.steps[1]
        is_pushing = amps > max(_LOWEST_OFFSETS * self.offset_a, _LOWEST_A) + self.steps[1]
        if is_pushing and (volts - error_v > _BEYOND * set_v or amps - error_a > _BEYOND * set_a):
            return "too high"
        if set_v <= 0 or set_a <= 0 or volts * amps > _INSIDE * self.rated_power_w:
            return None
        of_v, of_a = (max(volts, 0.0) + error_v) / set_v, (max(amps, 0.0) + error_a) / set_a
        is_left_behind = max(of_v, of_a) < _INSIDE and self._is_where_the_edge_was(sample)
        return "too low" if of_v + of_a < _INSIDE or is_left_behind else None

    def look(self, time_s: float, samples: list[Sample]) -> None:
        """`samples` are the ticks since the last look. One that is in order is enough to start afresh."""
        latest, faults = samples[-1], set(map(self.fault_in, samples))
        fault = faults.pop() if len(faults) == 1 else None
        volts, amps, set_v, set_a = latest
        if not fault:
            self._spell = None
            if volts >= _ON_EDGE * set_v or amps >= _ON_EDGE * set_a:
                self._on_edge = latest
        elif not self._spell or fault != self._spell.fault or self._has_come_closer(self._spell, latest):
            self._spell = _Spell(fault, latest, time_s)
        elif time_s - self._spell.since_s > self.patience_s:
            raise SafetyTrip(
                f"The readings do not follow the setpoints: for {self.patience_s:.2g} s they stayed {fault}, "
                f"at {volts:.4g} V and {amps:.4g} A with {set_v:.4g} V and {set_a:.4g} A set. "
                "Check the supply's output, its interlock and its sense leads."
            )

    def _is_where_the_edge_was(self, sample: Sample) -> bool:
        return self._on_edge is not None and (
            abs(sample.voltage_v - self._on_edge.voltage_v) <= _UNMOVED * sample.set_voltage_v
            and abs(sample.current_a - self._on_edge.current_a) <= _UNMOVED * sample.set_current_a
        )

    def _has_come_closer(self, spell: _Spell, sample: Sample) -> bool:
        before, sign = spell.nearest, 1 if spell.fault == "too low" else -1
        step_v = _PROGRESS * max(sample.set_voltage_v, before.voltage_v, self.offset_v)
        step_a = _PROGRESS * max(sample.set_current_a, before.current_a, self.offset_a)
        return (
            sign * (sample.voltage_v - before.voltage_v) > step_v
            or sign * (sample.current_a - before.current_a) > step_a
        )
