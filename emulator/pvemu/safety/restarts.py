"""May the output go on again with no operator? This file alone answers that, for commands and service."""

import contextlib
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from pvemu.errors import SafetyTrip
from pvemu.events import Event, Level
from pvemu.safety.latch import Finding, Latch
from pvemu.safety.sleep import SleepWatch, stay_awake
from pvemu.safety.supply_lock import SupplyLock
from pvemu.safety.switch_off import BRIEF_OUTAGE_S, DANGER, attempt_limit_s
from pvemu_drivers.errors import InstrumentError, LinkError, ReplyError
from pvemu_drivers.interfaces import Supply
from pvemu_drivers.supplies.deadline import CALL_GRACE_S, Call, quietly
from pvemu_drivers.supplies.opening import open_supply
from pvemu_drivers.supplies.settings import SupplySettings

_LOOK_EVERY_S = 0.25


class StaleReading(SafetyTrip):
    """A sensor has given nothing usable for too long."""


_HARMLESS_FAULTS = (LinkError, ReplyError, StaleReading)
"""These say nothing against the device. A protection trip or a passed limit does, and always stands."""
_REASONS: dict[Finding, str] = {
    "stop": "Somebody asked the run to stop.",
    "danger": "The output could not be switched off at once, so a person may be at the bench.",
    "silent": "The supply was silent, as under an emergency stop.",
    "found off": "The supply went off by itself.",
    "state unknown": "The supply cannot say whether it stayed on, so it may have lost its mains.",
}


def has_harmless_fault(latch: Latch) -> bool:
    """Whether a bench ended on nothing worse than a lost link, a bad reply or a stale sensor."""
    return latch.has_tripped and all(isinstance(fault, _HARMLESS_FAULTS) for fault in latch.faults)


def reason_against_restart(latch: Latch) -> str | None:
    """For the latch of a bench that has closed, or that failed to open."""
    if not has_harmless_fault(latch):
        return "Only a lost link, a bad reply or a stale sensor allows one."
    return next((reason for finding, reason in _REASONS.items() if finding in latch.findings), None)


def reason_against_autostart(last_run_tripped: bool, supply_was_silent: bool) -> str | None:
    """For the start that the service makes by itself, once it has switched every supply off."""
    if last_run_tripped:
        return "The last run tripped."
    return "A supply did not answer." if supply_was_silent else None


def ended_with_alarm(events: Sequence[Event]) -> bool:
    """Whether a record has a protection trip or a call to the bench after its output last went on."""
    for event in reversed(events):
        if event.output == "on":
            break
        # Records up to release 1.1 have no field for danger.
        is_danger = event.danger or event.message.startswith(DANGER)
        if event.level == "alarm" and (event.kind == "trip" or is_danger):
            return True
    return False


@dataclass
class RestartPolicy:
    """Counts the restarts since an operator's start. Each decision is told, with its reason."""

    allowed: int
    delay_s: float
    used: int = 0

    def grants(self, reason_against: str | None, tell: Callable[[Event], None]) -> bool:
        """Ask after a trip. If it says yes, `wait` comes next."""
        if not self.allowed:
            return False
        if not reason_against and self.used >= self.allowed:
            reason_against = f"The restarts that the bench file allows ({self.allowed}) are used up."
        if reason_against:
            tell(_event("alarm", f"No restart. {reason_against} Check the bench, then start again."))
            return False
        self.used += 1
        tell(_event("warning", f"Restart {self.used} of {self.allowed} follows in {self.delay_s:g} s."))
        return True

    def wait(
        self, supplies: Sequence[SupplySettings], tell: Callable[[Event], None], is_wanted: Callable[[], bool]
    ) -> bool:
        """Hold the real supplies for the delay, with their outputs off. Returns whether to switch on now.

        Not if a supply trips, is switched on, is taken by another run or goes silent: a person may be there.
        """
        try:
            if self._watch(supplies, is_wanted):
                return True
            tell(_event("info", "The restart is cancelled."))
        except Exception as error:
            tell(_event("alarm", f"No restart. {error}"))
        return False

    def _watch(self, supplies: Sequence[SupplySettings], is_wanted: Callable[[], bool]) -> bool:
        sleep_watch, until_s = SleepWatch(), time.monotonic() + self.delay_s
        with contextlib.ExitStack() as stack:
            if supplies:
                stack.enter_context(stay_awake())
            watched = [_WatchedSupply(settings) for settings in supplies]
            for supply in watched:
                stack.enter_context(SupplyLock(supply.settings))
                stack.callback(supply.close)
            while is_wanted():
                left_s = until_s - time.monotonic()
                answers = [supply.answers() for supply in watched]
                sleep_watch.check()
                if left_s <= 0 and all(answers):
                    return is_wanted()
                time.sleep(left_s if 0 < left_s < _LOOK_EVERY_S else _LOOK_EVERY_S)
        return False


def _event(level: Level, message: str) -> Event:
    return Event(level=level, kind="restart", message=message)


class _WatchedSupply:
    def __init__(self, settings: SupplySettings) -> None:
        self.settings = settings
        self._supply: Supply | None = None
        self._silent_since_s: float | None = None

    def answers(self) -> bool:
        silent_since_s = self._silent_since_s = self._silent_since_s or time.monotonic()
        try:
            Call(self._require_off).start().result(attempt_limit_s(self.settings))
            self._silent_since_s = None
        except InstrumentError:
            self.close()
        pacing_s = 4 * self._supply.min_period_s if self._supply else 0.0
        if time.monotonic() - silent_since_s > BRIEF_OUTAGE_S + pacing_s:
            raise SafetyTrip(f"{self.settings.resource} was silent, as under an emergency stop.")
        return self._supply is not None

    def close(self) -> None:
        supply, self._supply = self._supply, None
        if supply:
            quietly(supply.close, CALL_GRACE_S)

    def _require_off(self) -> None:
        # With no survey of its ratings, in which a slow start would look like an outage.
        supply = self._supply = self._supply or open_supply(self.settings, switch_off_first=True)
        trip, is_on = supply.read_trip(), supply.is_output_on()
        if trip or is_on:
            raise SafetyTrip(trip or "Somebody has switched the supply's output on.")
        if is_on is None:
            raise SafetyTrip(_REASONS["state unknown"])
