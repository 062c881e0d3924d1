"""The default law: aim along the load's own line, and regulate the limit that suits the load.

With the curve's slope g = |dI/dV| and the load's resistance R, an error comes back R g times as large when
the supply regulates current, and 1 / (R g) times when it regulates voltage. Aiming along the load's line
cancels it, and the law regulates voltage only where R is too large to be estimated well.
Sizes are fractions of Voc and Isc, and times are multiples of the measured loop delay.
"""

from collections import deque
from math import copysign, hypot, inf

from pvemu.control.laws.base import Law, crossing
from pvemu.model.curve import Curve

_NOISE = 0.003  # a smaller error teaches nothing
_LARGE = 0.02  # an error that neither ripple nor a tracker's usual step explains
_LONGEST_MOVE = 0.03  # longer ones count as this, or one transient would outweigh all that follows
_MEMORY = 0.75  # what is left of the load's estimate after one delay of learning
_SOFT = 4.0  # a load with a higher R gets voltage regulation, until R falls to half of this
_STIFF = 0.5  # a load that has oscillated under current regulation must show an R as low as this
_FAR = 0.06  # further from the curve than the ripple of a small capacitor reaches
_STEEPEST = 2.5  # a correction that turns back follows no steeper slope, or a converter's own loop would ring
_MOST_SWINGS, _SWING_DELAYS = 3, 5.0
_HANDOVER_DELAYS = 2.0
_GLIDE_DELAYS = 4.0  # the voltage moves so slowly that a large capacitor's current does not disturb the law
_TRIM_DELAYS = 15.0
_LARGEST_TRIM = 0.05


class LoadLine(Law):
    """Adapts to the load: it learns the load's slope from the answers to its own corrections."""

    def _restart(self) -> None:
        super()._restart()
        self._reading, self._read_at_s = (inf, inf), -inf
        self._point = (0.0, 0.0)
        """The last fresh reading, corrected for the readback's steps."""
        self._slope = 0.0
        """The curve's, at that point."""
        self._shown_v = self._shown_a = 0.0
        """The setpoints, delayed as the readings are."""
        self._trim_v = self._trim_a = 0.0
        self._gained_v = self._gained_a = self._last_side = self._swung_at_s = 0.0
        self._swings = 0
        self._is_starting, self._is_overloaded = True, False
        self._history: deque[tuple[float, float, float, float]] = deque()
        # Like a module, an open output must give current at once, or a constant-power load collapses.
        self._regulate(voltage=True)
        self._forget_load()

    def set_readback_steps(self, step_v: float, step_a: float) -> None:
        if step_v > self._readback_step_v or step_a > self._readback_step_a:  # they were learnt from rounding
            self._trim_v, self._trim_a, self._read_at_s = 0.0, 0.0, -inf
            self._forget_load()
        super().set_readback_steps(step_v, step_a)

    def _aim(self, curve: Curve, voltage_v: float, current_a: float, time_s: float) -> tuple[float, float]:
        """Only a fresh reading moves the point. In between, it follows the weather, unless it glides."""
        voc, isc, age_s = curve.voc, curve.isc, time_s - self._read_at_s
        if (voltage_v, current_a) != self._reading or age_s >= self._timing.refresh_s:
            self._reading, self._read_at_s = (voltage_v, current_a), time_s
            delays = min(age_s / self._timing.loop_delay_s, 1.0)
            curve_a = self._take_reading(curve, min(max(voltage_v, 0.0), 1.1 * voc), current_a, delays)
        else:
            curve_a, delays = curve.current(self._point[0]), 0.0
        if self._is_starting:  # a device that sees the voltage pause would take that for Voc
            return voc, inf
        voltage_v, current_a = self._point
        resistance, history = self._resistance, self._history
        if self._slope > _STEEPEST and any(error * history[-1][3] < 0 for *_, error in history):
            resistance = max(resistance, 1 / _STEEPEST - 1 / self._slope)
        aim_v, aim_a = crossing(curve, voltage_v, current_a, curve_a, resistance * voc / isc)
        aim_v, aim_a = aim_v * (1 + self._trim_v), aim_a + self._trim_a * isc
        # After a change of mode, the other limit opens only once the regulated one has arrived.
        room = inf if time_s > self._opens_at_s else _LARGE
        if not self._regulates_voltage:
            return min(max(aim_v, voltage_v) + room * voc, voc), aim_a
        if self._glides:
            aim_v = self._set_v + (aim_v - self._set_v) * delays / _GLIDE_DELAYS
        if self._is_overloaded:
            return max(aim_v, self._set_v), inf
        return aim_v, max(aim_a, current_a) + 2.5 * room * isc

    def _take_reading(self, curve: Curve, voltage_v: float, current_a: float, delays: float) -> float:
        """`delays` is the time since the last fresh reading. Returns the curve's current at this one."""
        voc, isc, step_v, step_a = curve.voc, curve.isc, self._readback_step_v, self._readback_step_a
        self._shown_v += (self._set_v - self._shown_v) * delays
        self._shown_a += (self._set_a - self._shown_a) * delays
        wanted_v, wanted_a = self._shown_v / (1 + self._trim_v), self._shown_a - self._trim_a * isc
        is_at_current_limit = abs(current_a - wanted_a) < _LARGEST_TRIM * isc + step_a / 2
        is_at_voltage_limit = abs(voltage_v - wanted_v) < _LARGE * voc + step_v / 2
        was_overloaded, self._is_overloaded = self._is_overloaded, current_a > isc + step_a / 2
        if self._regulates_voltage:
            voltage_v = _unrounded(voltage_v, step_v, wanted_v)
            curve_a = curve.current(voltage_v)
            current_a = _unrounded(current_a, step_a, curve_a)
            # The supply cannot pull an open output down.
            can_follow = current_a > _NOISE * isc or voltage_v < wanted_v
            if is_at_voltage_limit and not is_at_current_limit and can_follow:
                self._trim_v = _trimmed(self._trim_v, (wanted_v - voltage_v) / voc, delays)
        else:
            current_a, curve_a = _unrounded(current_a, step_a, wanted_a), curve.current(voltage_v)
            if is_at_current_limit and not is_at_voltage_limit:
                self._trim_a = _trimmed(self._trim_a, (wanted_a - current_a) / isc, delays)
        is_rising = voltage_v - self._point[0] > _NOISE * voc * delays
        self._point = voltage_v, current_a
        self._slope = (curve.current(voltage_v - _NOISE * voc) - curve_a) / (_NOISE * isc)
        self._glides &= self._slope > _STEEPEST  # towards the peak, a tracker needs the law's full speed
        if self._regulates_voltage and self._is_overloaded:
            if was_overloaded and not is_rising:  # it takes all there is, and it is no capacitor
                self._is_starting = False
                self._regulate(voltage=False)
                self._forget_load()
        elif not self._is_starting or current_a > curve_a - _NOISE * isc or voltage_v > (1 - _LARGE) * voc:
            self._is_starting = False
            if self._read_at_s >= self._learns_at_s:
                self._learn_load(curve, curve_a, delays)
            is_over = self._slope > 2 * _STEEPEST and current_a > curve_a + _FAR * isc  # towards Voc
            if not self._regulates_voltage and self._count_swings(1 if is_over else -1) >= 2 * _MOST_SWINGS:
                self._glide()
        return curve_a

    def _learn_load(self, curve: Curve, curve_a: float, delays: float) -> None:
        """R is the voltage over the current gained in the direction of the correction sent one delay ago.

        A tracker's own moves cause the errors, so they oppose the corrections, and count as no answer.
        """
        voc, isc, (voltage_v, current_a), history = curve.voc, curve.isc, self._point, self._history
        error = (curve_a - current_a) / isc / hypot(1.0, self._slope)
        history.append((self._read_at_s, voltage_v, current_a, error))
        while len(history) > 2 and history[1][0] <= self._read_at_s - self._timing.setpoint_delay_s:
            history.popleft()
        _, then_v, then_a, error = history[0]
        move_v, move_a = (voltage_v - then_v) / voc, (current_a - then_a) / isc
        # A collapse to 0 V hides the load's slope, but a jump along a line from 0 V to Voc shows it.
        spans_the_curve = abs(move_v) > 1 - 2 * _LARGE and move_v * move_a > 0
        is_shorted = min(then_v, voltage_v) < _LARGE * voc and not spans_the_curve
        if abs(error) < _NOISE + self._readback_step_v / voc or is_shorted or len(history) == 1:
            return
        weight = copysign(delays, error) * _LONGEST_MOVE / max(hypot(move_v, move_a), _LONGEST_MOVE)
        self._gained_v = gained_v = max(_MEMORY**delays * self._gained_v + weight * move_v, 0.0)
        self._gained_a = gained_a = max(_MEMORY**delays * self._gained_a + weight * move_a, 0.0)
        # With little evidence, the load is taken to suit the present mode.
        if self._regulates_voltage:
            self._resistance = (gained_v + _NOISE / 3) / (gained_a + 1e-6)
            # A converter's own voltage loop fights the law's, in a phase that hides how stiff it is.
            is_swinging = self._count_swings(error) >= _MOST_SWINGS
            if is_swinging or self._resistance < (_STIFF if self._glides else _SOFT / 2):
                self._regulate(voltage=False)
        else:
            self._resistance = gained_v / (gained_a + min(abs(error), _LONGEST_MOVE) / 3)
            is_serious = abs(error) > _FAR and gained_v > _LARGE and not self._is_overloaded
            if self._resistance > _SOFT and is_serious:
                self._regulate(voltage=True)

    def _count_swings(self, side: float) -> int:
        """How often in a row `side` has changed its sign soon after the last time."""
        if side * self._last_side < 0:
            is_soon = self._read_at_s - self._swung_at_s < _SWING_DELAYS * self._timing.loop_delay_s
            self._swings, self._swung_at_s = self._swings + 1 if is_soon else 0, self._read_at_s
        self._last_side = side
        return self._swings

    def _regulate(self, voltage: bool) -> None:
        self._regulates_voltage, self._glides, self._learns_at_s = voltage, False, -inf
        self._swings, self._swung_at_s, self._last_side = 0, -inf, 0.0
        self._opens_at_s = self._read_at_s + _HANDOVER_DELAYS * self._timing.loop_delay_s

    def _glide(self) -> None:
        """For a soft load behind a capacitor, such as a device at its power limit. Its R looks low."""
        self._regulate(voltage=True)
        self._forget_load()
        self._glides, self._learns_at_s = True, self._read_at_s + _GLIDE_DELAYS * self._timing.loop_delay_s

    def _forget_load(self) -> None:
        self._gained_v = self._gained_a = 0.0
        self._resistance = 1e3 if self._regulates_voltage else 0.0
        self._history.clear()


def _unrounded(reading: float, step: float, expected: float) -> float:
    """The value nearest to `expected` among those that round to `reading`."""
    return min(max(expected, reading - step / 2), reading + step / 2) if step else reading


def _trimmed(trim: float, shortfall: float, delays: float) -> float:
    """The offset between a setpoint and its readback. Even a large transient hardly moves it."""
    trim += (_NOISE if shortfall > _NOISE else max(shortfall, -_NOISE)) * delays / _TRIM_DELAYS
    return trim if -_LARGEST_TRIM < trim < _LARGEST_TRIM else copysign(_LARGEST_TRIM, trim)
