"""pvemu fit log."""

import argparse
from pathlib import Path

import msgspec

from pvemu.cli import output
from pvemu.cli.fits import flags, results
from pvemu.cli.flags.module import add_quantity
from pvemu.model.constants import STC_IRRADIANCE, STC_TEMP_C
from pvemu_core.errors import errors_at
from pvemu_core.findings import WARNING


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file", type=Path, metavar="FILE", help="rows of irradiance, temperature, DC voltage and DC current"
    )
    flags.add_cells(parser)
    add_quantity(parser, "--resistance-series", "OHM", "hold Rs at this (default: fit one constant)")
    group = flags.add_reading(parser)
    group.add_argument("--irradiance-column", metavar="NAME", help="default: plane-of-array")
    temperature = group.add_mutually_exclusive_group()
    temperature.add_argument("--cell-temp-column", metavar="NAME", help="cell or module temperature")
    temperature.add_argument("--air-temp-column", metavar="NAME", help="air temperature, warmed by --noct")
    flags.add_results(parser, plot="the log against the model")


def run(args: argparse.Namespace) -> None:
    from pvemu.fitting.files.logs import read_log
    from pvemu.fitting.humada import fit_log
    from pvemu.fitting.plots import plot_log_fit

    results.check_out(args, args.file)
    log, notes = read_log(args.file, flags.hints(args), results.noct(args))
    log = log._replace(volts=log.volts / args.series, amps=log.amps / args.parallel)
    with errors_at(args.file):
        fit = fit_log(log, args.cells, args.resistance_series, args.name or args.file.stem)
    if args.plot:
        plot_log_fit(args.plot, fit)
    results.save(args, fit.module, args.out, [*notes, *(WARNING + text for text in fit.warnings)])
    stc, constants = fit.module.at(STC_IRRADIANCE, STC_TEMP_C), msgspec.structs.asdict(fit.module.translation)
    result = {
        "constants": constants,
        **results.described(stc),
        "rows": log.volts.size,
        "rows_used": fit.used.volts.size,
        "scores": {key: scores._asdict() for key, scores in fit.scores.items()},
    }
    scores = [(key.capitalize(), *(f"{value:.5g}" for value in values)) for key, values in fit.scores.items()]
    parts = (
        f"{fit.module.name}: {fit.used.volts.size} of {log.volts.size} rows, by Humada's regression",
        output.table((key, results.shown(value)) for key, value in constants.items()),
        output.table([("", "MAPE, %", "SSE", "SSR", "SST", "R²"), *scores]),
        f"At 1000 W/m² and 25 °C\n{output.table(results.point_rows(stc))}",
    )
    results.report(args, result, parts, fit.warnings, notes)
