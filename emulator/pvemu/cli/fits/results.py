"""Saving and printing what a fit found."""

import argparse
import dataclasses
import math
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pvemu.cli import output
from pvemu.errors import InputError
from pvemu_core.findings import WARNING, split_warnings
from pvemu_core.ranges import DEFAULT_NOCT_C

if TYPE_CHECKING:
    from pvemu.model.curve import Curve
    from pvemu.model.module import Module

POINT_UNITS = {"isc": "A", "voc": "V", "imp": "A", "vmp": "V", "pmp": "W"}
PARAMETER_UNITS = {
    "photocurrent": "A",
    "saturation_current": "A",
    "resistance_series": "Ω",
    "resistance_shunt": "Ω",
    "nNsVth": "V",
    "d2mutau": "V",
    "NsVbi": "V",
}


def noct(args: argparse.Namespace) -> float:
    from pvemu.fitting.checks import check_noct

    return DEFAULT_NOCT_C if args.noct is None else check_noct(args.noct)


def check_out(args: argparse.Namespace, source: Path | None = None) -> None:
    """Before the work, so that none is wasted."""
    if args.out and source and args.out.exists() and source.exists() and args.out.samefile(source):
        raise InputError(f"{args.out}: is the measurement itself. Choose another name for --out.")
    if args.out and args.out.suffix.lower() == ".pan":
        raise InputError(f"{args.out}: a module file is TOML, not PAN. End its name in .toml.")
    output.refuse_overwrite(args.out, args.force)


def save(args: argparse.Namespace, module: "Module", path: Path | None, notes: Iterable[str] = ()) -> None:
    """With the build that the flags describe, and with the warnings among the reader's `notes`."""
    from pvemu.catalog.module_file import save_module
    from pvemu.fitting.checks import check_range
    from pvemu.model.module import MAX_SUBSTRINGS

    if path is not None:
        substrings = int(check_range("--substrings", args.substrings or module.substrings, 1, MAX_SUBSTRINGS))
        warnings = tuple(dict.fromkeys([*module.warnings, *split_warnings(notes)[1]]))
        built = dataclasses.replace(module, substrings=substrings, half_cut=args.half_cut, warnings=warnings)
        save_module(
            built if args.noct is None else dataclasses.replace(built, noct=noct(args)), path, overwrite=True
        )


def write_points(path: Path, volts: Iterable[float], amps: Iterable[float]) -> None:
    rows = [f"{v:.9g},{i:.9g}\n" for v, i in zip(volts, amps, strict=True)]
    path.write_text("voltage_v,current_a\n" + "".join(rows), encoding="utf-8")


def described(curve: "Curve") -> dict[str, Any]:
    return {**{key: getattr(curve, key) for key in POINT_UNITS}, "parameters": curve.parameters}


def point_rows(curve: "Curve") -> list[tuple[str, str]]:
    return [(key.capitalize(), shown(getattr(curve, key), unit)) for key, unit in POINT_UNITS.items()]


def parameter_rows(curve: "Curve") -> list[tuple[str, str]]:
    return [(key, shown(value, PARAMETER_UNITS[key])) for key, value in (curve.parameters or {}).items()]


def shown(value: float, unit: str = "", digits: int = 6) -> str:
    return "infinite" if math.isinf(value) else f"{value:.{digits}g} {unit}".strip()


def signed_percent(value: float) -> str:
    return f"{round(value, 2) + 0.0:+.2f} %"  # adding zero turns -0.00 into +0.00


def report(
    args: argparse.Namespace,
    result: Mapping[str, Any],
    parts: Iterable[str],
    warnings: list[str],
    notes: Iterable[str] = (),
) -> None:
    """A warning says why the result may be wrong. A note says what was assumed."""
    notes, guesses = split_warnings(notes)
    warnings = [*warnings, *guesses]
    written = [f"Wrote {args.out}."] if args.out else []
    whole = {**result, "warnings": warnings, "notes": notes, "out": args.out}
    output.emit(args, whole, "\n\n".join([*parts, *written]))
    for text in [*notes, *(WARNING + warning for warning in warnings)]:
        output.remark(text)
