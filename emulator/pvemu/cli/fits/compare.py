"""pvemu fit compare."""

import argparse
import dataclasses
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pvemu.cli import output
from pvemu.cli.fits import flags, results
from pvemu.cli.fits.datasheet import ratings_from
from pvemu.cli.flags.module import VALUES
from pvemu.errors import InputError
from pvemu.model.constants import LOW_LIGHT_W_M2, STC_IRRADIANCE, STC_TEMP_C, thermal_voltage

if TYPE_CHECKING:
    from pvemu.fitting.compare import Entry
    from pvemu.fitting.measurements import Measurements
    from pvemu.fitting.ratings import Ratings
    from pvemu.model.module import Module

_HOT_C = 65.0
_COLUMNS = {
    "ideality": "Ideality",
    "resistance_series": "Rs, Ω",
    "resistance_shunt": "Rsh, Ω",
    "pmp": "Pmp, W",
    "pmp_at_200_w_m2": "at 200 W/m²",
    "pmp_at_65_c": "at 65 °C",
    "worst_point_error_percent": "Worst point, %",
    "rms_pmp_error_percent": "RMS Pmp error, %",
    "rmse": "RMSE, A",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--module", metavar="M", help="take the datasheet from a library name or a file")
    parser.add_argument(
        "--measured", type=Path, metavar="FILE", help="score against these curves or this matrix"
    )
    flags.add_ratings(parser, "the datasheet, at 1000 W/m² and 25 °C", required=False)
    flags.add_conditions(flags.add_reading(parser))
    flags.add_results(parser, plot="the methods together", out=("DIR", "write a module file for each method"))


def run(args: argparse.Namespace) -> None:
    from pvemu.catalog.loading import load_module
    from pvemu.fitting.compare import compare
    from pvemu.fitting.curve_sets import Given
    from pvemu.fitting.measurements import read_measurements
    from pvemu.fitting.plots import plot_comparison
    from pvemu.fitting.ratings import Choices

    module = load_module(args.module) if args.module else None
    given = Given(*(getattr(args, key) for key in Given._fields))
    measured = read_measurements(args.measured, flags.hints(args), given) if args.measured else None
    ratings = _ratings(args, module, measured)
    name = args.name or (
        module.name if module else measured.name if measured else f"{ratings.pmp:.4g} W module"
    )
    entries = compare(ratings, Choices(args.ideality, args.shunt_conductance), name, module, measured)
    if not any(entry.module for entry in entries):
        raise InputError(entries[0].warnings[0])
    files = {
        args.out / f"{entry.method}.toml": entry.module for entry in entries if args.out and entry.module
    }
    for path in files:
        output.refuse_overwrite(path, args.force)
    if args.plot:
        plot_comparison(args.plot, name, entries, measured)
    for path, fitted in files.items():
        path.parent.mkdir(parents=True, exist_ok=True)
        results.save(args, fitted, path, measured.notes if measured else ())
    methods = [_summary(entry, ratings.cells) for entry in entries]
    result = {"module": name, "datasheet": dataclasses.asdict(ratings), "methods": methods}
    warnings = [f"{entry.method}: {warning}" for entry in entries for warning in entry.warnings]
    notes = filter(None, [ratings.assumption, *(measured.notes if measured else ())])
    results.report(args, result, (name, _listing(methods)), warnings, notes)


def _ratings(args: argparse.Namespace, module: "Module | None", measured: "Measurements | None") -> "Ratings":
    from pvemu.fitting.checks import check_range
    from pvemu.fitting.compare import measured_module, ratings_of

    has_points = any(getattr(args, key) is not None for key in VALUES)
    if module and (has_points or args.gamma_pmp or args.low_light):
        raise InputError("Give either --module or a datasheet's values, not both.")
    if has_points or not (source := module or (measured and measured_module(measured))):
        args.cells = args.cells or (measured and measured.cells)
        if lacking := [f"--{key}" for key in VALUES if getattr(args, key) is None]:
            raise InputError(
                f"Give --module, --measured, or a datasheet's values. It lacks {', '.join(lacking)}."
            )
        return ratings_from(args)
    ratings = ratings_of(source, args.cells)
    return dataclasses.replace(
        ratings,
        noct=ratings.noct if args.noct is None else results.noct(args),
        voc_noct=args.voc_noct and check_range("voc_noct", args.voc_noct, ratings.voc / 2, ratings.voc, "V"),
    )


def _summary(entry: "Entry", cells: int) -> dict[str, Any]:
    from pvemu.model.fit_errors import rms

    summary = {"method": entry.method, "fitted_to": entry.source, "warnings": entry.warnings}
    if entry.module is None:
        return {**summary, "parameters": None}
    stc = entry.module.at(STC_IRRADIANCE, STC_TEMP_C)
    return {
        **summary,
        **results.described(stc),
        "ideality": stc.parameters["nNsVth"] / thermal_voltage(cells) if stc.parameters else None,
        "pmp_at_200_w_m2": entry.module.at(LOW_LIGHT_W_M2, STC_TEMP_C).pmp,
        "pmp_at_65_c": entry.module.at(STC_IRRADIANCE, _HOT_C).pmp,
        "errors_percent": entry.rating_errors_percent,
        "worst_point_error_percent": round(max(abs(entry.rating_errors_percent[key]) for key in VALUES), 6),
        "rms_pmp_error_percent": None if entry.pmp_errors_percent is None else rms(entry.pmp_errors_percent),
        "rmse": entry.rmse,
    }


def _listing(methods: list[dict[str, Any]]) -> str:
    flat = [{**method, **(method["parameters"] or {})} for method in methods]
    keys = [key for key in _COLUMNS if any(row.get(key) is not None for row in flat)]

    def cell(row: dict[str, Any], key: str) -> str:
        if row.get(key) is None:
            return "-"
        return f"{row[key]:.2f}" if key.endswith("percent") else results.shown(row[key], digits=4)

    rows = ((row["method"], row["fitted_to"], *(cell(row, key) for key in keys)) for row in flat)
    return output.table([("Method", "From", *(_COLUMNS[key] for key in keys)), *rows])
