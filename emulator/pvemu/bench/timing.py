"""Timing a channel's supply with its output on, without giving the device more than its curve would."""

from collections.abc import Callable

from pvemu.control.pacing import TimedReading, measure_timing
from pvemu.model.curve import Curve
from pvemu.safety.limits import Limits
from pvemu.safety.switch_off import DEAD_V
from pvemu.scoring.timing import SupplyTiming
from pvemu_drivers.interfaces import Clock, StreamingSupply

UNTIMED_DELAY_S = 0.3
"""What is assumed of a supply whose readings did not tell."""
RISE = 0.06
"""Of Voc: how far the voltage rises."""
_DIM = 0.01  # of the run's highest Isc; less counts as darkness
_GENTLE = 0.2  # of the curve's current
_DARK_RISE_V = 3.0  # too little to reach a battery behind a diode, which the first reading does not show
_READABLE_STEPS = 12  # a smaller rise is lost in the steps of the readings
_QUIET_WITHIN_S = 2.0


class SupplyTimer:
    """In the dark, a battery on the terminals must get no current, so the timing waits for the light."""

    def __init__(
        self,
        supply: StreamingSupply,
        clock: Clock,
        period_s: float,
        soft_start_s: float,
        limits: Limits,
        brightest: Curve,
        on_reading: Callable[[float, float], None],
    ) -> None:
        self._supply, self._clock, self._period_s, self._rise_s = supply, clock, period_s, RISE * soft_start_s
        self._limits, self._brightest, self._on_reading = limits, brightest, on_reading
        self._least_a = _DIM * brightest.isc
        self.waits_for_light = False

    def measure(self, curve: Curve, log: list[TimedReading]) -> SupplyTiming | None:
        """With both setpoints at zero. None if the readings do not follow, or if it has to wait."""
        if self.waits_for_light:  # the loop has been running
            self._supply.set(0.0, 0.0)
            until_s = self._clock.now() + _QUIET_WITHIN_S
            while self._read()[1] > self._least_a / 2 and self._clock.now() < until_s:
                self._clock.sleep_until(self._clock.now() + self._period_s)
        elif (timing := self._with_dead_terminals(curve, log)) is not None:
            return timing
        terminal_v = self._read()[0]
        if terminal_v > self._dead_v:
            return self._with_live_terminals(curve, terminal_v, log)
        return self._with_dead_terminals(curve, log) if self.waits_for_light else None

    def is_light_enough(self, curve: Curve, terminal_v: float) -> bool:
        return _current_at(curve, terminal_v) > 2 * self._least_a

    @property
    def _dead_v(self) -> float:
        return DEAD_V + 2 * self._supply.readback_step_v

    def _with_dead_terminals(self, curve: Curve, log: list[TimedReading]) -> SupplyTiming | None:
        """It sends nothing if the first reading shows that they are live."""
        rise_v, current_a = RISE * curve.voc, curve.isc
        if curve.isc <= self._least_a:
            readable_v = _READABLE_STEPS * self._supply.readback_step_v
            rise_v = min(RISE * self._brightest.voc, max(_DARK_RISE_V, readable_v))
            current_a = _GENTLE * self._brightest.isc
        return self._rise(rise_v, self._dead_v + rise_v, current_a, log)

    def _with_live_terminals(
        self, curve: Curve, terminal_v: float, log: list[TimedReading]
    ) -> SupplyTiming | None:
        curve_a = _current_at(curve, terminal_v)
        if curve_a <= self._least_a:
            self.waits_for_light |= curve.isc <= self._least_a or curve.voc < terminal_v
            return None
        readable_a = max(_READABLE_STEPS * self._supply.readback_step_a, _GENTLE**2 * self._brightest.isc)
        current_a = min(max(_GENTLE * curve_a, readable_a), curve_a)
        self._least_a = curve_a  # if it fails in this light, twice as much is tried
        return self._rise(RISE * curve.voc, curve.voc, current_a, log)

    def _rise(
        self, rise_v: float, highest_v: float, current_a: float, log: list[TimedReading]
    ) -> SupplyTiming | None:
        limits, own_log = Limits(*self._limits.clamp(highest_v, current_a)), list[TimedReading]()
        timing = measure_timing(
            self._supply, self._clock, self._period_s, rise_v, limits, self._on_reading, self._rise_s, own_log
        )
        log += own_log
        if timing:
            self.waits_for_light = False
        return timing

    def _read(self) -> tuple[float, float]:
        self._on_reading(*(reading := self._supply.measure()))
        return reading


def _current_at(curve: Curve, voltage_v: float) -> float:
    return float(curve.current(max(voltage_v, 0.0))) if voltage_v < curve.voc else 0.0
