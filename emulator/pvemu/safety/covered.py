"""Is the covered module there, the right way round, and dark? Asked at every start, at low current."""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

from pvemu.errors import SafetyTrip
from pvemu.model.translations.covered import Covered
from pvemu.safety.limits import Limits
from pvemu_drivers.interfaces import Clock, StreamingSupply

LOW_CURRENT = 0.15
"""Of the label's Isc: what the module takes during the check."""
CHARGING_CURRENT = 0.5
"""Of the same. It only charges the capacitors, and has to be quick, before the device starts."""
ABSENT = "It is not connected, or it is behind a blocking diode. Check its leads."
_LIT = 0.65  # of Voc: a battery of the usual voltage stays below this
_REVERSED = 0.2  # of Voc: bypass diodes conduct at 1 to 2 V a module
_COLDER_K, _WARMER_K = 25.0, 25.0  # than at the trace
_SLOWEST_READING_S = 0.35
_DRAINING_S = 1.5  # a capacitor loses a little of its voltage in this time
_HELD = 0.01  # of the voltage that is set
_LATER = "Let the device start two seconds late, or connect it once the module is confirmed."
_LONGEST_S, _POLL_S, _STEADY_S, _STEADY_K = 10.0, 0.002, 0.08, 0.15


@dataclass(frozen=True)
class ModuleCheck:
    voc: float
    isc: float
    """These two are the module's at 1000 W/m²."""
    supply: StreamingSupply
    clock: Clock
    limits: Limits
    on_reading: Callable[[float, float], None]

    def read(self) -> tuple[float, float]:
        self.clock.sleep_until(self.clock.now() + _POLL_S)
        self.on_reading(*(reading := self.supply.measure()))
        return reading

    def set(self, voltage_v: float, current_a: float) -> None:
        self.supply.set(*self.limits.clamp(voltage_v, current_a))

    def require_dark(self, is_on: bool = False) -> None:
        """With no current set. A charged capacitor drains through the module, and a lit module does not.

        Ask before switching on, and again after it, because some supplies read 0 V while they are off.
        """
        fresh_at_s = self.clock.now() + _SLOWEST_READING_S * is_on
        while self.clock.now() < fresh_at_s:
            self.read()
        lowest_v, fallen_at_s = math.inf, self.clock.now()
        while (volts := self.read()[0]) > _LIT * self.voc:
            if volts < (1 - _HELD / 2) * lowest_v:
                lowest_v, fallen_at_s = volts, self.clock.now()
            if self.clock.now() - fallen_at_s < _DRAINING_S:
                continue
            raise SafetyTrip(
                f"The covered module is lit: it holds {volts:.3g} V with no current set. Cover it "
                "completely. If it is dark, the device's battery holds that voltage: disconnect it."
            )

    def require_right_way_round(self) -> None:
        """Stays below half of Voc, where a device does not start yet."""
        voc, isc = self.limits.clamp(self.voc, self.isc)
        self.set(2 * _REVERSED * voc, LOW_CURRENT * isc)
        until_s = self.clock.now() + _LONGEST_S / 2
        while (reading := self.read())[0] < _REVERSED * voc:
            if self.clock.now() > until_s:
                raise SafetyTrip(
                    f"The voltage stays at {reading[0]:.3g} V with {reading[1]:.3g} A. The covered module is "
                    "reversed: wire its plus to the supply's plus. "
                    f"Or the device draws current at once. {_LATER}"
                )

    def temperature_c(self, module: Covered, refresh_s: float) -> float:
        """Hold the voltage at which the module takes a low current, and tell its temperature from that.

        A device that has started pulls the voltage down, so only readings at the held voltage count.
        """
        for warmer_k in (0.0, _WARMER_K):  # a hot module takes too much at the first voltage
            held_v = module.dark_voltage(LOW_CURRENT * module.isc, module.cell_temp + warmer_k)
            coldest_c, volts, amps = self._coldest_look(module, min(held_v, self.limits.voltage_v), refresh_s)
            if coldest_c < math.inf:
                return coldest_c
            if volts < _LIT * held_v:  # a battery or the device takes the current
                break
        self.set(0.0, 0.0)
        raise SafetyTrip(
            f"The covered module cannot be confirmed: {amps:.3g} A flow at {volts:.4g} V, which is too much. "
            f"It is another module, --max-current is too low, or the device draws current at once. {_LATER}"
        )

    def _coldest_look(self, module: Covered, held_v: float, refresh_s: float) -> tuple[float, float, float]:
        """With the last reading. The current into a capacitor makes the module look warmer than it is."""
        most_a = min(CHARGING_CURRENT * module.isc, self.limits.current_a)
        self.set(held_v, most_a)
        until_s, coldest_c = self.clock.now() + _LONGEST_S / 3, math.inf
        recent = deque[tuple[float, float]]()
        volts = amps = highest_v = 0.0
        risen_at_s = flowed_at_s = self.clock.now()
        while (now_s := self.clock.now()) < until_s:
            volts, amps = self.read()
            if volts > highest_v + _HELD * held_v or amps < 0.9 * most_a:
                highest_v, risen_at_s = max(volts, highest_v), now_s
            elif now_s - risen_at_s > 2 * (refresh_s + _STEADY_S):
                break  # the current no longer charges a capacitor
            temp_c = module.temperature_at(volts, amps)
            is_held = abs(volts - held_v) < _HELD * held_v and amps < 0.9 * most_a
            is_empty = volts > (1 - _HELD) * held_v and temp_c < module.cell_temp - _COLDER_K
            flowed_at_s = flowed_at_s if is_empty else now_s
            if now_s - flowed_at_s > 2 * (refresh_s + _STEADY_S):  # longer than an overshoot lasts
                raise SafetyTrip(f"The covered module takes only {amps:.2g} A at {volts:.4g} V. {ABSENT}")
            recent.append((now_s, temp_c if is_held and not is_empty else math.inf))
            while len(recent) > 2 and recent[1][0] <= now_s - _STEADY_S:
                recent.popleft()
            steady_c = max(temp_c for _, temp_c in recent) if recent[0][0] <= now_s - _STEADY_S else math.inf
            if steady_c < coldest_c - _STEADY_K:  # see whether the next reading is colder still
                until_s = now_s + 1.2 * refresh_s + _STEADY_S
            coldest_c = min(coldest_c, steady_c)
        return coldest_c, volts, amps
