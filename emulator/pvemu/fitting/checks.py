"""What every fit checks: its inputs, the diode that it finds, and that its module can be saved."""

import math
from collections.abc import Sequence

import msgspec

from pvemu.errors import InputError
from pvemu.model.module import HALF_CELL_BELOW_V, MAX_CELLS, Module, usual_substrings
from pvemu.model.translations.base import Translation
from pvemu_core.ranges import DEFAULT_NOCT_C, MAX_NOCT_C, MIN_NOCT_C
from pvemu_core.typed_values import other_unit_hint, read_quantity, warn_of_other_unit

STEEPEST_DIODE = 200.0
"""The most that Voc/nNsVth may be. A real module has 10 to 35."""

_USUAL_IDEALITY = (0.7, 2.2)
_ONE_JUNCTION_V = 0.95


def check_range(name: str, value: float | str, low: float, high: float, unit: str = "") -> float:
    """`value` as a number in `unit`. From Python it may be text, as in "19.5mA"."""
    try:
        number = read_quantity(value, unit, high) if isinstance(value, str) else float(value)
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if not low <= number <= high:
        span, hint = f"{low:g} to {high:g} {unit}".strip(), other_unit_hint(number, unit, low, high)
        raise InputError(f"{name} = {value} is out of range. Give {span}.{hint}")
    warn_of_other_unit(number, unit, name)
    return number


def check_noct(noct: float) -> float:
    return check_range("noct", noct, MIN_NOCT_C, MAX_NOCT_C, "°C")


def check_cells(cells: float) -> int:
    if not check_range("cells", cells, 1, MAX_CELLS, "cells in series").is_integer():
        raise InputError(f"cells = {cells} must be a whole number.")
    return int(float(cells))


def implausible_diode(ideality: float, voc: float, cells: int) -> list[str]:
    """A warning about an ideality that no cell has, or nothing."""
    cell_v = voc / cells
    junctions = max(1, round(cell_v / 0.75)) if cell_v > _ONE_JUNCTION_V else 1
    low, high = _USUAL_IDEALITY[0], _USUAL_IDEALITY[1] * junctions
    if low <= ideality <= high:
        return []
    advice = (
        f"At {cell_v:.2f} V a cell, check the cell count: two half cells in parallel count as one."
        if cell_v < HALF_CELL_BELOW_V
        else "Do not trust the curve at low light."
    )
    return [f"The diode is implausible: its ideality is {ideality:.3g}, not {low:g} to {high:g}. {advice}"]


def fitted_module(
    name: str,
    translation: Translation,
    cells: int | None,
    warnings: Sequence[str] = (),
    noct: float = DEFAULT_NOCT_C,
) -> Module:
    """The module, once its parameters have passed the limits that a module file's must."""
    try:
        checked = msgspec.convert(msgspec.structs.asdict(translation), type(translation))
    except msgspec.ValidationError as error:
        key = str(error).partition("`$.")[2].strip("`")
        reason = f"its {key} is out of range" if key else error
        raise InputError(f"The fit gives no usable module: {reason}. Check the values and units.") from None
    return Module(name, checked, cells, noct, usual_substrings(cells), warnings=tuple(warnings))
