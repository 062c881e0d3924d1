"""`pvemu trace --covered`: measure a covered module through the supply."""

import argparse
from typing import TYPE_CHECKING

import msgspec
from msgspec.structs import replace

from pvemu import plotting
from pvemu.cli import output
from pvemu.cli.fits import results
from pvemu.cli.flags import module as module_flags
from pvemu.cli.flags import sim, supply
from pvemu.cli.flags.overrides import add_setting, overrides
from pvemu.errors import InputError
from pvemu.model.constants import STC_IRRADIANCE, STC_TEMP_C
from pvemu.records.layout import says_simulated
from pvemu.safety.signals import on_stop_signals
from pvemu_core.settings import Override

if TYPE_CHECKING:
    from pvemu.procedures.covered_trace import Trace


def add_flags(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("a covered module, measured through the supply")
    group.add_argument(
        "--covered", action="store_true", help="connect no device; --module, or the four values, is its label"
    )
    add_setting(group, "--series", "array.series", "N", "covered modules that are wired in series")
    add_setting(group, "--max-voltage", "limits.max_voltage", "V", "never set more; needed above 60 V")
    add_setting(group, "--max-current", "limits.max_current", "A", "never set more")
    add_setting(group, "--virtual-time", "loop.virtual_time", None, "with --supply sim: do not wait")
    supply.add_flags(parser)
    sim.add_flags(parser)


def run(args: argparse.Namespace) -> int:
    from pvemu.bench.bench_file import load_bench
    from pvemu.model.array import Array
    from pvemu.model.module import Module
    from pvemu.procedures.covered_trace import trace_covered
    from pvemu.simulation.covered import parameters_by_temperature

    if not (label := module_flags.optional_module(args)):
        raise InputError("Give the module's label: --module, or --voc, --isc, --vmp and --imp.")
    if args.irradiance is not None or args.table or "tracer.resource" in overrides(args):
        raise InputError(
            "--irradiance, --table and --tracer do not apply to a covered module. Leave them out."
        )
    given = (
        {"conditions.cell_temp": Override("--cell-temp", args.cell_temp)}
        if args.cell_temp is not None
        else {}
    )
    bench = load_bench(None, overrides(args) | given)
    bench = replace(bench, sim=replace(bench.sim, load="open"))  # no device, as in a real trace
    array = Array(label, bench.array)
    with on_stop_signals():
        trace = trace_covered(
            bench,
            array.at(STC_IRRADIANCE, STC_TEMP_C),
            parameters_by_temperature(array),
            lambda event: output.remark(event.as_line(False)),
        )
    cells = label.cells and label.cells * bench.array.series
    module = Module(args.name or f"{label.name}, covered", trace.module, cells, label.noct, label.substrings)
    results.save(args, module, args.out)
    if args.csv:
        results.write_points(args.csv, trace.volts, trace.amps)
    is_simulated = bench.supply.is_simulated or says_simulated(trace.module.supply)
    if args.plot:
        _plot(args, trace, is_simulated)
    _report(args, trace, is_simulated)
    return 0


def _plot(args: argparse.Namespace, trace: "Trace", is_simulated: bool) -> None:
    figure, (curve, misses) = plotting.new_figure(2, 1, (8, 6.5), share_x=True)
    curve.plot(trace.volts, trace.amps, "o", label="measured")
    curve.plot(trace.volts, trace.fitted_amps, "-", label="fitted")
    curve.set(ylabel="Current into the module, A")
    curve.legend()
    misses.plot(trace.volts, trace.fitted_amps - trace.amps, "o")
    misses.set(xlabel="Voltage, V", ylabel="Fitted − measured, A")
    plotting.save_figure(figure, args.plot, "SIMULATED: " * is_simulated + "The covered module's dark curve")


def _report(args: argparse.Namespace, trace: "Trace", is_simulated: bool) -> None:
    module, curve = trace.module, trace.module.curve(STC_IRRADIANCE, trace.module.cell_temp)
    points = zip(trace.volts, trace.amps, trace.fitted_amps, strict=True)
    table = [
        ("Voltage, V", "Measured, A", "Fitted, A"),
        *((f"{v:.3f}", f"{i:.4f}", f"{f:.4f}") for v, i, f in points),
    ]
    rows = [
        ("Saturation current", results.shown(module.saturation_current, "A")),
        ("Series resistance", results.shown(module.resistance_series, "Ω")),
        ("Shunt resistance", results.shown(module.resistance_shunt, "Ω")),
        ("nNsVth", results.shown(module.nNsVth, "V")),
        ("RMSE", results.shown(trace.rmse_a, "A", digits=3)),
        ("Supply's capacitor", f"{1e6 * module.supply_capacitance:.4g} µF"),
        (
            "At 1000 W/m²",
            f"{curve.pmp:.4g} W at {curve.vmp:.4g} V; Voc {curve.voc:.4g} V, Isc {curve.isc:.4g} A",
        ),
    ]
    result = {
        **msgspec.to_builtins(module),
        "points": trace.volts.size,
        "rmse": trace.rmse_a,
        "simulated": is_simulated,
        "csv": args.csv,
    }
    title = f"{'SIMULATED: ' * is_simulated}{module.supply}, module at {module.cell_temp:g} °C"
    results.report(args, result, [title, output.table(table), output.table(rows)], [])
