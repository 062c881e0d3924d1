"""Switching a supply off until that is confirmed. No wait in here is endless."""

import contextlib
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, TypeVar

from pvemu.errors import SafetyTrip
from pvemu.safety.supply_lock import SupplyLock
from pvemu_drivers.errors import InstrumentError
from pvemu_drivers.interfaces import Supply
from pvemu_drivers.supplies.deadline import CALL_GRACE_S, Call, quietly
from pvemu_drivers.supplies.dialect import Dialect
from pvemu_drivers.supplies.opening import open_supply
from pvemu_drivers.supplies.settings import SupplySettings

T = TypeVar("T")
BRIEF_OUTAGE_S = 2.0
"""A supply that is silent for longer may have lost its mains, as under an emergency stop."""
DANGER = "DANGER"
"""The first word of every message that calls a person to the bench."""
DEAD_V = 1.0
"""Terminals at no more than this count as dead."""
_PAUSE_S, _DISCHARGE_S = 0.2, 2.0
_ALARM_EVERY_S = 5.0
_NO_CURRENT_A, _NO_CURRENT_OF_RATING = 0.05, 0.005
# An attempt may have to find the driver, and so wait out several reply timeouts.
_ATTEMPT_S, _ATTEMPT_TIMEOUTS = 20.0, 10


class OutputNotOff(SafetyTrip):
    """A supply did not confirm that its output is off."""


@dataclass(frozen=True)
class ConfirmedOff:
    identity: str
    trip: str | None
    """A sentence on the protection trip that is still latched, if the driver sees one."""


@dataclass(frozen=True)
class Attempts(Generic[T]):
    """How the attempts to switch off ended."""

    value: T | None = None
    error: BaseException | None = None
    """Why the last one failed. None means that the output is off."""


def may_still_be_on(resource: str) -> str:
    return f"{DANGER}: THE OUTPUT OF {resource} MAY STILL BE ON."


def confirm_off(supply: Supply, dead_v: float = DEAD_V) -> None:
    """Switch off, and raise without evidence of it.

    The evidence is the supply's own answer. If it cannot be asked: no current, and no more than `dead_v`.
    """
    supply.output_off()
    if supply.reports_output_state:
        return
    no_current_a = max(_NO_CURRENT_A, _NO_CURRENT_OF_RATING * (supply.rated_current_a or 0.0))
    until_s = time.monotonic() + _DISCHARGE_S
    while True:
        voltage_v, current_a = supply.measure()
        if abs(voltage_v) <= dead_v and current_a <= no_current_a + supply.readback_step_a:
            return
        if time.monotonic() > until_s:
            raise InstrumentError(
                "The supply cannot be asked for its state, "
                f"and its terminals still read {voltage_v:.4g} V and {current_a:.4g} A."
            )
        time.sleep(_PAUSE_S)


def latched_trip(supply: Supply, settings: SupplySettings) -> str | None:
    """For a supply that is confirmed off. If the question fails, the next start asks again."""
    return quietly(supply.read_trip, settings.timeout + CALL_GRACE_S)


def switch_off_supply(
    settings: SupplySettings, dialect: Dialect | None = None, *, take_lock: bool = True
) -> ConfirmedOff:
    """One attempt for `keep_switching_off`: open, confirm off, close. A trip is read, never cleared.

    Raises `SupplyBusy` if another run holds the supply.
    """
    with (
        SupplyLock(settings) if take_lock else contextlib.nullcontext(),
        contextlib.closing(open_supply(settings, dialect=dialect, switch_off_first=True)) as supply,
    ):
        confirm_off(supply)
        return ConfirmedOff(supply.identity, latched_trip(supply, settings))


def attempt_limit_s(settings: SupplySettings) -> float:
    """Work on a supply that takes longer than this has hung."""
    return _ATTEMPT_S + _ATTEMPT_TIMEOUTS * settings.timeout


def keep_switching_off(
    attempt: Callable[[], T],
    settings: SupplySettings,
    for_s: float = 0.0,
    call_operator: Callable[[str], None] = lambda _: None,
) -> Attempts[T]:
    """Try until it works or `for_s` has passed. Each attempt has a thread, and is left behind if it hangs.

    `call_operator` is called now and then once the outage is no longer brief. It must not block.
    """
    began_s = time.monotonic()
    alarm_due_s = began_s + BRIEF_OUTAGE_S

    def alarm_if_due(why: object) -> None:
        nonlocal alarm_due_s
        if (now_s := time.monotonic()) >= alarm_due_s:
            call_operator(
                f"{may_still_be_on(settings.resource)} It cannot be switched off ({why}). "
                "Use the emergency stop. Still trying."
            )
            alarm_due_s = now_s + max(_ALARM_EVERY_S, (now_s - began_s) / 2)

    while True:
        call, hung_at_s = Call(attempt).start(), time.monotonic() + attempt_limit_s(settings)
        while not call.ends_within(_PAUSE_S) and time.monotonic() < hung_at_s:
            if time.monotonic() - began_s > _ALARM_EVERY_S:  # before that, it may only be slow
                alarm_if_due("there is no answer")
        try:
            return Attempts(call.result())
        except (Exception, SystemExit) as error:  # even a driver's bug must not end the attempts
            alarm_if_due(error)
            if time.monotonic() - began_s >= for_s:
                return Attempts(error=error)
        time.sleep(_PAUSE_S)
