"""`pvemu sim`: serve a simulated instrument to other programs."""

import argparse
import sys
import time
from pathlib import Path

from pvemu.bench.settings import Conditions
from pvemu.cli.flags import array, sim
from pvemu.cli.flags import module as module_flags
from pvemu.cli.flags.link import add_duration, duration_s
from pvemu.cli.flags.overrides import add_setting, section_from_flags
from pvemu.cli.output import emit, refuse_overwrite, remark
from pvemu.errors import InputError
from pvemu.model.array_settings import ArraySettings
from pvemu.safety.signals import on_stop_signals
from pvemu.simulation.instruments.base import SimulatedInstrument
from pvemu.simulation.instruments.faults import FAULTS, Faults
from pvemu.simulation.instruments.serving import serve_pty, serve_tcp
from pvemu.simulation.sim_settings import SimSettings
from pvemu_drivers.interfaces import Reading
from pvemu_drivers.supplies.catalog import GENERIC, find_driver
from pvemu_drivers.supplies.dialect import Dialect
from pvemu_drivers.supplies.mock_definition import mock_definition
from pvemu_drivers.supplies.settings import SupplySettings

_MODULE = "Canadian_Solar_Inc__CS5P_220M"
_METER_POWER_W = 200.0
_DEFAULT_FAULT_RATE = 0.01


def add_arguments(parser: argparse.ArgumentParser) -> None:
    what = parser.add_argument_group(
        "instrument (default: a generic SCPI supply)"
    ).add_mutually_exclusive_group()
    what.add_argument("--driver", metavar="NAME", help="a supply or array simulator, or a driver file")
    for kind in ("sensor", "tracer", "meter"):
        what.add_argument(f"--{kind}-driver", metavar="NAME", help=f"a {kind} from 'pvemu drivers'")
    link = parser.add_argument_group("link")
    where = link.add_mutually_exclusive_group()
    where.add_argument("--port", type=int, default=0, metavar="N", help="on 127.0.0.1 (default: a free one)")
    where.add_argument("--pty", action="store_true", help="serve on a pty, as a serial port")
    where.add_argument("--pyvisa-sim", type=Path, metavar="FILE", help="only write a supply's definition")
    link.add_argument("--force", action="store_true", help="replace that file if it exists")
    add_setting(link, "--supply-channel", "supply.channel", "N", "the output that has the load (default: 1)")
    add_setting(link, "--supply-address", "supply.address", "N", "the supply's address on a serial line")
    add_duration(link)
    link.add_argument(
        "--fault", action="append", metavar="KIND", help=f"{', '.join(FAULTS)} or all; repeatable"
    )
    link.add_argument("--fault-rate", type=float, metavar="FRACTION", help="of the replies (default: 0.01)")
    module_flags.add_flags(parser, f"as for run (default: {_MODULE})")
    panel = parser.add_argument_group("what the load is sized for, or the sensor sees")
    add_setting(panel, "--irradiance", "conditions.irradiance", "G", "W/m² (default: 1000)")
    add_setting(panel, "--cell-temp", "conditions.cell_temp", "T", "°C (default: 25)")
    panel.add_argument("--covered", action="store_true", help="wire that module, covered, across the supply")
    array.add_flags(parser)
    sim.add_flags(parser)


def run(args: argparse.Namespace) -> int:
    if args.pyvisa_sim:
        return _write_definition(args)
    serve_s = duration_s(args)
    settings = section_from_flags(args, "sim", SimSettings)
    if args.covered and (args.sensor_driver or args.tracer_driver or args.meter_driver):
        raise InputError("--covered wires a module across a supply. Leave it out for other instruments.")
    if not args.covered and (settings.covered_state != "dark" or settings.covered_pulled_off_at is not None):
        raise InputError("There is no covered module that could be faulty. Add --covered.")
    faults = _faults(args, settings.seed)
    kind, driver, instrument = _instrument(args, settings)

    server = serve_pty(instrument, faults) if args.pty else serve_tcp(instrument, args.port, faults)
    with on_stop_signals(), server as served:
        emit(args, {"resource": served.resource, "kind": kind, "driver": driver}, served.resource)
        sys.stdout.flush()
        remark(f"Serving a simulated {kind} ({driver}). Stop it with Ctrl-C.")
        until_s = time.monotonic() + serve_s
        while (left_s := until_s - time.monotonic()) > 0:
            time.sleep(min(left_s, 0.2))
            served.raise_failure()
    return 0


def _faults(args: argparse.Namespace, seed: int) -> Faults | None:
    if not args.fault and args.fault_rate is None:
        return None
    rate = _DEFAULT_FAULT_RATE if args.fault_rate is None else args.fault_rate
    if not 0 <= rate <= 1:
        raise InputError(f"--fault-rate: give a fraction from 0 to 1, not {rate:g}.")
    kinds = [kind.strip().casefold() for flag in args.fault or () for kind in flag.split(",")]
    return Faults(() if "all" in kinds else kinds, rate, seed)


def _instrument(args: argparse.Namespace, settings: SimSettings) -> tuple[str, str, SimulatedInstrument]:
    from pvemu.catalog.loading import load_module
    from pvemu.control.clock import RealClock
    from pvemu.model.array import Array
    from pvemu.simulation.covered import parameters_by_temperature
    from pvemu.simulation.instruments.opening import simulated_supply_instrument
    from pvemu.simulation.sensors.catalog import simulated_meter, simulated_sensor, simulated_tracer
    from pvemu.simulation.supply import SimulatedSupply

    irradiance, cell_temp = section_from_flags(args, "conditions", Conditions).or_standard
    reading = Reading(irradiance, cell_temp, ambient_temp=cell_temp, wind_speed=1.0)
    if name := args.sensor_driver:
        return (
            "sensor",
            name,
            simulated_sensor(name, lambda: reading, is_tcp=not args.pty),
        )
    if name := args.meter_driver:
        return (
            "meter",
            name,
            simulated_meter(name, lambda: _METER_POWER_W, is_tcp=not args.pty),
        )
    module = module_flags.optional_module(args)
    if name := args.tracer_driver:  # without a module, each gets a panel that it can sweep
        return "tracer", name, simulated_tracer(name, lambda: reading, module)
    module = module or load_module(_MODULE)
    modules = Array(module, section_from_flags(args, "array", ArraySettings))
    clock, supply = RealClock(), section_from_flags(args, "supply", SupplySettings)
    physics = SimulatedSupply(settings, clock, modules.at(irradiance, cell_temp), driver=args.driver)
    if args.covered:
        physics.cover(parameters_by_temperature(modules))
    instrument = simulated_supply_instrument(physics, args.driver, clock, supply.channel, supply.address)
    return "supply", args.driver or GENERIC, instrument


def _write_definition(args: argparse.Namespace) -> int:
    driver = find_driver(args.driver or GENERIC)
    if args.sensor_driver or args.tracer_driver or args.meter_driver or not isinstance(driver, Dialect):
        raise InputError(
            "--pyvisa-sim writes definitions of text-protocol supplies only. Name one with --driver."
        )
    refuse_overwrite(args.pyvisa_sim, args.force)
    args.pyvisa_sim.write_text(mock_definition(driver), encoding="utf-8")
    resource = f"{args.pyvisa_sim}@sim"
    emit(args, {"resource": resource, "kind": "supply", "driver": driver.name}, resource)
    return 0
