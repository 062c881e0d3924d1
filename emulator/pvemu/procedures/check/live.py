"""The part of `pvemu check` that switches the output on: the acceptance run, and the supply's timing."""

import math
from collections.abc import Callable
from contextlib import ExitStack, closing

import msgspec

from pvemu.bench.covered import traced_module
from pvemu.bench.instruments import require_known
from pvemu.bench.settings import BenchSettings, ChannelSettings
from pvemu.control.pacing import measure_pace, measure_timing
from pvemu.errors import SafetyTrip
from pvemu.events import Event
from pvemu.model.module import Module
from pvemu.procedures.check.acceptance import (
    END,
    Acceptance,
    Step,
    acceptance_limits,
    header_line,
)
from pvemu.procedures.check.terminals import current_flows
from pvemu.procedures.covered_trace import confirm_covered
from pvemu.safety.covered import CHARGING_CURRENT, LOW_CURRENT
from pvemu.safety.guardian import Guardian
from pvemu.safety.latch import Latch
from pvemu.safety.limits import Limits
from pvemu.safety.output import SupplyOutput
from pvemu.scoring.timing import SupplyTiming
from pvemu_drivers.interfaces import Clock, StreamingSupply, Supply
from pvemu_drivers.supplies.catalog import load_dialect
from pvemu_drivers.supplies.settings import SupplySettings
from pvemu_drivers.transports.logged import Log

_TIMED_RISE = 0.6
"""Of the voltage limit. The rest is room for a first reading above 0."""
_CHARGING_S = 1.0
"""A current that lasts longer is not the one that charges the supply's own output capacitor."""


class LiveReport(msgspec.Struct, frozen=True, kw_only=True):
    voltage_v: float
    current_a: float
    steps: list[Step]
    timing: SupplyTiming | None
    """None for an array simulator, after a failed step, or if the readings did not follow."""

    @property
    def failures(self) -> list[str]:
        return [step.name for step in self.steps if step.result == "failed"]


def check_live(
    bench: BenchSettings,
    channel: ChannelSettings,
    open_at: Callable[[SupplySettings], Supply],
    clock: Clock,
    tell: Callable[[Event], None],
    log: Log | None,
) -> LiveReport:
    """The supply is opened again by its driver's name, as the guardian and a replay open it."""
    with closing(open_at(channel.supply)) as found:
        require_known(found)
        limits = acceptance_limits(found, channel.limits.max_voltage, channel.limits.max_current)
        settings = found.reopen_settings(channel.supply) or channel.supply
    if load_dialect(channel.supply.driver):
        settings = msgspec.structs.replace(settings, driver=channel.supply.driver)
    if log:
        log(header_line(settings, limits))
    latch, dialect, timing = Latch(), load_dialect(settings.driver), None
    with ExitStack() as stack:
        guardian = stack.enter_context(Guardian(latch)) if settings.is_real else None
        supply = stack.enter_context(closing(open_at(settings)))
        output = SupplyOutput("1", supply, settings, dialect, latch, guardian, bench.safety.keep_trying, tell)
        stack.callback(output.switch_off)
        acceptance = Acceptance(output, limits, clock)
        steps = acceptance.run()
        if log:
            log(END)
        if isinstance(supply, StreamingSupply) and all(step.result != "failed" for step in steps):
            timing = _timing(acceptance, output, supply, limits, clock, bench.loop.rate)
    return LiveReport(voltage_v=limits.voltage_v, current_a=limits.current_a, steps=steps, timing=timing)


def check_covered(
    bench: BenchSettings, channel: ChannelSettings, module: Module, tell: Callable[[Event], None]
) -> LiveReport:
    """The other steps need open terminals, so this is the check that begins each run."""
    covered = traced_module(channel, module)
    own = {name: getattr(channel, name) for name in ("supply", "limits", "sim")}
    alone = BenchSettings(**own, safety=bench.safety)
    detail = (
        f"connected, the right way round and dark, at about {confirm_covered(alone, covered, tell):.1f} °C"
    )
    return LiveReport(
        voltage_v=round(covered.dark_voltage(LOW_CURRENT * covered.isc, covered.cell_temp), 1),
        current_a=round(CHARGING_CURRENT * covered.isc, 2),
        steps=[Step("Covered module", "passed", detail)],
        timing=None,
    )


def _timing(
    acceptance: Acceptance,
    output: SupplyOutput,
    supply: StreamingSupply,
    limits: Limits,
    clock: Clock,
    rate_hz: float | None,
) -> SupplyTiming | None:
    """It needs the full current limit, so it runs only once the terminals have been found open."""
    open_at_s = math.inf

    def look(volts: float, amps: float) -> None:
        nonlocal open_at_s
        acceptance.look(volts, amps)
        open_at_s = min(open_at_s, clock.now()) if acceptance.is_flowing(amps) else clock.now()
        if clock.now() - open_at_s > _CHARGING_S:
            raise SafetyTrip(current_flows(amps))

    output.arm_protections(limits)
    period_s = 1 / (rate_hz or measure_pace(supply, clock).default_rate_hz)
    output.switch_on(None)
    return measure_timing(supply, clock, period_s, _TIMED_RISE * limits.voltage_v, limits, look)
