"""pvemu fit matrix."""

import argparse
from pathlib import Path

from pvemu.cli import output
from pvemu.cli.fits import flags, results
from pvemu.model.constants import STC_IRRADIANCE, STC_TEMP_C
from pvemu_core.errors import errors_at

_MOST_LISTED = 40


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file",
        type=Path,
        metavar="FILE",
        help="columns temperature, irradiance, i_sc, v_oc, i_mp and v_mp, or curves with their conditions",
    )
    flags.add_cells(parser)
    flags.add_reading(parser)
    flags.add_results(parser, plot="the efficiency and the errors")


def run(args: argparse.Namespace) -> None:
    from pvemu.fitting.curve_sets import Given
    from pvemu.fitting.matrix import fit_matrix
    from pvemu.fitting.measurements import read_performance
    from pvemu.fitting.plots import plot_matrix_fit
    from pvemu.model.fit_errors import rms

    results.check_out(args, args.file)
    given = Given(args.cells, series=args.series, parallel=args.parallel)
    measured, _, cells, name, notes = read_performance(args.file, flags.hints(args), given)
    with errors_at(args.file):
        fit = fit_matrix(measured, cells, args.name or name)
    if args.plot:
        plot_matrix_fit(args.plot, fit, measured)
    results.save(args, fit.module, args.out, notes)
    stc, names = fit.module.at(STC_IRRADIANCE, STC_TEMP_C), list(results.POINT_UNITS)
    rows = list(zip(measured.irradiance, measured.cell_temp, fit.errors_percent.tolist(), strict=True))
    overall = dict(zip(names, map(rms, fit.errors_percent.T), strict=True))
    result = {
        "rms_pmp_error_percent": fit.rms_pmp_error_percent,
        "rms_errors_percent": overall,
        **results.described(stc),
        "cells": cells,
        "rows": [
            {
                "irradiance": light,
                "cell_temp": warmth,
                "errors_percent": dict(zip(names, errors, strict=True)),
            }
            for light, warmth, errors in rows
        ],
    }
    listing = [
        ("W/m²", "°C", *(f"{key.capitalize()} error" for key in names)),
        *(
            (f"{light:g}", f"{warmth:g}", *map(results.signed_percent, errors))
            for light, warmth, errors in (rows if len(rows) <= _MOST_LISTED else [])
        ),
        ("RMS", "", *(f" {error:.2f} %" for error in overall.values())),
    ]
    parts = (
        f"{fit.module.name}: {len(rows)} rows, RMS error of power {fit.rms_pmp_error_percent:.2f} %",
        output.table(listing),
        f"At 1000 W/m² and 25 °C\n{output.table(results.point_rows(stc) + results.parameter_rows(stc))}",
    )
    results.report(args, result, parts, fit.warnings, notes)
