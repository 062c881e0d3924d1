"""Measuring a covered module through the supply, with no device connected."""

import statistics
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from pvemu.bench.covered import UNTIMED, plain_supply, time_if_dark
from pvemu.bench.instruments import open_instruments, require_known
from pvemu.bench.python_objects import PythonObjects
from pvemu.bench.settings import BenchSettings
from pvemu.bench.timing import RISE
from pvemu.errors import InputError, SafetyTrip
from pvemu.events import Event
from pvemu.fitting.dark_curve import DarkFit, fit_dark_curve
from pvemu.model.constants import STC_IRRADIANCE
from pvemu.model.curve import Curve, Floats
from pvemu.model.translations.covered import Covered
from pvemu.safety.covered import ABSENT, LOW_CURRENT, ModuleCheck
from pvemu.safety.envelope import Envelope
from pvemu.safety.guardian import Guardian
from pvemu.safety.latch import Latch
from pvemu.safety.limits import Limits, TerminalWatch
from pvemu.safety.output import SupplyOutput, clear_old_trip
from pvemu.safety.sleep import stay_awake
from pvemu.scoring.timing import SupplyTiming

_HELD_VOLTAGES = (0.7, 0.74, 0.78)  # of the label's Voc, where too little flows for the supply to regulate
_HELD_CURRENTS = (0.03, 0.06, 0.1, 0.15, 0.25, 0.4, 0.55, 0.7, 0.85, 1.0)  # of its Isc
_CHARGING, _CHARGED, _LONGEST_CHARGE_S = 0.01, 0.7, 10.0
_HIGHEST = 1.25  # of the label's Voc: a cold module, and the drop in its series resistance
_WORST_FIT = 0.01  # of Isc, RMS
DarkParameters = Callable[[float], Mapping[str, float]]


@dataclass(frozen=True)
class Trace:
    module: Covered
    volts: Floats
    amps: Floats
    fitted_amps: Floats
    rmse_a: float


@contextmanager
def _powered(
    bench: BenchSettings, label: Curve, simulated: DarkParameters, tell: Callable[[Event], None]
) -> Iterator[tuple[ModuleCheck, SupplyTiming]]:
    """The output is on inside the block, with a module that is dark and the right way round."""
    (channel,), latch = bench.channels, Latch()
    with ExitStack() as stack:
        guardian = stack.enter_context(Guardian(latch)) if channel.supply.is_real else None
        if guardian:
            stack.enter_context(stay_awake())
        (opened,) = open_instruments(bench, [label], stack, tell, PythonObjects())
        supply, clock = plain_supply(opened.supply), opened.clock
        require_known(supply)
        opened.cover(simulated)
        envelope = Envelope(channel.limits, channel.supply, supply)
        envelope.check([label.wired(0.9, 1)])  # a lower limit would hide the curve's knee
        limits = Limits(envelope.limits([label.wired(_HIGHEST, 1)], False).voltage_v, label.isc)
        keep_trying_s = bench.safety.keep_trying
        output = SupplyOutput(
            "1", supply, channel.supply, opened.dialect, latch, guardian, keep_trying_s, tell
        )
        output.frozen_after_s = 2.0 + 4 * channel.supply.timeout
        watch, due_s = TerminalWatch(limits, supply.readback_step_v, supply.readback_step_a), 0.0

        def on_reading(volts: float, amps: float) -> None:
            nonlocal due_s
            if latch.cause:
                raise SafetyTrip(latch.cause.message)
            if output.is_on and clock.now() > due_s:
                due_s, output.latest_v = clock.now() + 0.5, volts
                output.beat(0.5)
                watch.look(volts, amps)

        output.look_at_terminals(limits, envelope.widest([label]), clock)
        clear_old_trip(supply, tell)
        output.prepare(limits)
        check = ModuleCheck(label.voc, label.isc, supply, clock, limits, on_reading)
        check.require_dark()
        for missing in output.arm_protections(limits):
            tell(Event(level="warning", kind="warning", message=missing))
        stack.callback(output.switch_off)
        output.switch_on(None)
        yield check, time_if_dark(check, 0.002) or UNTIMED


def confirm_covered(bench: BenchSettings, module: Covered, tell: Callable[[Event], None]) -> float:
    """The check that begins every run. Returns the module's temperature."""
    label = module.curve(STC_IRRADIANCE, module.cell_temp)
    with _powered(bench, label, module.dark_parameters, tell) as (check, timing):
        check.require_right_way_round()
        return check.temperature_c(module, timing.refresh_s)


def trace_covered(
    bench: BenchSettings, label: Curve, simulated: DarkParameters, tell: Callable[[Event], None]
) -> Trace:
    """`label` is the module's curve at standard conditions, and `simulated` the simulator's module."""
    with _powered(bench, label, simulated, tell) as (check, timing):
        charging = _charge(check, timing, label)
        check.require_right_way_round()
        points = [
            _point(check, timing, share * label.voc, LOW_CURRENT * label.isc) for share in _HELD_VOLTAGES
        ]
        if points[0][1] > 0.1 * label.isc:
            raise InputError(
                f"{points[0][1]:.2g} A flow at {points[0][0]:.3g} V, where a dark module takes almost none. "
                "Disconnect the device, and check that --module is the module's label."
            )
        for share in _HELD_CURRENTS:
            points.append(_point(check, timing, check.limits.voltage_v, share * label.isc))
            if points[-1][1] < 0.8 * share * label.isc - 0.02:  # the supply has reached its voltage limit
                break
    volts, amps = np.array(points).T
    if amps.max() < _HELD_CURRENTS[0] * label.isc / 2:
        raise SafetyTrip(f"The covered module takes no current at {volts.max():.4g} V. {ABSENT}")
    if amps.max() < label.isc / 2:
        raise InputError(
            f"The module took only {amps.max():.3g} A at the limit of {check.limits.voltage_v:.4g} V. "
            "Check that --module is its label, and raise --max-voltage."
        )
    fit = fit_dark_curve(volts, amps)
    rmse_a = float(np.sqrt(np.mean((fit.current(volts) - amps) ** 2)))
    if not rmse_a < _WORST_FIT * label.isc:
        raise InputError(
            f"The points miss a dark module's curve by {rmse_a:.2g} A. Check the leads and the cover."
        )
    module = Covered(
        isc=round(label.isc, 4),
        cell_temp=bench.channels[0].conditions.or_standard[1],
        supply_capacitance=_capacitance_f(charging, _CHARGING * label.isc, fit, label),
        supply=check.supply.identity,
        **fit._asdict(),
    )
    return Trace(module, volts, amps, fit.current(volts), rmse_a)


def _charge(check: ModuleCheck, timing: SupplyTiming, label: Curve) -> list[tuple[float, float]]:
    """The times and voltages of the fresh readings, while a small current charges the supply's capacitor."""
    # The current limit has to be low before the rise.
    _point(check, timing, RISE * label.voc, _CHARGING * label.isc)
    check.set(_CHARGED * label.voc, _CHARGING * label.isc)
    readings, until_s = [(check.clock.now(), check.read()[0])], check.clock.now() + _LONGEST_CHARGE_S
    while readings[-1][1] < 0.95 * _CHARGED * label.voc and check.clock.now() < until_s:
        if (volts := check.read()[0]) > readings[-1][1] + 0.002 * label.voc:
            readings.append((check.clock.now(), volts))
    return readings


def _capacitance_f(
    readings: list[tuple[float, float]], current_a: float, fit: DarkFit, label: Curve
) -> float:
    """The charge that the module did not take, over the rise. A rise too quick to see gives a bound."""
    inside = readings[2:-1]  # the first and the last may be means that reach past the rise's ends
    if len(inside) < 2:
        return float(f"{current_a * (readings[-1][0] - readings[0][0]) / (_CHARGED * label.voc):.3g}")
    coulombs = sum(
        (current_a - float(fit.current(np.array([(v0 + v1) / 2]))[0])) * (t1 - t0)
        for (t0, v0), (t1, v1) in pairwise(inside)
    )
    return float(f"{max(coulombs, 0.0) / (inside[-1][1] - inside[0][1]):.3g}")


def _point(
    check: ModuleCheck, timing: SupplyTiming, voltage_v: float, current_a: float
) -> tuple[float, float]:
    """The mean of the readings, once the voltage has stopped moving."""
    check.set(voltage_v, current_a)
    span_s, before = max(1.2 * timing.refresh_s, 0.1), (-1.0, 0.0)
    began_s = check.clock.now()
    while True:
        until_s, readings = check.clock.now() + span_s, [check.read()]
        while check.clock.now() < until_s:
            readings.append(check.read())
        point = statistics.mean(v for v, _ in readings), statistics.mean(i for _, i in readings)
        waited_s = check.clock.now() - began_s - 2 * span_s - 2 * timing.setpoint_delay_s
        if waited_s > 0 and (abs(point[0] - before[0]) < 2e-4 * point[0] or waited_s > _LONGEST_CHARGE_S / 2):
            return point
        before = point
