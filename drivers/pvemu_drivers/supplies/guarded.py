"""The steps and checks that every shipped driver goes through, whatever its protocol."""

import contextlib
import math
from abc import abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

from msgspec.structs import replace

from pvemu_core.errors import InputError
from pvemu_drivers.errors import CommandRefused, InstrumentError, ProtectionTrip, ReplyError
from pvemu_drivers.interfaces import Clock, StreamingSupply, Supply
from pvemu_drivers.supplies import bounds
from pvemu_drivers.supplies.settings import SupplySettings

NO_OVER_VOLTAGE = "This driver cannot set the supply's over-voltage protection. Set it by hand if it has one."
_READ_BACK_TRIES, _READ_BACK_PAUSE_S = 3, 0.1
_OVER_CURRENT_RATIO, _OVER_CURRENT_MARGIN = 1.1, 0.05
_OFF_ATTEMPTS = 3
# The output capacitor and a battery on the terminals can take a true reading somewhat past the rating.
_READING_RATIO, _UNRATED_BOUND = 1.5, 1e4


class State(NamedTuple):
    is_on: bool | None
    """None if the supply cannot be asked."""
    causes: Sequence[str] = ()
    """Of a protection trip."""
    error: str | None = None
    """A command that was refused."""


class GuardedSupply(Supply):
    _can_sink = False
    _bound_v = _bound_a = _READING_RATIO * _UNRATED_BOUND
    """The largest believable readings, of either sign."""

    def __init__(self, settings: SupplySettings, clock: Clock) -> None:
        self._settings, self._clock = settings, clock
        self._max_v = self._max_a = 0.0
        self._prepared = self._should_be_on = self._may_be_on = False
        self._trip: str | None = None
        """Remembered, since some instruments forget a trip once their errors have been read."""
        self._old_causes: Sequence[str] = ()
        """Of a trip that has been cleared, but shows until the output goes on."""

    @abstractmethod
    def _state(self) -> State: ...

    @abstractmethod
    def _send_on(self) -> None: ...

    @abstractmethod
    def _send_off(self, failures: int) -> None:
        """It must go out even on a link that has just failed. `failures` counts the earlier tries."""

    @abstractmethod
    def _zero(self) -> None:
        """Ask for as little power as the instrument allows."""

    @abstractmethod
    def _disconnect(self) -> None: ...

    def _take_control(self) -> None:
        """Put the instrument under remote control."""

    def _set_up(self) -> None:
        """Undo what the last user has left."""

    def _send_clear(self) -> None:
        """Clear a trip, where the instrument has a command for that."""

    def _confirm_setpoints(self) -> None:
        """Raise unless the instrument holds what it was sent."""

    def _arm(self, watchdog_s: float | None) -> list[str | None]:
        """Set the protections. Returns a sentence for each one that is missing."""
        return [NO_OVER_VOLTAGE, None if watchdog_s is None else bounds.NO_WATCHDOG]

    def _trip_causes(self) -> Sequence[str]:
        return self._state().causes

    def prepare(self, max_voltage_v: float, max_current_a: float, watchdog_s: float | None) -> list[str]:
        if not (0 <= max_voltage_v < math.inf and 0 <= max_current_a < math.inf):
            raise InputError(
                f"{max_voltage_v} V and {max_current_a} A are no limits. Give finite ones, from 0 up."
            )
        self._max_v = float(min(max_voltage_v, self.rated_voltage_v or math.inf))
        self._max_a = float(min(max_current_a, self.rated_current_a or math.inf))
        if self._settings.sink_current and not self._can_sink:
            raise InputError(f"The driver '{self.driver_name}' cannot sink. Leave out sink_current.")
        self._prepared = True
        trip = self.read_trip()  # first, since taking control makes some instruments forget it
        self._take_control()
        if self.keeps_trips:
            self.output_off()
            if trip:
                raise ProtectionTrip(trip)
        else:
            self.clear_trip()
        self._set_up()
        self._zero()
        self._confirm_setpoints()
        cleared = trip and f"{trip} That was before this start, which has cleared it."
        return [remark for remark in (cleared, *self._arm(watchdog_s)) if remark]

    def read_trip(self) -> str | None:
        self._trip = self._trip or self._new_trip(self._trip_causes())
        return self._trip

    def clear_trip(self) -> None:
        self.output_off()
        self._send_clear()
        if self._trip:
            self._trip, self._old_causes = None, self._trip_causes()

    def output_on(self) -> None:
        if not self._prepared:
            raise InputError("The supply has no limits yet. Call prepare before output_on.")
        self._confirm_setpoints()
        self._should_be_on = self._may_be_on = True
        try:
            self._send_on()
        finally:
            self._old_causes = ()

    def output_off(self) -> None:
        self._should_be_on, self._may_be_on = False, True
        for failures in range(_OFF_ATTEMPTS):
            try:
                self._send_off(failures)
                is_on = self.is_output_on()
                self.reports_output_state = is_on is not None
                if not is_on:
                    break
                raise InstrumentError("The supply says that its output is still on.")
            except InstrumentError:
                if failures == _OFF_ATTEMPTS - 1:
                    raise
        self._may_be_on = False

    def is_output_on(self) -> bool | None:
        return self._state().is_on

    def check(self) -> None:
        is_on, causes, error = self._state()
        trip = self._new_trip(causes)
        if not trip and self._should_be_on and is_on is False:
            reason = (
                f"it reports {error}" if error else "a protection, its watchdog or its front panel did it"
            )
            trip = f"The supply's output has gone off: {reason}."
        if trip:
            self._trip = trip
            raise ProtectionTrip(trip)
        if error:
            raise CommandRefused(f"The supply refused a command: {error}.")

    def reopen_settings(self, settings: SupplySettings) -> SupplySettings | None:
        return replace(self._settings, driver=self.driver_name)

    def close(self) -> None:
        if self._should_be_on:
            with contextlib.suppress(InstrumentError, InputError):
                self.output_off()
        self._disconnect()
        self._prepared = False

    def _new_trip(self, causes: Sequence[str]) -> str | None:
        new = [cause for cause in causes if cause not in self._old_causes]
        return f"The supply's protection has tripped: {', '.join(new)}." if new else None

    def _rate(self, volts: float | None, amps: float | None, watts: float | None = None) -> None:
        """The ratings in the settings come before these."""
        self.rated_voltage_v = self._settings.rated_voltage or volts
        self.rated_current_a = self._settings.rated_current or amps
        self.rated_power_w = self._settings.rated_power or watts
        self._bound_v = _READING_RATIO * (self.rated_voltage_v or _UNRATED_BOUND)
        self._bound_a = _READING_RATIO * (self.rated_current_a or _UNRATED_BOUND)

    def _resolve(self, step_v: float, step_a: float) -> None:
        """The resolution in the settings comes before this one."""
        given_v, given_a = self._settings.readback_step_v, self._settings.readback_step_a
        self.readback_step_v = step_v if given_v is None else given_v
        self.readback_step_a = step_a if given_a is None else given_a

    def _believable(self, volts: float, amps: float) -> tuple[float, float]:
        if abs(volts) <= self._bound_v and abs(amps) <= self._bound_a:
            return volts, amps
        raise ReplyError(f"The supply read {volts:g} V and {amps:g} A, which is beyond what it can give.")

    def _over_current_a(self, ceiling: float) -> float:
        """A level that the run's own current does not reach. `ceiling` is the highest, times the rating."""
        rated_a = self.rated_current_a
        level_a = max(_OVER_CURRENT_RATIO * self._max_a, self._max_a + _OVER_CURRENT_MARGIN * (rated_a or 0))
        return min(level_a, ceiling * (rated_a or math.inf))

    def _confirm_over_voltage(self, level_v: float, held_v: float | None) -> str | None:
        """`held_v` is what the instrument says that the level is."""
        self.over_voltage_level_v = level_v
        if held_v is None:
            return "The supply's over-voltage level was sent, but cannot be read back."
        if bounds.agrees(held_v, level_v, self.rated_voltage_v):
            return None
        return f"The supply's over-voltage level is {held_v:g} V, although {level_v:.4g} V was sent."


class GuardedStreamingSupply(GuardedSupply, StreamingSupply):
    _least_v = _least_a = 0.0
    """The lowest setpoints that the instrument takes."""
    _highest_v = _highest_a = 0.0
    _sent = (0.0, 0.0)
    _confirmed: tuple[float, float] | None = None

    @abstractmethod
    def _send_setpoints(self, voltage_v: float, current_a: float) -> None: ...

    def set(self, voltage_v: float, current_a: float) -> None:
        if not (
            self._least_v < voltage_v <= self._highest_v and self._least_a < current_a <= self._highest_a
        ):
            voltage_v = max(bounds.clamped(voltage_v, self._highest_v), self._least_v)
            current_a = max(bounds.clamped(current_a, self._highest_a), self._least_a)
        self._sent = voltage_v, current_a
        self._send_setpoints(voltage_v, current_a)

    def _zero(self) -> None:
        self._highest_v = bounds.rounded_down(self._max_v, self.setpoint_decimals[0])
        self._highest_a = bounds.rounded_down(self._max_a, self.setpoint_decimals[1])
        if self._least_v > self._highest_v or self._least_a > self._highest_a:
            raise InputError(
                f"The supply cannot be set below {self._least_v:g} V and {self._least_a:g} A, which exceeds "
                f"the limits of {self._max_v:g} V and {self._max_a:g} A. Use another supply."
            )
        self._confirmed = None
        self.set(0.0, 0.0)

    def _confirm_setpoints(self) -> None:
        if self._sent == self._confirmed:
            return
        sent_v, sent_a = (
            round(x, digits) for x, digits in zip(self._sent, self.setpoint_decimals, strict=True)
        )
        for tries_left in reversed(range(_READ_BACK_TRIES)):
            held = self.read_setpoints()
            if held is None or (
                bounds.agrees(held[0], sent_v, self.rated_voltage_v)
                and bounds.agrees(held[1], sent_a, self.rated_current_a)
            ):
                self._confirmed = self._sent
                return
            if not tries_left:
                raise CommandRefused(
                    f"The supply is set to {held[0]:g} V and {held[1]:g} A, although {sent_v:g} V and "
                    f"{sent_a:g} A were sent. Check its setpoint limits and that it is under remote control."
                )
            self._clock.sleep_until(self._clock.now() + _READ_BACK_PAUSE_S)
            self._send_setpoints(*self._sent)
