"""One supply's output: the only place where it is switched on, and where a run switches it off."""

import contextlib
import math
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

from pvemu.errors import SafetyTrip
from pvemu.events import Event
from pvemu.safety.guardian import Arm, Guardian
from pvemu.safety.latch import Halted, Latch
from pvemu.safety.limits import READING_MARGIN, Limits
from pvemu.safety.restarts import has_harmless_fault
from pvemu.safety.sleep import SleepWatch
from pvemu.safety.switch_off import (
    BRIEF_OUTAGE_S,
    DEAD_V,
    OutputNotOff,
    attempt_limit_s,
    confirm_off,
    keep_switching_off,
    latched_trip,
    may_still_be_on,
)
from pvemu_drivers.errors import InstrumentError, LinkError, ProtectionTrip
from pvemu_drivers.interfaces import Clock, Supply
from pvemu_drivers.supplies.deadline import Call
from pvemu_drivers.supplies.dialect import Dialect
from pvemu_drivers.supplies.settings import SupplySettings

OutputState = Literal["on", "off", "unknown"]
_HAND_OVER_AFTER_S = 8.0
_DISCHARGE_LOOKS, _DISCHARGE_LOOK_S = 8, 0.25
_FALLEN = 0.9  # of the voltage: a supply that is on and gives no current does not let it fall
_CHARGED = 1.25  # a battery's voltage after a run, over that before it


def clear_old_trip(supply: Supply, tell: Callable[[Event], None]) -> None:
    """For an operator's own start, and nothing else: report a latched trip, and clear it."""
    if trip := supply.read_trip():
        tell(Event(level="warning", kind="trip", message=f"{trip} This start clears that earlier trip."))
    supply.clear_trip()


@dataclass
class SupplyOutput:
    name: str
    supply: Supply
    settings: SupplySettings
    dialect: Dialect | None
    latch: Latch
    guardian: Guardian | None
    """None for a simulated supply, which has nothing to protect."""
    keep_trying_s: float
    tell: Callable[[Event], None]
    state: OutputState = "off"
    frozen_after_s: float = math.inf
    """A loop that stands still for this long counts as frozen."""
    may_restart: bool = False
    latest_v: float = 0.0
    """A recent reading with the output on."""
    _resting_v: float = 0.0
    """What a battery or a capacitor held the terminals at, before the run."""
    _sleep_watch: SleepWatch = field(default_factory=SleepWatch)
    _beats_s: deque[float] = field(default_factory=lambda: deque(maxlen=3))

    @property
    def is_on(self) -> bool:
        """True until the supply has confirmed that it is off."""
        return self.state != "off"

    def look_at_terminals(self, limits: Limits, widest: Limits, clock: Clock) -> None:
        """Before the first `prepare`: a protection level below a battery's voltage could fire a crowbar."""
        for _ in range(_DISCHARGE_LOOKS):  # the charge may be left from the last run
            try:
                self._resting_v = self.supply.measure()[0]
            except InstrumentError as error:
                if isinstance(error, LinkError):
                    raise
                return  # a user's class may measure only once it is prepared
            if self._resting_v <= limits.voltage_v:
                return
            clock.sleep_until(clock.now() + _DISCHARGE_LOOK_S)
        if self._resting_v > READING_MARGIN * widest.voltage_v:
            raise SafetyTrip(
                f"The terminals are at {self._resting_v:.4g} V with the output off, above the limit of "
                f"{widest.voltage_v:.4g} V. Disconnect or discharge the device, or raise --max-voltage."
            )

    def prepare(self, limits: Limits, watchdog_s: float | None = None) -> list[str]:
        """Take control of the supply, with its output off. A latched trip is raised, and stays latched."""
        self.supply.keeps_trips = True
        self._raise_latched_trip()  # a plug-in's `prepare` may clear it
        return self.supply.prepare(max(limits.voltage_v, self._resting_v), limits.current_a, watchdog_s)

    def arm_protections(self, limits: Limits) -> list[str]:
        """Returns a sentence for each protection that a real supply lacks."""
        if self.guardian:  # now, or a slow start of its process would use up the run's first seconds
            self.guardian.wait_until_ready()
        missing = self.prepare(limits, math.ceil(self.frozen_after_s + 1))
        self._raise_latched_trip()  # some supplies clear it when they are switched on
        return missing if self.guardian else []

    def switch_on(self, record: Path | None) -> None:
        """The guardian reports to the `record` folder."""
        if self.guardian and (settings := self.supply.reopen_settings(self.settings)):
            within_s, folder = 2 * self.frozen_after_s, str(record) if record else None
            self.guardian.arm(Arm(self.name, within_s, settings, self.dialect, self.keep_trying_s, folder))
            self._sleep_watch.trip_if_slept(self.latch)
        if self.latch.cause:
            if self.guardian:
                self.guardian.disarm(self.name)
            raise Halted
        self._beats_s.extend([time.monotonic()] * 3)
        self.state = "on"  # first, since a command may take effect even when it seems to fail
        self.supply.output_on()
        self.tell(Event(kind="output", message="The output is on.", output="on"))

    def beat(self, next_in_s: float) -> None:
        """Tell the guardian that the loop is alive."""
        self._beats_s.append(time.monotonic())
        if self.guardian:
            self.guardian.beat(self.name, self.frozen_after_s + next_in_s)
            self._sleep_watch.trip_if_slept(self.latch)

    def switch_off(self) -> None:
        """Raises `OutputNotOff`; or, with the output confirmed off, a fault that the loop has not seen."""
        if self.state != "on":
            return
        # An outage includes the loop's wait for a reply, so it counts from when the latest beat was due.
        began_s, fault = min(2 * self._beats_s[1] - self._beats_s[0], time.monotonic()), None
        if not self.latch.has_tripped:
            try:  # first, since many supplies show a trip only as an output that should be on and is not
                self.beat(self.frozen_after_s)
                Call(self.supply.check).start().result(attempt_limit_s(self.settings))
            except Exception as error:
                fault = error
        self._confirm_off()
        if time.monotonic() - began_s > BRIEF_OUTAGE_S + 4 * self.supply.min_period_s:
            self.latch.findings.add("silent")
        is_told = any(isinstance(known, ProtectionTrip) for known in (fault, *self.latch.faults))
        if not is_told and (trip := latched_trip(self.supply, self.settings)):
            self.tell(Event(level="alarm", kind="trip", message=trip))
            fault = ProtectionTrip(trip)
        if fault:
            raise fault

    def _raise_latched_trip(self) -> None:
        if trip := self.supply.read_trip():
            raise ProtectionTrip(trip)

    def _confirm_off(self) -> None:
        resource, findings = self.settings.resource, self.latch.findings
        dead_v = max(DEAD_V, _CHARGED * self._resting_v, _FALLEN * self.latest_v)
        # Only an output that stayed on shows that there was no trip and no loss of mains meanwhile.
        asks_state, answers = self.may_restart and has_harmless_fault(self.latch), set[bool | None]()

        def attempt() -> None:
            self.beat(4 * self.frozen_after_s)  # an attempt may wait out several timeouts, which is no freeze
            if asks_state and True not in answers:
                with contextlib.suppress(Exception):
                    answers.add(self.supply.is_output_on())
            try:
                confirm_off(self.supply, dead_v)
            except Exception:
                self.state = "unknown"
                raise

        for_s = min(_HAND_OVER_AFTER_S, self.keep_trying_s)
        if keep_switching_off(attempt, self.settings, for_s, self._call_operator).error:
            is_guarded = self.guardian and self.guardian.guards(self.name)
            helper = "A guardian process keeps trying." if is_guarded else "pvemu has stopped trying."
            message = f"{may_still_be_on(resource)} Switch it off by hand. {helper}"
            self._call_operator(message)
            raise OutputNotOff(message)
        self.state = "off"
        if asks_state and True not in answers:
            findings.add("found off" if False in answers else "state unknown")
        if self.guardian:
            self.guardian.disarm(self.name)
        self.tell(Event(kind="output", message="The output is off.", output="off"))

    def _call_operator(self, message: str) -> None:
        self.state = "unknown"
        self.latch.findings.add("danger")
        self.tell(Event(level="alarm", kind="output", message=message, danger=True))
