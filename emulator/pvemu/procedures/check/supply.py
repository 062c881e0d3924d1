"""Trying a supply, and forecasting a run on it."""

import math
import statistics
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing

import msgspec

from pvemu.bench.scenario import ScenarioBuilder
from pvemu.bench.settings import BenchSettings, ChannelSettings, Conditions
from pvemu.control.clock import RealClock
from pvemu.control.pacing import measure_pace
from pvemu.control.readback import ReadbackStep, readback_steps
from pvemu.errors import InputError
from pvemu.events import Event
from pvemu.model.array import Array
from pvemu.model.constants import STC_IRRADIANCE
from pvemu.model.module import Module
from pvemu.model.translations.en50530 import en50530_module
from pvemu.procedures.check.forecast import Forecast, Resolution, forecast_run
from pvemu.procedures.check.live import LiveReport, check_covered, check_live
from pvemu.procedures.check.terminals import require_no_source
from pvemu.safety.envelope import Envelope
from pvemu.safety.supply_lock import SupplyLock
from pvemu.simulation.wiring import open_simulated_supply
from pvemu_drivers.errors import ProtectionTrip
from pvemu_drivers.interfaces import StreamingSupply, Supply
from pvemu_drivers.supplies.catalog import find_driver, load_dialect
from pvemu_drivers.supplies.opening import open_supply
from pvemu_drivers.supplies.settings import SupplySettings
from pvemu_drivers.transports.logged import Log

_READINGS, _READING_FOR_S = 30, 0.5
_WATCHDOG_S = 5.0
_STAND_IN_VMP, _STAND_IN_IMP = 32.0, 8.0


class SupplyReport(msgspec.Struct, frozen=True, kw_only=True):
    identity: str
    driver: str
    evidence: str
    rated_voltage_v: float | None
    rated_current_a: float | None
    rated_power_w: float | None
    round_trip_s: float
    """One measurement of voltage and current."""
    rate_hz: float
    readback_step_v: float | None
    readback_step_a: float | None
    forecast: Forecast | None
    """None for an array simulator, whose own loop decides."""
    warnings: tuple[str, ...]
    omissions: tuple[str, ...]
    refusal: str | None
    """Why `pvemu run` would not start with these settings."""
    live: LiveReport | None


def check_supply(
    bench: BenchSettings,
    channel: ChannelSettings,
    is_live: bool,
    tell: Callable[[Event], None],
    log: Log | None,
) -> SupplyReport:
    """Set the supply up as a run would. Only a live check switches it on, and only that clears a trip."""
    clock, loop, conditions = RealClock(), bench.loop, _conditions(channel)
    if channel.supply.is_ideal:
        raise InputError("'--supply ideal' is no instrument, so there is nothing to check. Name a supply.")
    with ExitStack() as stack:
        scenario, live = None, None
        if channel.has_module or channel.covered:
            scenario = ScenarioBuilder(bench, stack, tell).scenario(_without_live_source(channel))
        reference = scenario.reference if scenario else Array(_stand_in(None), channel.array).at(*conditions)

        def open_at(settings: SupplySettings) -> Supply:
            dialect = load_dialect(settings.driver)
            if settings.is_simulated:
                return open_simulated_supply(settings, channel.sim, clock, dialect, reference, log=log)[0]
            return open_supply(settings, clock, dialect=dialect, log=log)

        if is_live and scenario and channel.covered:
            live = check_covered(bench, channel, scenario.array.module, tell)
        if channel.supply.is_real:
            stack.enter_context(SupplyLock(channel.supply))
        if is_live and not channel.covered:
            live = check_live(bench, channel, open_at, clock, tell, log)
        supply = stack.enter_context(closing(open_at(channel.supply)))
        warnings = ["The output was on. It has been switched off."] if supply.is_output_on() else []
        if not is_live and (trip := supply.read_trip()):
            supply.output_off()
            raise ProtectionTrip(
                f"{trip} Find the cause. A run or 'pvemu check --live' then clears the trip."
            )
        supply.keeps_trips = not is_live
        module = scenario.array.module if scenario else _stand_in(supply)
        curves = scenario.extremes if scenario else [Array(module, channel.array).at(*conditions)]
        envelope, refusal = Envelope(channel.limits, channel.supply, supply), None
        try:
            if scenario:
                envelope.check(curves)
        except InputError as error:
            refusal = str(error)
            warnings.append(f"A run would be refused. {refusal}")
        limits = envelope.limits(curves, open_ended=False)
        require_no_source(supply, clock, limits.voltage_v, bool(channel.supply.python_class))
        warnings += supply.prepare(limits.voltage_v, limits.current_a, _WATCHDOG_S)
        pace = measure_pace(supply, clock)
        spans_s, readings = _timed_readings(supply, clock)
    estimators = readback_steps(supply.readback_step_v, supply.readback_step_a)
    step_v, step_a = map(shown_step, estimators, zip(*readings, strict=True))
    if not (supply.rated_voltage_v and supply.rated_current_a):
        warnings.append("The supply's ratings are not known. Give --rated-voltage and --rated-current.")
    if loop.rate and loop.rate > pace.highest_rate_hz:
        warnings.append(f"The supply allows about {pace.highest_rate_hz:g} Hz, not {loop.rate:g} Hz.")
    forecast = None
    if isinstance(supply, StreamingSupply):
        timing = live.timing if live else None
        resolution = Resolution(step_v, step_a, supply.setpoint_decimals)
        forecast = forecast_run(channel, loop, module, conditions, pace.tick_s, resolution, timing)
    driver = None
    if not channel.supply.python_class:
        driver = load_dialect(channel.supply.driver) or find_driver(supply.driver_name)
    return SupplyReport(
        identity=supply.identity,
        driver=supply.driver_name,
        evidence=driver.evidence if driver else "your own class",
        rated_voltage_v=supply.rated_voltage_v,
        rated_current_a=supply.rated_current_a,
        rated_power_w=supply.rated_power_w,
        round_trip_s=statistics.median(spans_s),
        rate_hz=min(loop.rate or pace.default_rate_hz, pace.highest_rate_hz),
        readback_step_v=step_v or None,
        readback_step_a=step_a or None,
        forecast=forecast,
        warnings=tuple(warnings),
        omissions=driver.omissions if driver else (),
        refusal=refusal,
        live=live,
    )


def shown_step(estimator: ReadbackStep, readings: Sequence[float]) -> float:
    """With the output off, fewer than three levels may be a mere offset, which says nothing of the step."""
    estimator.learn(readings if len(set(readings)) >= 3 else ())
    return estimator.size


def _timed_readings(supply: Supply, clock: RealClock) -> tuple[list[float], list[tuple[float, float]]]:
    spans_s: list[float] = []
    readings: list[tuple[float, float]] = []
    while len(readings) < 3 or (len(readings) < _READINGS and sum(spans_s) < _READING_FOR_S):
        began_s = clock.now()
        readings.append(supply.measure())
        spans_s.append(clock.now() - began_s)
    return spans_s, readings


def _stand_in(supply: Supply | None) -> Module:
    """An ordinary module, or a smaller one that the supply can give."""
    volts = min(_STAND_IN_VMP, 0.7 * ((supply and supply.rated_voltage_v) or math.inf))
    amps = min(_STAND_IN_IMP, 0.8 * ((supply and supply.rated_current_a) or math.inf))
    return en50530_module(round(volts * amps, 2), round(volts, 2))


def _conditions(channel: ChannelSettings) -> tuple[float, float]:
    """For the forecast, which needs some irradiance."""
    irradiance, cell_temp = channel.conditions.or_standard
    return irradiance if irradiance >= 1 else STC_IRRADIANCE, cell_temp


def _without_live_source(channel: ChannelSettings) -> ChannelSettings:
    """Standard conditions stand in for sensors, which are checked apart, and for a missing source."""
    if channel.irradiance_source == "profile":
        return channel
    irradiance, cell_temp = channel.conditions.or_standard
    is_own = channel.covered and channel.conditions.cell_temp is None
    fixed = Conditions(irradiance=irradiance, cell_temp=None if is_own else cell_temp)
    return msgspec.structs.replace(channel, sensor=(), tracer=None, conditions=fixed)
