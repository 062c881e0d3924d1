"""Trying every instrument of a bench, one after another. One that fails does not stop the rest."""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from dataclasses import asdict
from functools import partial

import msgspec

from pvemu.bench.instruments import (
    open_bench_meter,
    open_bench_sensor,
    open_bench_tracer,
    require_separate_instruments,
)
from pvemu.bench.sensing import needed_quantities
from pvemu.bench.settings import BenchSettings
from pvemu.errors import InputError, SafetyTrip
from pvemu.events import Event
from pvemu.procedures.check.supply import SupplyReport, check_supply
from pvemu_drivers.errors import InstrumentError
from pvemu_drivers.meters.settings import MeterSettings
from pvemu_drivers.sensors.settings import SensorSettings
from pvemu_drivers.tracers.settings import TracerSettings
from pvemu_drivers.transports.logged import Log


class ReadingReport(msgspec.Struct, frozen=True, kw_only=True):
    identity: str
    round_trip_s: float | None = None
    reading: dict[str, float] = {}


Report = SupplyReport | ReadingReport
Check = Callable[[Log | None], Report]
Tell = Callable[[Event], None]


class Finding(msgspec.Struct, frozen=True, kw_only=True):
    kind: str
    resource: str
    report: Report | None = None
    error: str | None = None


def check_bench(
    bench: BenchSettings, log: Log | None = None, is_live: bool = False, tell: Tell = lambda _: None
) -> Iterator[Finding]:
    require_separate_instruments(bench)
    for kind, resource, check in _checks(bench, is_live, tell):
        if log:
            log(f"# {kind} at {resource}")
        try:
            yield Finding(kind=kind, resource=resource, report=check(log))
        except (InstrumentError, SafetyTrip) as error:
            yield Finding(kind=kind, resource=resource, error=str(error))


def refusals(bench: BenchSettings, findings: Sequence[Finding]) -> list[str]:
    """Why `pvemu run` would not start, although the instruments answer."""
    reports = [finding.report for finding in findings]
    reasons = [report.refusal for report in reports if isinstance(report, SupplyReport) and report.refusal]
    if bench.loop.virtual_time and any(not channel.supply.is_simulated for channel in bench.channels):
        reasons.append("Virtual time needs the simulated supply. Leave out --virtual-time.")
    for channel in bench.channels:
        resources = [sensor.resource for sensor in channel.sensor]
        read = [
            finding.report
            for finding in findings
            if finding.kind == "sensor" and finding.resource in resources
        ]
        if channel.has_module and read and all(read) and not channel.tracer:
            offered = [
                name for report in read if isinstance(report, ReadingReport) for name in report.reading
            ]
            try:
                needed_quantities(channel.conditions, [*offered, *["cell_temp"] * channel.covered])
            except InputError as error:
                reasons.append(str(error))
    return reasons


def _checks(bench: BenchSettings, is_live: bool, tell: Tell) -> list[tuple[str, str, Check]]:
    """Shared instruments come once. The default supply is left out of a check of other instruments alone."""
    others: dict[str, tuple[str, str, Check]] = {}
    for channel in bench.channels:
        for sensor in channel.sensor:
            others[repr(sensor)] = "sensor", sensor.resource, partial(_check_sensor, sensor)
        if probe := channel.covered_sensor:
            others[repr(probe)] = "sensor", probe.resource, partial(_check_sensor, probe)
        if in_lead := channel.input_meter:
            others[repr(in_lead)] = "input meter", in_lead.resource, partial(_check_meter, in_lead)
        if tracer := channel.tracer:
            others[repr(tracer)] = "tracer", tracer.resource, partial(_check_tracer, tracer)
    if meter := bench.meter:
        others["meter"] = "meter", meter.resource, partial(_check_meter, meter)
    supplies = [
        ("supply", channel.supply.resource, partial(check_supply, bench, channel, is_live, tell))
        for channel in bench.channels
        if channel.supply.driver
        or not channel.supply.is_simulated
        or not others
        or is_live
        or channel.has_module
    ]
    return [*supplies, *others.values()]


def _check_sensor(settings: SensorSettings, log: Log | None) -> Report:
    with closing(open_bench_sensor(settings, log=log)) as sensor:
        return _timed(sensor.identity, lambda: asdict(sensor.read()) | {"age_s": None})


def _check_meter(settings: MeterSettings, log: Log | None) -> Report:
    with closing(open_bench_meter(settings, log=log)) as meter:
        return _timed(meter.identity, lambda: {"power_w": meter.read_power_w()})


def _check_tracer(settings: TracerSettings, log: Log | None) -> Report:
    """No sweep, which would load the panel."""
    with closing(open_bench_tracer(settings, log=log)) as tracer:
        return ReadingReport(identity=tracer.identity)


def _timed(identity: str, read: Callable[[], dict[str, float | None]]) -> ReadingReport:
    began_s = time.perf_counter()
    reading = {name: value for name, value in read().items() if value is not None}
    return ReadingReport(identity=identity, round_trip_s=time.perf_counter() - began_s, reading=reading)
