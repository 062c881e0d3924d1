"""pvemu curve: a module's or an array's I-V curve, printed, plotted or exported."""

import argparse
from pathlib import Path
from typing import Annotated

import msgspec
from msgspec import Meta

from pvemu.cli import output
from pvemu.cli.fits.results import described, parameter_rows, point_rows
from pvemu.cli.flags import array as array_flags
from pvemu.cli.flags import module as module_flags
from pvemu.cli.flags.overrides import add_setting, section_from_flags
from pvemu.model.array_settings import ArraySettings
from pvemu.model.constants import STC_IRRADIANCE, STC_TEMP_C
from pvemu.model.curve import Curve
from pvemu.plotting import curve_figure, save_figure
from pvemu_core.durations import SECONDS
from pvemu_profiles.cell_temperature import noct_cell_temp


class _Request(msgspec.Struct):
    irradiance: float = STC_IRRADIANCE
    cell_temp: float | None = None
    ambient_temp: float | None = None
    time: Annotated[float, Meta(ge=0, le=1e9), SECONDS] = 0.0
    points: Annotated[int, Meta(ge=2, le=100_000)] = 200


def add_arguments(parser: argparse.ArgumentParser) -> None:
    module_flags.add_flags(parser)
    add_setting(parser, "--irradiance", "curve.irradiance", "G", "W/m² (default 1000)")
    temperature = parser.add_mutually_exclusive_group()
    add_setting(temperature, "--cell-temp", "curve.cell_temp", "T", "°C (default 25)")
    add_setting(temperature, "--ambient-temp", "curve.ambient_temp", "T", "°C of the air, warmed by NOCT")
    add_setting(parser, "--time", "curve.time", "S", "the moment of a moving shade (default 0)")
    parser.add_argument("--plot", type=Path, metavar="FILE", help="draw the curve: .png, .svg, .pdf or .jpg")
    parser.add_argument("--csv", type=Path, metavar="FILE", help="write its points, dense at the knees")
    add_setting(parser, "--points", "curve.points", "N", "rows in the CSV (default 200)")
    parser.add_argument("--force", action="store_true", help="replace the CSV file if it exists")
    array_flags.add_flags(parser)


def run(args: argparse.Namespace) -> int:
    from pvemu.model.array import Array
    from pvemu.model.translations import translation_name

    request = section_from_flags(args, "curve", _Request)
    settings = section_from_flags(args, "array", ArraySettings)
    output.refuse_overwrite(args.csv, args.force)
    module = module_flags.required_module(args)
    array, cell_temp = Array(module, settings), _cell_temp(request, module.noct)
    shade = array.shade_at(request.time)
    curve = array.at(request.irradiance, cell_temp, shade)
    if array.is_shaded and shade is None:
        output.remark(
            f"Nothing is shaded at {request.time:g} s. For moving shade, pick a moment with --time."
        )
    size = f", {settings.parallel} × {settings.series} modules" if array.shape[:2] != (1, 1) else ""
    title = f"{module.name}{size}, {request.irradiance:g} W/m², {cell_temp:.4g} °C"
    if args.plot:
        unshaded = None if shade is None else array.at(request.irradiance, cell_temp)
        save_figure(curve_figure(curve, unshaded=unshaded), args.plot, title)
    if args.csv:
        rows = [f"{v!r},{i!r},{v * i!r}\n" for v, i in zip(*curve.points(request.points), strict=True)]
        args.csv.write_text("voltage_v,current_a,power_w\n" + "".join(rows), encoding="utf-8")
    result = {
        "module": module.name,
        "translation": translation_name(module.translation),
        "irradiance": request.irradiance,
        "cell_temp": cell_temp,
        **described(curve),
        "peaks": [peak._asdict() for peak in curve.peaks],
    }
    output.emit(args, result, f"{title}\n\n{_as_text(curve)}")
    return 0


def _cell_temp(request: _Request, noct: float) -> float:
    if request.ambient_temp is None:
        return STC_TEMP_C if request.cell_temp is None else request.cell_temp
    return float(noct_cell_temp(request.irradiance, request.ambient_temp, noct))


def _as_text(curve: Curve) -> str:
    if curve.pmp <= 0:
        return "Dark: no voltage and no current."
    parts = [
        output.table([*point_rows(curve), ("Fill factor", f"{curve.pmp / (curve.isc * curve.voc):.3f}")])
    ]
    if len(curve.peaks) > 1:
        peaks = [
            (n, *(f"{value:.5g}" for value in peak), "global" if peak.power_w == curve.pmp else "")
            for n, peak in enumerate(curve.peaks, 1)
        ]
        parts.append(output.table([("Peak", "V", "A", "W"), *peaks]))
    if curve.parameters:
        parts.append(output.table(parameter_rows(curve)))
    return "\n\n".join(parts)
