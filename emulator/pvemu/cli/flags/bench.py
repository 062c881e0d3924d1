"""The bench file and the flags that override it, as `run`, `test`, `serve` and `check` take them."""

import argparse
from pathlib import Path

from pvemu.bench.bench_file import load_bench
from pvemu.bench.manifest import latest_unfinished
from pvemu.bench.settings import BenchSettings
from pvemu.cli.flags import array, link, profile, sim, supply
from pvemu.cli.flags.overrides import add_setting, overrides
from pvemu.control.laws import DEFAULT_LAW, LAWS
from pvemu.records.reader import Record

_Flags = tuple[tuple[str, str, str | None, str], ...]
_MAIN: _Flags = (
    ("--module", "module", "M", "a CEC library name, a module file or a PAN file"),
    ("--voc", "voc", "V", "with --isc, --vmp and --imp: datasheet values, in place of --module"),
    ("--isc", "isc", "A", "short-circuit current"),
    ("--vmp", "vmp", "V", "voltage at the maximum power point"),
    ("--imp", "imp", "A", "current at the maximum power point"),
    ("--covered", "covered", None, "the module lies covered across the supply; see pvemu trace --covered"),
    ("--irradiance", "conditions.irradiance", "G", "a fixed irradiance, W/m²"),
    ("--cell-temp", "conditions.cell_temp", "T", "a fixed cell temperature, °C"),
    ("--max-voltage", "limits.max_voltage", "V", "never set more; needed above 60 V on a real supply"),
    ("--max-current", "limits.max_current", "A", "never set more"),
    ("--duration", "loop.duration", "S", "as in 90 or 10m (default: the whole profile, or until stopped)"),
    ("--rate", "loop.rate", "HZ", "control cycles a second (default: what the supply allows, up to 1000)"),
    ("--virtual-time", "loop.virtual_time", None, "run a simulated bench as fast as it computes"),
    ("--out", "record.out", "DIR", "the folder in which each run gets a folder (default: runs)"),
    ("--device", "device", "NAME", "the device under test, for the report"),
    ("--device-period", "device_period", "S", "time between its tracker's steps, if known; 0 for no tracker"),
    ("--device-capacitance", "device_capacitance", "F", "a single-phase inverter's input capacitor"),
    ("--grid-frequency", "grid_frequency", "HZ", "that inverter's grid, for its ripple loss (default: 50)"),
    ("--serial-number", "serial_number", "TEXT", "its serial number, for the report"),
    ("--operator", "operator", "NAME", "who runs the bench, for the report"),
)
_TUNING: _Flags = (
    ("--law", "loop.law", "NAME", f"the control law: {', '.join(LAWS)} (default: {DEFAULT_LAW})"),
    ("--soft-start", "loop.soft_start", "S", "seconds over which the voltage rises"),
    ("--settle", "loop.settle", "S", "unscored seconds after the soft start"),
    ("--spin", "loop.spin", "S", "stay awake this long before each deadline, as in 0.0002"),
    ("--priority", "loop.priority", None, "ask Linux for real-time priority"),
    ("--cpu", "loop.cpu", "N", "pin the loop to a CPU, on Linux"),
    ("--stale-after", "safety.stale_after", "S", "trip after this long without a usable sensor reading"),
    ("--keep-trying", "safety.keep_trying", "S", "how long to tell an unreachable supply to switch off"),
    ("--budget-mb", "record.budget_mb", "MB", "disk space for the run's ticks (default: 2000)"),
)


def add_flags(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s [BENCH.toml] [flags]"
    parser.add_argument("bench", nargs="?", type=Path, metavar="BENCH.toml", help="see 'pvemu init'")
    main = parser.add_argument_group("bench")
    for flag in _MAIN:
        add_setting(main, *flag)
    array.add_flags(parser)
    supply.add_flags(parser)
    link.add_sensor_flags(parser)
    link.add_tracer_flags(parser)
    link.add_meter_flags(parser)
    link.add_mqtt_flags(parser)
    profile.add_flags(parser)
    tuning = parser.add_argument_group("loop, safety and record")
    for flag in _TUNING:
        add_setting(tuning, *flag)
    add_setting(tuning, "--no-plot", "record.plot", None, "do not draw the run at its end", const=False)
    sim.add_flags(parser)


def settings_from(args: argparse.Namespace) -> BenchSettings:
    return load_bench(args.bench, overrides(args))


def add_resume_flag(parser: argparse.ArgumentParser) -> None:
    text = "go on with the record RUN; without RUN, with the newest in --out if that is unfinished"
    parser.add_argument("--resume", nargs="?", const="", metavar="RUN", help=text)


def settings_and_record(args: argparse.Namespace, kind: str) -> tuple[BenchSettings, Record | None]:
    """The settings, and the record that --resume names. With no bench file, the record's settings hold."""
    if args.resume and args.bench is None and args.resume.lower().endswith(".toml"):
        args.bench, args.resume = Path(args.resume), ""  # written as: --resume BENCH.toml
    if args.resume is None:
        return settings_from(args), None
    record = (
        Record(args.resume) if args.resume else latest_unfinished(Path(settings_from(args).record.out), kind)
    )
    if record is None or args.bench:
        return settings_from(args), record
    return load_bench(None, overrides(args), record.manifest.settings), record
