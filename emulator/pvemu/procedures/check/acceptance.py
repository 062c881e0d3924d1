"""`pvemu check --live`: proving a driver on its supply, at a low voltage and with nothing connected.

Only the supply's replies decide what is sent, never the clock, so that a saved conversation can be replayed.
"""

import math
from contextlib import suppress
from typing import Literal

import msgspec
from msgspec.structs import replace

from pvemu.errors import SafetyTrip
from pvemu.events import Event
from pvemu.procedures.check.terminals import (
    DISCHARGE_S,
    POLL_S,
    current_flows,
    readings,
    require_no_source,
    small_current_a,
)
from pvemu.safety.limits import Limits, TerminalWatch
from pvemu.safety.output import SupplyOutput, clear_old_trip
from pvemu_drivers.errors import CommandRefused, ProtectionTrip
from pvemu_drivers.interfaces import ArraySimulator, Clock, StreamingSupply, Supply
from pvemu_drivers.supplies.bounds import agrees
from pvemu_drivers.supplies.curve_values import PlainCurve
from pvemu_drivers.supplies.settings import SupplySettings
from pvemu_drivers.transports.resource import is_mock, is_socket

BEGIN, END = "# acceptance run: ", "# end of the acceptance run"
Result = Literal["passed", "failed", "not available"]
_VOLTS, _AMPS, _FRACTION_OF_RATING, _HIGHEST_V, _HIGHEST_A = 5.0, 0.5, 0.02, 30.0, 2.0
"""A large supply gets 2 % of its ratings, since it is not accurate below that."""
_STEP_NAMES = ("setpoints", "over-voltage level", "readback", "off", "watchdog")
_SETTLING_S = 3.0
_WATCHDOG_GRACE_S = 1.5
_LEVELS = (0.7, 0.84)
"""Of the voltage limit. The rest keeps them clear of the over-voltage level."""
_DISCHARGED = 0.8
_RISING = 0.02
"""Of the wanted voltage, from one reading to the next."""


class Step(msgspec.Struct, frozen=True):
    name: str
    result: Result
    detail: str


class Header(msgspec.Struct, frozen=True):
    """What a replay needs besides the conversation."""

    supply: SupplySettings
    reconnects: bool
    voltage_v: float
    current_a: float


def acceptance_limits(supply: Supply, max_voltage_v: float | None, max_current_a: float | None) -> Limits:
    """Low, and within the user's limits and the ratings."""
    rated_v, rated_a = supply.rated_voltage_v, supply.rated_current_a
    volts, amps = (
        max(_VOLTS, _FRACTION_OF_RATING * (rated_v or 0)),
        max(_AMPS, _FRACTION_OF_RATING * (rated_a or 0)),
    )
    return Limits(
        min(round(volts), _HIGHEST_V, max_voltage_v or math.inf, rated_v or math.inf),
        min(round(amps, 1), _HIGHEST_A, max_current_a or math.inf, rated_a or math.inf),
    )


def header_line(settings: SupplySettings, limits: Limits) -> str:
    """The supply's place on the network is left out."""
    is_ours = settings.is_simulated or is_mock(settings.resource, settings.visa_backend)
    reconnects = settings.is_simulated or is_socket(settings.resource)
    saved = settings if is_ours else replace(settings, resource="recorded", visa_backend=None)
    return BEGIN + msgspec.json.encode(Header(saved, reconnects, limits.voltage_v, limits.current_a)).decode()


class _CurrentFlows(Exception):
    """The terminals are not open."""


class Acceptance:
    """The output is on only with a small current limit. The full one is just sent and read back."""

    def __init__(self, output: SupplyOutput, limits: Limits, clock: Clock) -> None:
        self._output, self._supply, self._limits, self._clock = output, output.supply, limits, clock
        output.frozen_after_s = 2.0 + output.settings.timeout + 3 * self._supply.min_period_s
        self._watch = TerminalWatch(limits, self._supply.readback_step_v, self._supply.readback_step_a)
        self._limit_a = min(small_current_a(self._supply), limits.current_a)
        self._flowing_a = max(self._limit_a / 2, self._supply.readback_step_a)
        self._last = (0.0, 0.0)

    def run(self) -> list[Step]:
        """The output is off afterwards, whatever happens. After a failed readback it does not go on again."""
        output, limits = self._output, self._limits
        self._supply.read_trip()  # first, since some supplies forget a trip when they are switched off
        is_users_class = bool(output.settings.python_class)
        require_no_source(self._supply, self._clock, limits.voltage_v / 2, is_users_class)
        clear_old_trip(self._supply, output.tell)
        for warning in output.arm_protections(limits):
            output.tell(Event(level="warning", kind="check", message=warning))
        if is_users_class:
            require_no_source(self._supply, self._clock, limits.voltage_v / 2)
        steps = [self._setpoints(), self._over_voltage()]
        if steps[0].result == "failed":
            return _ended(steps, "the output was not switched on, since the setpoints failed")
        notice = (
            f"Switching the output on, at up to {limits.voltage_v:g} V and {limits.current_a:g} A. "
            f"It starts with {self._limit_a:g} A, and stops if any current flows."
        )
        output.tell(Event(kind="check", message=notice))
        try:
            steps.append(self._readback())
        except (_CurrentFlows, ProtectionTrip, CommandRefused) as fault:
            steps.append(Step("readback", "failed", str(fault)))
        finally:
            with suppress(ProtectionTrip, CommandRefused):  # the readback step has reported it
                output.switch_off()
        if steps[-1].result == "failed":
            return _ended(steps, "the test ended when the readback failed")
        return [*steps, self._off(), self._watchdog()]

    def look(self, volts: float, amps: float) -> None:
        """With the output on: tell the guardian that the check is alive, and end it on a trip."""
        self._beat()
        self._watch.look(volts, amps)

    def is_flowing(self, amps: float) -> bool:
        return abs(amps) > self._flowing_a

    def _setpoints(self) -> Step:
        supply, volts, amps = self._supply, self._limits.voltage_v, self._limits.current_a
        try:
            self._ask_for(volts, amps)
            self._pause()
            supply.check()
        except CommandRefused as refusal:
            return Step("setpoints", "failed", str(refusal))
        sent = f"{volts:g} V and {amps:g} A"
        if not isinstance(supply, StreamingSupply):
            return Step("setpoints", "passed", f"a curve of {sent} was accepted")
        if (held := supply.read_setpoints()) is None:
            return Step("setpoints", "not available", "the supply does not report its setpoints")
        is_held = agrees(held[0], volts, supply.rated_voltage_v) and agrees(
            held[1], amps, supply.rated_current_a
        )
        return _step("setpoints", is_held, f"{sent} read back as {held[0]:g} V and {held[1]:g} A")

    def _over_voltage(self) -> Step:
        name, level_v = "over-voltage level", self._supply.over_voltage_level_v
        if level_v is None:
            return Step(name, "not available", "the driver cannot set one")
        if level_v == math.inf:
            return Step(name, "failed", "the supply refused every level")
        if (held_v := self._supply.read_over_voltage_level()) is None:
            return Step(name, "not available", f"{level_v:.4g} V was accepted, but cannot be read back")
        held = "disabled" if held_v == math.inf else f"{held_v:g} V"
        return _step(
            name,
            agrees(held_v, level_v, self._supply.rated_voltage_v),
            f"{level_v:.4g} V read back as {held}",
        )

    def _readback(self) -> Step:
        """The voltage rises from one level to the next, since a supply without a load discharges slowly."""
        measured = []
        for fraction in _LEVELS:
            volts = fraction * self._limits.voltage_v
            has_arrived = self._rise_to(volts)
            # No current flows, so the supply itself may need more: a large one is inexact near zero,
            # and an array simulator runs its smallest curve in place of one that is too small.
            is_starved = self._last[0] < (volts if isinstance(self._supply, ArraySimulator) else volts / 2)
            if not has_arrived and is_starved and self._limit_a < self._limits.current_a:
                self._limit_a = self._limits.current_a
                has_arrived = self._rise_to(volts)
            measured.append(
                f"{volts:.3g} V was measured as {self._last[0]:.4g} V at {abs(self._last[1]):.3g} A"
            )
            if not has_arrived:
                return Step("readback", "failed", f"{measured[-1]}. Is something connected?")
        return Step("readback", "passed", "; ".join(measured))

    def _off(self) -> Step:
        was_v = self._last[0]
        has_fallen = self._wait_until_discharged()
        detail = f"the voltage went from {was_v:.3g} V to {self._last[0]:.3g} V"
        return _step("off", has_fallen, detail + ("" if has_fallen else f" in {DISCHARGE_S:g} s"))

    def _watchdog(self) -> Step:
        supply = self._supply
        if (delay_s := supply.watchdog_delay_s) is None:
            return Step("watchdog", "not available", "the driver knows of none")
        if trip := supply.read_trip():
            return Step("watchdog", "not available", trip)
        cause, silence_s = "", delay_s + _WATCHDOG_GRACE_S
        try:
            if not self._rise_to(_LEVELS[-1] * self._limits.voltage_v):
                return Step("watchdog", "failed", "the output did not reach its voltage again")
            for _ in range(math.ceil(silence_s / POLL_S)):
                self._pause()
            has_acted = self._wait_until_discharged()
        except _CurrentFlows as fault:
            return Step("watchdog", "failed", str(fault))
        finally:
            try:
                self._output.switch_off()
            except (ProtectionTrip, CommandRefused) as fault:  # which is what was to happen
                cause = str(fault)
        if "over-" in cause:
            return Step("watchdog", "failed", f"another protection switched off first. {cause}")
        supply.clear_trip()
        outcome = "went off" if has_acted else "stayed on"
        return _step("watchdog", has_acted, f"the output {outcome} after {silence_s:g} s without a message")

    def _ask_for(self, volts: float, amps: float) -> None:
        if isinstance(self._supply, ArraySimulator):
            self._supply.load_curve(PlainCurve(volts, amps))
        elif isinstance(self._supply, StreamingSupply):
            self._supply.set(*self._limits.clamp(volts, amps))

    def _rise_to(self, wanted_v: float) -> bool:
        """Switch on, and wait for this voltage with no current. Raises `_CurrentFlows` otherwise."""
        supply, has_arrived = self._supply, False
        self._ask_for(wanted_v, self._limit_a)
        if not self._output.is_on:
            self._output.switch_on(None)
        fraction = 0.15 if isinstance(supply, ArraySimulator) else 0.03  # some only approach a curve's Voc
        margin_v = fraction * wanted_v + 0.002 * (supply.rated_voltage_v or 0) + 2 * supply.readback_step_v
        for volts, amps in readings(supply, self._clock, _SETTLING_S):
            # While the voltage rises, a supply may read the current into its own output capacitor.
            is_charging = volts > self._last[0] + _RISING * wanted_v and 0 < amps < 2 * self._limit_a
            self._last = volts, amps
            self.look(volts, amps)
            if self.is_flowing(amps) and not is_charging:
                raise _CurrentFlows(current_flows(amps))
            if has_arrived := abs(volts - wanted_v) <= margin_v and not self.is_flowing(amps):
                break
        if self.is_flowing(self._last[1]):
            raise _CurrentFlows(current_flows(self._last[1]))
        supply.check()
        return has_arrived

    def _wait_until_discharged(self) -> bool:
        was_v = self._last[0]
        for volts, amps in readings(self._supply, self._clock, DISCHARGE_S):
            self._last = volts, amps
            if self._output.is_on:
                self.look(volts, amps)
            if volts < _DISCHARGED * was_v:
                return True
        return False

    def _pause(self) -> None:
        self._beat()
        self._clock.sleep_until(self._clock.now() + POLL_S)

    def _beat(self) -> None:
        if self._output.is_on:
            self._output.beat(POLL_S)
            if cause := self._output.latch.cause:
                raise SafetyTrip(cause.message)


def _step(name: str, has_passed: bool, detail: str) -> Step:
    return Step(name, "passed" if has_passed else "failed", detail)


def _ended(steps: list[Step], why: str) -> list[Step]:
    return steps + [Step(name, "not available", why) for name in _STEP_NAMES[len(steps) :]]
