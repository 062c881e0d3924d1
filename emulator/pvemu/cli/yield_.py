"""pvemu yield: a profile's energy at the maximum power point, scored against any measured power."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import msgspec
import numpy as np
from msgspec import Meta

from pvemu.cli import output
from pvemu.cli.flags import array as array_flags
from pvemu.cli.flags import module as module_flags
from pvemu.cli.flags.overrides import add_setting, section_from_flags
from pvemu.cli.flags.profile import add_weather_flags
from pvemu.cli.profile import with_notes
from pvemu.cli.profile_plot import plot_profile
from pvemu.errors import InputError
from pvemu.model.array_settings import ArraySettings
from pvemu.model.constants import STC_IRRADIANCE, STC_TEMP_C
from pvemu_core.durations import duration_text
from pvemu_profiles.loading import load_profile
from pvemu_profiles.profile_settings import CellTemp, ProfileSettings

if TYPE_CHECKING:
    from pvemu.simulation.energy_yield import Comparison, EnergyYield


class _Request(msgspec.Struct):
    cell_temp: CellTemp | None = None
    score_above: Annotated[float, Meta(ge=0)] | None = None


def add_arguments(parser: argparse.ArgumentParser) -> None:
    module_flags.add_flags(parser)
    source = parser.add_mutually_exclusive_group(required=True)
    source.add_argument("source", nargs="?", metavar="FILE|NAME", help="weather, or a built-in profile")
    source.add_argument("--profile", metavar="FILE|NAME", help="the same, as 'pvemu run' spells it")
    add_setting(parser, "--cell-temp", "yield.cell_temp", "T", "hold the cells at this temperature, °C")
    add_setting(parser, "--power-column", "profile.power_column", "NAME", "measured power, or none")
    add_setting(
        parser, "--score-above", "yield.score_above", "W", "default: a hundredth of the highest measured"
    )
    parser.add_argument(
        "--plot", type=Path, metavar="FILE", help="draw weather and power: .png, .svg or .pdf"
    )
    parser.add_argument("--csv", type=Path, metavar="FILE", help="write the power at each point")
    parser.add_argument("--force", action="store_true", help="replace the CSV file if it exists")
    array_flags.add_flags(parser)
    add_weather_flags(parser)


def run(args: argparse.Namespace) -> int:
    from pvemu.model.array import Array
    from pvemu.simulation.energy_yield import energy_yield

    request = section_from_flags(args, "yield", _Request)
    settings = section_from_flags(args, "profile", ProfileSettings)
    settings = msgspec.structs.replace(settings, source=args.profile or args.source)
    output.refuse_overwrite(args.csv, args.force)
    array = Array(module_flags.required_module(args), section_from_flags(args, "array", ArraySettings))
    profile = load_profile(settings, array.module.noct, request.cell_temp, with_power=True)
    found = energy_yield(array, profile)
    rated_w = array.module.at(STC_IRRADIANCE, STC_TEMP_C).pmp * array.shape[0] * array.shape[1]
    result: dict[str, Any] = {
        "module": array.module.name,
        "energy_wh": found.energy_wh,
        "specific_yield_wh_wp": found.energy_wh / rated_w,
        "peak_power_w": found.power_w.max(),
        "irradiation_wh_m2": profile.irradiation_wh_m2,
        "duration_s": profile.duration_s,
        "power_column": profile.columns.get("power_w"),
    }
    lines = [
        ("Array", f"{array.shape[0]} × {array.shape[1]} {array.module.name}, {rated_w:,.1f} Wp"),
        (
            "Profile",
            f"{profile.name}, {duration_text(profile.duration_s)}, {profile.irradiation_wh_m2:,.1f} Wh/m²",
        ),
        ("Energy", f"{found.energy_wh:,.2f} Wh, or {found.energy_wh / rated_w:.4g} Wh/Wp"),
        ("Peak power", f"{found.power_w.max():,.1f} W"),
    ]
    notes = list(profile.notes)
    if comparison := found.compare(request.score_above):
        _add_comparison(comparison, result, lines, notes)
    elif "power_w" in profile.series:
        remark = (
            f"'{result['power_column']}' has no power above {request.score_above or 0:g} W to score against."
        )
        if settings.power_column or request.score_above:
            raise InputError(f"{profile.name}: {remark} Check --power-column and --score-above.")
        notes.append(remark)
    if args.plot:
        plot_profile(found.profile, args.plot, found.power_w)
    if args.csv:
        _write_csv(found, args.csv)
    output.emit(
        args, {**result, "notes": notes, "warnings": profile.warnings}, with_notes(output.table(lines), notes)
    )
    return 0


def _add_comparison(
    comparison: "Comparison", result: dict[str, Any], lines: list[tuple[str, str]], notes: list[str]
) -> None:
    measured_wh, scores = comparison.measured_energy_wh, comparison.scores
    error_percent = 100 * (comparison.modelled_energy_wh / measured_wh - 1) if measured_wh else float("nan")
    result.update(measured_energy_wh=measured_wh, energy_error_percent=error_percent, **scores._asdict())
    result["scored_rows"] = result.pop("rows")
    lines += [
        ("Measured", f"{measured_wh:,.2f} Wh; the model differs by {error_percent:+.2f} %"),
        ("R²", f"{scores.r_squared:.5f}"),
        ("RMSE", f"{scores.rmse_percent:.2f} %"),
        ("MBE", f"{scores.mbe_percent:+.2f} %"),
    ]
    notes.append(
        f"Scored on the {scores.rows:,} rows above {comparison.floor_w:.4g} W; --score-above overrides."
    )
    if abs(error_percent) > 40:
        notes.append("The two are far apart. Check --series, --parallel, and the power column and its unit.")


def _write_csv(found: "EnergyYield", path: Path) -> None:
    series = found.profile.series
    columns = {
        "time_s": found.profile.time_s,
        "irradiance_w_m2": series["irradiance"],
        "cell_temp_c": series["cell_temp"],
        "pmp_w": found.power_w,
        **({"measured_w": series["power_w"]} if "power_w" in series else {}),
    }
    table = np.column_stack(list(columns.values()))
    np.savetxt(path, table, "%.11g", ",", header=",".join(columns), comments="", encoding="utf-8")
