"""Opening a bench's supplies, sensors, array testers and meters, real or simulated."""

import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from typing import TYPE_CHECKING

from pvemu.bench.python_objects import PythonObjects
from pvemu.bench.settings import BenchSettings
from pvemu.control.clock import RealClock, VirtualClock
from pvemu.control.polling import EnergyCounter, Poller, plausible_quantities
from pvemu.errors import InputError
from pvemu.events import Event, warner
from pvemu.model.curve import Curve
from pvemu.model.module import Module
from pvemu.safety.restarts import StaleReading
from pvemu.safety.supply_lock import SupplyLock
from pvemu.safety.switch_off import attempt_limit_s
from pvemu_drivers.interfaces import Clock, Meter, Sensor, Supply, Tracer
from pvemu_drivers.meters.catalog import open_meter
from pvemu_drivers.meters.settings import MeterSettings
from pvemu_drivers.sensors.catalog import open_sensor
from pvemu_drivers.sensors.settings import SensorSettings
from pvemu_drivers.supplies.catalog import load_dialect
from pvemu_drivers.supplies.deadline import quietly
from pvemu_drivers.supplies.dialect import Dialect
from pvemu_drivers.supplies.opening import open_supply
from pvemu_drivers.supplies.user_supply import open_user_supply
from pvemu_drivers.tracers.catalog import open_tracer
from pvemu_drivers.tracers.settings import TracerSettings
from pvemu_drivers.transports.logged import Log
from pvemu_drivers.transports.resource import resource_key

if TYPE_CHECKING:
    from pvemu.simulation.instruments.memory import MemoryTransport
    from pvemu.simulation.simulator import Simulator

_METER_STALE_AFTER_PERIODS, _METER_LEAST_STALE_S = 3, 2.0


@dataclass
class Instruments:
    """One channel's. `physics` and `link` exist on a simulated bench only."""

    supply: Supply
    clock: Clock
    dialect: Dialect | None
    physics: "Simulator | None" = None
    link: "MemoryTransport | None" = None
    meter_identity: str | None = None
    read_ac_power_w: Callable[[], float] = lambda: math.nan
    """The latest power on the device's output, or NaN. None of these functions blocks."""
    input_meter_identity: str | None = None
    take_input_energy_j: Callable[[], float] = lambda: math.nan
    """In the device's lead since the last call, or NaN."""
    read_covered_temp_c: Callable[[], float] = lambda: math.nan

    def cover(self, parameters: Callable[[float], Mapping[str, float]]) -> None:
        """On a simulated supply, wire a covered module across the terminals."""
        if cover := getattr(self.physics, "cover", None):
            cover(parameters)


def require_known(found: Supply) -> None:
    if not found.is_recognised:
        raise InputError(
            f"No driver knows '{found.identity}', so it is not switched on. It could be a load, an AC "
            "source, or a supply that switches several outputs at once. Name its driver with --driver. "
            "For a DC supply with one output, that is --driver scpi."
        )


def require_separate_instruments(bench: BenchSettings) -> None:
    keys = [resource_key(channel.supply.resource) for channel in bench.channels if channel.supply.is_real]
    if len(set(keys)) < len(keys):
        raise InputError("Two channels name the same supply. Give each [[channel]] its own supply.resource.")
    meters = [c.input_meter for c in bench.channels if c.input_meter and not c.input_meter.is_simulated]
    if len({(resource_key(m.resource), m.address, m.query, m.fields) for m in meters}) < len(meters):
        raise InputError("Two channels name the same input meter. Give each [[channel]] its own input_meter.")


def open_instruments(
    bench: BenchSettings,
    references: Sequence[Curve],
    stack: ExitStack,
    tell: Callable[[Event], None],
    objects: PythonObjects,
) -> list[Instruments]:
    """Open them, to be closed with `stack`. A simulated bench is sized from its reference curve."""
    if objects.supply is not None and len(bench.channels) > 1:
        raise InputError("A supply object serves one channel. Name each channel's supply as FILE.py:CLASS.")
    require_separate_instruments(bench)
    opened = []
    for channel, reference in zip(bench.channels, references, strict=True):
        clock = VirtualClock() if bench.loop.virtual_time else RealClock(bench.loop.spin)
        dialect = load_dialect(channel.supply.driver)
        if channel.supply.is_real and objects.supply is None:
            stack.enter_context(SupplyLock(channel.supply))
        if objects.supply is not None:
            opened.append(Instruments(open_user_supply(channel.supply, clock, objects.supply), clock, None))
        elif channel.supply.is_simulated:
            from pvemu.simulation.wiring import open_simulated_supply

            supply, physics, link = open_simulated_supply(
                channel.supply, channel.sim, clock, dialect, reference, objects.tracker
            )
            opened.append(Instruments(supply, clock, dialect, physics, link))
        else:
            opened.append(Instruments(open_supply(channel.supply, clock, dialect=dialect), clock, dialect))
        stack.callback(quietly, opened[-1].supply.close, attempt_limit_s(channel.supply))
        for part in (channel.input_meter, channel.covered_sensor):
            if part and not part.is_simulated and bench.loop.virtual_time:
                raise InputError(f"{part.resource} lives in real time. Leave out --virtual-time.")
        if channel.input_meter:
            _attach_input_meter(channel.input_meter, opened[-1], stack, warner(tell, "meter"))
        if channel.covered_sensor:
            _attach_thermometer(channel.covered_sensor, opened[-1], stack, warner(tell, "sensor"))
    if bench.meter:
        if bench.loop.virtual_time and not bench.meter.is_simulated:
            raise InputError(
                "A real meter lives in real time. Leave out --virtual-time, or give --meter sim."
            )
        _attach_meter(bench.meter, opened, stack, warner(tell, "meter"))
    return opened


def open_bench_sensor(settings: SensorSettings, log: Log | None = None) -> Sensor:
    if not settings.is_simulated:
        return open_sensor(settings, log=log)
    from pvemu.simulation.sensors.catalog import open_simulated_sensor

    return open_simulated_sensor(settings, log)


def open_bench_tracer(
    settings: TracerSettings, module: Module | None = None, log: Log | None = None
) -> Tracer:
    """`module` is the panel on a simulated tester."""
    if not settings.is_simulated:
        return open_tracer(settings, log=log)
    from pvemu.simulation.sensors.catalog import open_simulated_tracer

    return open_simulated_tracer(settings, module, log)


def open_bench_meter(
    settings: MeterSettings,
    ac_power_w: Callable[[], float] = lambda: 0.0,
    clock: Clock | None = None,
    log: Log | None = None,
) -> Meter:
    """`ac_power_w` feeds a simulated meter."""
    if not settings.is_simulated:
        return open_meter(settings, clock=clock, log=log)
    from pvemu.simulation.sensors.catalog import open_simulated_meter

    return open_simulated_meter(settings, ac_power_w, clock or RealClock(), log)


def _attach_meter(
    settings: MeterSettings, channels: Sequence[Instruments], stack: ExitStack, warn: Callable[[str], None]
) -> None:
    """A real meter's readings go into the first channel's record. Each simulated inverter has its own."""
    if settings.is_simulated:
        for channel in channels:
            if channel.physics is None:
                raise InputError(
                    "The simulated meter needs the simulated supply. Name a real meter with --meter."
                )
            meter = open_bench_meter(settings, channel.physics.ac_power_w, channel.clock)
            stack.callback(meter.close)
            channel.meter_identity, channel.read_ac_power_w = meter.identity, meter.read_power_w
        return
    meter = open_bench_meter(settings)
    stack.callback(meter.close)
    read = _polled(meter.identity, meter.read_power_w, meter.min_period_s, stack, warn)
    channels[0].meter_identity, channels[0].read_ac_power_w = meter.identity, read


def _attach_input_meter(
    settings: MeterSettings, channel: Instruments, stack: ExitStack, warn: Callable[[str], None]
) -> None:
    if settings.is_simulated and channel.physics is None:
        raise InputError(
            "The simulated meter needs the simulated supply. Name a real one with --input-meter."
        )
    meter = open_bench_meter(
        settings, channel.physics.input_power_w if channel.physics else float, channel.clock
    )
    stack.callback(meter.close)
    counter = EnergyCounter(meter.read_power_w, channel.clock)
    latest = (
        counter.read
        if settings.is_simulated
        else _polled(meter.identity, counter.read, meter.min_period_s, stack, warn)
    )
    channel.input_meter_identity = meter.identity
    channel.take_input_energy_j = lambda: counter.take_j(is_fresh=math.isfinite(latest()))


def _attach_thermometer(
    settings: SensorSettings, channel: Instruments, stack: ExitStack, warn: Callable[[str], None]
) -> None:
    if settings.is_simulated:
        channel.read_covered_temp_c = lambda: getattr(channel.physics, "covered_temp_c", None) or math.nan
        return
    sensor = open_bench_sensor(settings)
    stack.callback(sensor.close)
    if "cell_temp" not in plausible_quantities(sensor.read()):
        raise InputError(f"--covered-sensor: {sensor.identity} gives no cell_temp. Name one that does.")
    channel.read_covered_temp_c = _polled(
        sensor.identity, lambda: plausible_quantities(sensor.read())["cell_temp"], 1.0, stack, warn
    )


def _polled(
    name: str, read: Callable[[], float], period_s: float, stack: ExitStack, warn: Callable[[str], None]
) -> Callable[[], float]:
    """The latest value, or NaN once it is stale. No setpoint rests on it, so the run goes on without it."""
    stale_after_s = max(_METER_STALE_AFTER_PERIODS * period_s, _METER_LEAST_STALE_S)
    poller = Poller(name, lambda: ({"reading": read()}, 0.0), period_s, stale_after_s, warn)
    stack.callback(poller.close)

    def latest() -> float:
        try:
            return poller.fresh("reading")
        except StaleReading:
            return math.nan

    return latest
