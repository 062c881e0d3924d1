"""`pvemu trace`: capture a curve from an array tester, and fit it."""

import argparse
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING

from pvemu.cli import output, trace_covered
from pvemu.cli.fits import flags, results
from pvemu.cli.flags import module as module_flags
from pvemu.cli.flags.link import add_tracer_flags
from pvemu.cli.flags.overrides import overrides, section_from_flags
from pvemu.errors import InputError
from pvemu.safety.signals import on_stop_signals
from pvemu_drivers.errors import ReplyError
from pvemu_drivers.interfaces import Sweep
from pvemu_drivers.tracers.settings import TracerSettings

if TYPE_CHECKING:
    from pvemu.fitting.curve import CurveFit
    from pvemu.model.module import Module


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_tracer_flags(parser, is_live=False)
    group = parser.add_argument_group("for the translation to 1000 W/m² and 25 °C")
    flags.add_conditions(group, "by the tester's sensor, or by --module")
    flags.add_cells(group)
    flags.add_coefficients(group)
    module_flags.add_flags(parser, "the panel's type, to infer irradiance and temperature from the sweep")
    flags.add_results(parser, plot="the points, the fit and its residuals")
    parser.add_argument("--csv", type=Path, metavar="FILE", help="write the measured points")
    parser.add_argument("--table", action="store_true", help="let --out hold the points, not the fit")
    trace_covered.add_flags(parser)


def run(args: argparse.Namespace) -> int:
    from pvemu.fitting.curve import checked_conditions

    if args.covered:
        _check_outputs(args)
        return trace_covered.run(args)
    if stray := [given.origin for key, given in overrides(args).items() if not key.startswith("tracer.")]:
        raise InputError(f"{stray[0]} is for a covered module. Add --covered, or leave it out.")
    if "tracer.resource" not in overrides(args):
        raise InputError("No tester is named. Give --tracer with --tracer-driver, or --tracer sim to try it.")
    settings = section_from_flags(args, "tracer", TracerSettings)
    checked_conditions(args.irradiance, args.cell_temp, args.alpha_isc, args.beta_voc)
    _check_outputs(args)
    module = module_flags.optional_module(args)
    identity, sweep = _capture(settings, module)
    if args.csv:  # at once, so that a sweep that cannot be fitted can still be looked at
        results.write_points(args.csv, sweep.volts, sweep.amps)
    fit, known = _fit(args, sweep, module)
    if args.out:
        results.save(args, fit.table_module if args.table else fit.module, args.out)
    if args.plot:
        from pvemu.fitting.plots import plot_curve_fit

        plot_curve_fit(args.plot, fit)
    _report(args, identity, fit, *known)
    return 0


def _check_outputs(args: argparse.Namespace) -> None:
    """Before the sweep, whose conditions will not return."""
    results.check_out(args)
    output.refuse_overwrite(args.csv, args.force)
    paths = [path for path in (args.csv, args.out, args.plot) if path]
    if len({path.resolve() for path in paths}) < len(paths):
        raise InputError("--csv, --out and --plot need different files. Give each its own name.")
    for path in paths:
        if path.is_dir() or not path.parent.is_dir():
            raise InputError(f"{path}: cannot be written. Name a file in a folder that exists.")


def _capture(settings: TracerSettings, module: "Module | None") -> tuple[str, Sweep]:
    from pvemu.bench.instruments import open_bench_tracer

    with on_stop_signals(), closing(open_bench_tracer(settings, module)) as tester:
        return tester.identity, tester.sweep()


def _fit(
    args: argparse.Namespace, sweep: Sweep, module: "Module | None"
) -> tuple["CurveFit", tuple[float | None, float | None]]:
    """The fit, with the irradiance and temperature as far as they are known."""
    from pvemu.bench.tracer_source import infer_conditions
    from pvemu.fitting.curve import fit_curve

    try:
        curve = fit_curve(sweep.volts, sweep.amps).curve
    except InputError as error:
        raise ReplyError(f"The sweep cannot be fitted. {error}") from None
    known = (
        sweep.irradiance if args.irradiance is None else args.irradiance,
        sweep.cell_temp if args.cell_temp is None else args.cell_temp,
    )
    if module:
        known = infer_conditions(module, curve.isc, curve.voc, *known)
    cells = args.cells or (module.cells if module else None)
    name = args.name or (f"{module.name}, as traced" if module else "Traced panel")
    fit = fit_curve(
        sweep.volts, sweep.amps, cells, *known, alpha_isc=args.alpha_isc, beta_voc=args.beta_voc, name=name
    )
    return fit, known


def _report(
    args: argparse.Namespace,
    identity: str,
    fit: "CurveFit",
    irradiance: float | None,
    cell_temp: float | None,
) -> None:
    points = fit.sweep.volts.size
    result = {
        "tracer": identity,
        "points": points,
        "irradiance": irradiance,
        "cell_temp": cell_temp,
        **results.described(fit.curve),
        "rmse": fit.rmse,
        "csv": args.csv,
    }
    rows, warnings = (
        results.point_rows(fit.curve),
        fit.warnings + (fit.assumed_conditions if args.out else []),
    )
    for name, value, unit in (("Irradiance", irradiance, "W/m²"), ("Cell temperature", cell_temp, "°C")):
        if value is not None:
            rows.append((name, results.shown(value, unit, digits=4)))
    fitted = [*results.parameter_rows(fit.curve), ("RMSE", results.shown(fit.rmse, "A", digits=3))]
    parts = [f"{identity}: {points} points", output.table(rows), output.table(fitted)]
    results.report(args, result, [*parts, *([f"Wrote {args.csv}."] if args.csv else [])], warnings)
