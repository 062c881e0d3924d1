"""pvemu fit curve."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pvemu.cli import output
from pvemu.cli.fits import flags, results
from pvemu.errors import InputError
from pvemu.model.constants import STC_IRRADIANCE, STC_TEMP_C
from pvemu_core.findings import WARNING

if TYPE_CHECKING:
    from pvemu.fitting.curve import CurveFit
    from pvemu.fitting.curve_sets import Outcome
    from pvemu.model.curve import Curve


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file", type=Path, metavar="FILE", help="a tracer's export, a table, xlsx or JSON; also zipped"
    )
    parser.add_argument(
        "--curve", type=flags.count, metavar="N", help="fit only this one of the file's curves"
    )
    parser.add_argument(
        "--method", default="exact", metavar="NAME", help="exact (the default), elkholy-l5p or elkholy-l4p"
    )
    parser.add_argument(
        "--table", action="store_true", help="let --out hold the points themselves, not the fit"
    )
    group = parser.add_argument_group("for the translation to 1000 W/m² and 25 °C")
    flags.add_cells(group)
    flags.add_conditions(group)
    flags.add_coefficients(group)
    flags.add_reading(parser)
    flags.add_results(parser, plot="the fit and its residuals")


def run(args: argparse.Namespace) -> None:
    from pvemu.fitting.curve_sets import Given, fit_curves, representative, selected
    from pvemu.fitting.files.curves import read_curves
    from pvemu.fitting.plots import plot_curve_fit

    results.check_out(args, args.file)
    curves = read_curves(args.file, flags.hints(args))
    given = Given(*(getattr(args, key) for key in Given._fields))
    outcomes = fit_curves(
        selected(curves, args.curve, args.file), given, args.method, args.name or args.file.stem
    )
    chosen, fit = representative(outcomes, str(args.file))
    is_translated = chosen.irradiance is not None or chosen.cell_temp is not None
    module, warnings = None, list(fit.warnings)
    try:
        if args.out or is_translated:
            module = fit.table_module if args.table else fit.module
    except InputError as error:
        if args.out:
            raise InputError(f"{args.file}: {error}") from None
        warnings.append(str(error))
    stc = module.at(STC_IRRADIANCE, STC_TEMP_C) if module and is_translated else None
    if args.plot:
        plot_curve_fit(args.plot, fit)
    if module:
        results.save(args, module, args.out)
    result = {
        **_summary(chosen),
        "method": fit.method,
        "confidence_intervals": fit.intervals,
        "errors": fit.scores._asdict(),
        "cells": fit.cells,
        "stc": results.described(stc) if stc else None,
        "curves": [_summary(outcome) for outcome in outcomes],
    }
    parts = [_listing(outcomes)] if len(outcomes) > 1 else []
    which = f", curve {chosen.number} of {len(curves)}" if len(curves) > 1 else ""
    parts += [
        f"{fit.name}{which}: {fit.sweep.volts.size} points, by the method {fit.method}",
        *_details(fit, stc),
    ]
    results.report(args, result, parts, warnings, _notes(args, chosen, fit, outcomes))


def _summary(outcome: "Outcome") -> dict[str, Any]:
    summary = {
        "curve": outcome.number,
        "label": outcome.measured.label,
        "irradiance": outcome.irradiance,
        "cell_temp": outcome.cell_temp,
    }
    if (fit := outcome.fit) is None:
        return {**summary, "parameters": None, "rmse": None, "warnings": [outcome.error]}
    return {
        **summary,
        **results.described(fit.curve),
        "ideality": fit.ideality,
        "rmse": fit.rmse,
        "points": fit.sweep.volts.size,
        "warnings": fit.warnings,
    }


def _listing(outcomes: list["Outcome"]) -> str:
    rows: list[tuple[object, ...]] = [
        ("Curve", "Label", "W/m²", "°C", "Isc, A", "Voc, V", "Pmp, W", "RMSE, A", "")
    ]
    for outcome in outcomes:
        conditions = (
            "" if value is None else f"{value:.4g}" for value in (outcome.irradiance, outcome.cell_temp)
        )
        if fit := outcome.fit:
            values = [f"{value:.4g}" for value in (fit.curve.isc, fit.curve.voc, fit.curve.pmp, fit.rmse)]
        else:
            values = [""] * 4
        remark = outcome.error or (fit.warnings[0].split(":")[0] if fit and fit.warnings else "")
        rows.append((outcome.number, outcome.measured.label[:30], *conditions, *values, remark))
    return output.table(rows)


def _details(fit: "CurveFit", stc: "Curve | None") -> list[str]:
    intervals = {
        key: " to ".join(results.shown(end, digits=5) for end in ends) for key, ends in fit.intervals.items()
    }
    rows = [[key, value, intervals.get(key, "")] for key, value in results.parameter_rows(fit.curve)]
    rows += [[key, value, ""] for key, value in results.point_rows(fit.curve)]
    rows += [["Ideality", f"{fit.ideality:.4g}"]] if fit.ideality else []
    heading = ["", "As measured", "95 % confidence"]
    if stc:
        heading.append("At 1000 W/m² and 25 °C")
        translated = dict(results.parameter_rows(stc) + results.point_rows(stc))
        rows = [[*row, translated[row[0]]] if row[0] in translated else row for row in rows]
    scores = fit.scores
    errors = (
        ("RMSE", f"{scores.rmse:.5g} A"),
        ("NRMSE", f"{scores.nrmse_percent:.3g} %"),
        (
            "Absolute error",
            f"{scores.mean_absolute_error:.3g} A, at most {scores.largest_absolute_error:.3g} A",
        ),
        ("Relative error", f"{scores.are_percent:.3g} %"),
        ("R²", f"{scores.r_squared:.6f}"),
    )
    return [output.table([heading, *rows]), output.table(errors)]


def _notes(
    args: argparse.Namespace, chosen: "Outcome", fit: "CurveFit", outcomes: list["Outcome"]
) -> list[str]:
    is_used = args.out or chosen.irradiance or chosen.cell_temp is not None
    notes = fit.notes + [WARNING + text for text in fit.assumed_conditions if is_used]
    for key, unit in (("irradiance", "W/m²"), ("cell_temp", "°C")):
        if (value := getattr(chosen, key)) is not None and getattr(args, key) is None:
            notes.append(f"The file gives {value:g} {unit}; --{key.replace('_', '-')} overrides.")
    if is_used and None in (fit.conditions.alpha_isc, fit.conditions.beta_voc):
        notes.append(
            "Without --alpha-isc and --beta-voc, a crystalline module's usual coefficients are taken."
        )
    if len(outcomes) > 1:
        with_warning = sum(outcome.fit is None or bool(outcome.fit.warnings) for outcome in outcomes)
        notes.append(
            f"{with_warning} of {len(outcomes)} curves have a warning. The result is that of curve "
            f"{chosen.number}; --curve picks another."
        )
    if chosen.fit and chosen.fit.warnings and args.out and not args.table:
        notes.append("--table emulates the measured points as they are.")
    return notes
