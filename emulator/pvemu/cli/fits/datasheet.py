"""pvemu fit datasheet."""

import argparse
from typing import TYPE_CHECKING, Any

from pvemu.cli import output
from pvemu.cli.fits import flags, results
from pvemu.cli.flags.module import VALUES, add_quantity
from pvemu.model.constants import STC_IRRADIANCE, STC_TEMP_C

if TYPE_CHECKING:
    from pvemu.fitting.ratings import Ratings

_RATINGS = (*VALUES, "alpha_isc", "beta_voc", "gamma_pmp", "cells", "voc_noct", "low_light")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    group = flags.add_ratings(parser, "the datasheet", required=True)
    for flag, metavar, unit, default in (
        ("--irradiance", "G", "W/m²", STC_IRRADIANCE),
        ("--cell-temp", "T", "°C", STC_TEMP_C),
    ):
        text = f"{unit} at which the values hold (default {default:g})"
        add_quantity(group, flag, metavar, text, default=default)
    parser.add_argument(
        "--method",
        default="exact",
        metavar="NAME",
        help="exact (the default), elkholy-l5p, elkholy-l4p, ma, ben-hmamou, ben-hmamou-peak or wu",
    )
    flags.add_results(parser, plot=None)


def ratings_from(args: argparse.Namespace, **conditions: Any) -> "Ratings":
    from pvemu.fitting.ratings import checked_ratings

    values = {key: getattr(args, key) for key in _RATINGS}
    return checked_ratings(**values, **conditions, noct=results.noct(args))


def run(args: argparse.Namespace) -> None:
    from pvemu.fitting.datasheet import fit_ratings, low_light_efficiency
    from pvemu.fitting.ratings import Choices

    results.check_out(args)
    ratings = ratings_from(args, irradiance=args.irradiance, cell_temp=args.cell_temp)
    fit = fit_ratings(ratings, args.method, Choices(args.ideality, args.shunt_conductance), args.name)
    results.save(args, fit.module, args.out)
    rated = fit.module.at(ratings.irradiance, ratings.cell_temp)
    low_light = 100 * (low_light_efficiency(fit.module, ratings.cell_temp) - 1.0)
    asked = {key: results.shown(getattr(ratings, key), unit) for key, unit in results.POINT_UNITS.items()}
    asked["beta_voc"] = results.shown(100 * ratings.beta_voc / ratings.voc, "%/K", 4)
    asked["gamma_pmp"] = results.shown(100 * (ratings.gamma_pmp or 0.0), "%/K", 4)
    asked["low_light"] = results.shown(100 * (ratings.low_light or 0.0), "%", 4)
    errors = [(key, asked[key], results.signed_percent(error)) for key, error in fit.errors_percent.items()]
    result = {
        "method": fit.method,
        "irradiance": ratings.irradiance,
        "cell_temp": ratings.cell_temp,
        **results.described(rated),
        "ideality": fit.ideality,
        "low_light_percent": low_light,
        "errors_percent": fit.errors_percent,
    }
    parts = (
        f"{fit.module.name} at {args.irradiance:g} W/m² and {args.cell_temp:g} °C, method {fit.method}",
        output.table([*results.parameter_rows(rated), ("ideality", f"{fit.ideality:.4g}")]),
        output.table([("", "Datasheet", "Model's error"), *errors]),
        f"Efficiency at 200 W/m², relative to 1000 W/m²: {results.signed_percent(low_light)}"
        + ("" if ratings.low_light else " (an estimate; give --low-light if the datasheet states it)"),
    )
    results.report(args, result, parts, fit.warnings, filter(None, [ratings.assumption]))
