"""Flags that several kinds of fit share."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from pvemu.cli.flags.module import add_quantity, add_values

if TYPE_CHECKING:
    from pvemu.fitting.files.columns import Hints


def count(text: str) -> int:
    if not (text.isdecimal() and len(text) < 6 and int(text) > 0):
        raise argparse.ArgumentTypeError(f"'{text}' is not a whole number from 1 to 99999.")
    return int(text)


def add_ratings(parser: argparse.ArgumentParser, title: str, required: bool) -> "argparse._ArgumentGroup":
    datasheet = group = parser.add_argument_group(title)
    add_values(group, required)
    add_coefficients(group)
    group.add_argument("--gamma-pmp", metavar="X", help="temperature coefficient of power, as in -0.41%%/K")
    group.add_argument(
        "--low-light",
        metavar="X",
        help="efficiency at 200 W/m² relative to 1000 W/m², as in -3.5%% or 96.5%%",
    )
    add_cells(group)
    group = parser.add_argument_group("for single methods")
    add_quantity(group, "--voc-noct", "V", "ben-hmamou: Voc at 800 W/m² and the NOCT")
    add_quantity(group, "--ideality", "N", "exact, ben-hmamou: the diode factor of a cell")
    add_quantity(group, "--shunt-conductance", "S", "wu: Gsh (default 0.0025)")
    return datasheet


def add_coefficients(group: "argparse._ActionsContainer") -> None:
    for flag, text in (
        ("--alpha-isc", "of Isc, as in 0.05%%/K or 4mA/K; a bare number is in A/K"),
        ("--beta-voc", "of Voc, as in -0.33%%/K or -145mV/K; a bare number is in V/K"),
    ):
        group.add_argument(flag, metavar="X", help=f"temperature coefficient {text}")


def add_cells(group: "argparse._ActionsContainer") -> None:
    text = "cells in series; two half cells in parallel count as one"
    group.add_argument("--cells", type=count, metavar="N", help=text)


def add_conditions(group: "argparse._ActionsContainer", default: str = "the file's") -> None:
    for flag, metavar, unit in (("--irradiance", "G", "W/m²"), ("--cell-temp", "T", "°C")):
        add_quantity(group, flag, metavar, f"{unit} during the sweep (default: {default})")


def add_reading(parser: argparse.ArgumentParser) -> "argparse._ArgumentGroup":
    group = parser.add_argument_group("reading the file")
    group.add_argument(
        "--series", type=count, default=1, metavar="N", help="modules in series in the measurement"
    )
    group.add_argument("--parallel", type=count, default=1, metavar="N", help="strings in parallel in it")
    group.add_argument("--sheet", metavar="NAME", help="the sheet of a workbook, or the file in a zip")
    add_quantity(group, "--area", "CM2", "the cell's area in cm², for a file that gives a current density")
    for quantity, units in (("voltage", "V or mV"), ("current", "A, mA or mA/cm2")):
        group.add_argument(f"--{quantity}-column", metavar="NAME", help="a name, or a number from 1")
        group.add_argument(f"--{quantity}-unit", metavar="UNIT", help=f"{units}, if the file does not say")
    return group


def hints(args: argparse.Namespace) -> "Hints":
    from pvemu.fitting.files.columns import Hints

    return Hints(*(getattr(args, key, None) for key in Hints._fields))


def add_results(
    parser: argparse.ArgumentParser, plot: str | None, out: tuple[str, str] | None = None
) -> None:
    group = parser.add_argument_group("the result")
    metavar, text = out or ("FILE", "write a module file, as in module.toml")
    group.add_argument("--out", type=Path, metavar=metavar, help=text)
    group.add_argument("--force", action="store_true", help="replace a module file that exists")
    group.add_argument("--name", help="the module's name")
    add_quantity(group, "--noct", "T", "its NOCT, °C (default 45)")
    group.add_argument(
        "--substrings", type=count, metavar="N", help="its bypass diodes (default: by the cells)"
    )
    group.add_argument("--half-cut", action="store_true", help="it is made of half cells")
    if plot:
        group.add_argument("--plot", type=Path, metavar="FILE", help=f"draw {plot}: .png, .svg, .pdf or .jpg")
