"""A performance matrix: a row for each condition, as a plain table or in NREL's mPERT layout."""

import re
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from pvemu.errors import InputError
from pvemu.fitting.curve import CELL_TEMP_RANGE, IRRADIANCE_RANGE
from pvemu.fitting.files.columns import AMPS, Hints, in_celsius, in_w_m2
from pvemu.fitting.files.measured import stated_in, title_values
from pvemu.fitting.performance import Performance
from pvemu_core.cells import is_missing
from pvemu_core.columns import Column
from pvemu_core.findings import Findings
from pvemu_core.headers import Block, named_blocks
from pvemu_core.ranges import MAX_MODULE_CURRENT_A, MAX_MODULE_VOLTAGE_V
from pvemu_core.roles import condition_columns
from pvemu_core.tables import Row, Table, frame_table, read_table

if TYPE_CHECKING:
    from pandas import DataFrame

_LIMIT_BYTES = 2_000_000
_PEAK = r"(mpp?|p?max|pm|m)"
_POINTS = {
    "i_sc": ("current", r"[ij](sc|k|cc)|shortcircuit(current)?|kurzschlussstrom"),
    "v_oc": ("voltage", r"[vu](oc|l|co)|opencircuit(voltage)?|leerlaufspannung"),
    "i_mp": ("current", rf"([ij]|current){_PEAK}|{_PEAK}current|currentat\w*(max|mp)\w*|max\w*powercurrent"),
    "v_mp": ("voltage", rf"([vu]|voltage){_PEAK}|{_PEAK}voltage|voltageat\w*(max|mp)\w*|max\w*powervoltage"),
    "p_mp": ("power", rf"(p|power){_PEAK}?|{_PEAK}power|max\w*power"),
}
_NEEDED = ("i_sc", "v_oc", "i_mp", "v_mp")
_MOST_POWER_MISMATCH = 0.05


class MatrixFile(NamedTuple):
    measured: Performance
    cells: int | None
    name: str | None
    notes: list[str]


def read_matrix(source: "Path | DataFrame", hints: Hints | None = None) -> MatrixFile:
    hints = hints or Hints()
    table = read_table(source, _LIMIT_BYTES, hints.sheet) if isinstance(source, Path) else frame_table(source)
    path = table.path
    if not any(map(table.is_data, table.rows)):
        raise InputError(f"{path}: no rows of numbers were found. Check the file.")
    title, _, columns, body = _matrix_block(table)
    points = _point_columns(columns)
    light, warmth = condition_columns([column for column in columns if column not in points.values()])
    lacking = [name for name in _NEEDED if name not in points]
    lacking += [name for name, column in (("temperature", warmth), ("irradiance", light)) if column is None]
    if lacking or light is None or warmth is None:
        raise InputError(
            f"{path}: has no column {', '.join(lacking)}. A matrix has a header such as "
            "temperature,irradiance,i_sc,v_oc,i_mp,v_mp and then a row for each condition."
        )
    needed = [light, warmth, *(points[name] for name in _NEEDED)]
    if empty := [
        str(c) for c in needed if all(is_missing(row.cell(c.index)) for row in filter(table.is_data, body))
    ]:
        raise InputError(
            f"{path}: the column {' and '.join(empty)} is empty. A matrix needs it in every row."
        )
    said = stated_in(title_values(table, title))
    found, rows = Findings(path), []
    if points["i_sc"].name.lower() == "i_sc":  # pvlib's names, whose currents are in A
        points |= {
            n: replace(points[n], title_units=points[n].title_units or frozenset([AMPS]))
            for n in ("i_sc", "i_mp")
        }
    scales = [hints.scale(column, _POINTS[name][0], found, said.area_cm2) for name, column in points.items()]
    for row in filter(table.is_data, body):
        numbers = _numbers(table, row, [light, warmth, *points.values()], needed=2 + len(_NEEDED))
        if numbers is None:
            found.note(f"Line {row.line} lacks a value, and is left out.")
            continue
        values = [x * scale for x, scale in zip(numbers[2:], scales, strict=False)]
        rows.append(_checked(table, row, in_w_m2(light, numbers[0]), in_celsius(warmth, numbers[1]), values))
    if not rows:
        raise InputError(f"{path}: every row lacks a value. A matrix needs all of {', '.join(_NEEDED)}.")
    data = np.array(rows)
    name = next(filter(None, (re.fullmatch(r"name:\s*(\S.*)", " ".join(row.cells)) for row in title)), None)
    cells = said.cells
    return MatrixFile(
        Performance(data[:, 0], data[:, 1], data[:, 2:]), cells, name[1] if name else None, found.notes
    )


def is_matrix(path: Path, sheet: str | None = None) -> bool:
    """Whether the file has a matrix's header over more than a tracer's one row of summary."""
    try:
        table = read_table(path, _LIMIT_BYTES, sheet)
        block = _matrix_block(table)
    except InputError:
        return False
    return len(_point_columns(block.columns)) >= len(_NEEDED) and sum(map(table.is_data, block.rows[:2])) > 1


def _matrix_block(table: Table) -> Block:
    blocks = named_blocks(table, lambda columns: len(columns) > 2 and bool(_point_columns(columns)))
    return max(blocks, key=lambda block: len(_point_columns(block.columns)), default=Block([], None, [], []))


def _point_columns(columns: list[Column]) -> dict[str, Column]:
    found: dict[str, Column] = {}
    for name, (_, pattern) in _POINTS.items():
        spelt = re.compile(rf"(meas(ured)?)?({pattern})(meas(ured)?)?([mk]?[avw]|amps|volts|watts)?")
        for column in columns:
            if spelt.fullmatch(re.sub(r"[(\[].*|[\W_]", "", column.name.lower())):
                found.setdefault(name, column)
    return found


def _numbers(table: Table, row: Row, columns: list[Column], needed: int) -> list[float] | None:
    """None if one of the first `needed` is missing."""
    numbers = []
    for column in columns:
        cell = row.cell(column.index)
        if (number := table.number(cell)) is not None:
            numbers.append(number)
        elif not is_missing(cell):
            raise table.not_a_number(row, cell, column)
        elif len(numbers) < needed:
            return None
    return numbers


def _checked(table: Table, row: Row, irradiance: float, cell_temp: float, values: list[float]) -> list[float]:
    isc, voc, imp, vmp = map(abs, values[:4])
    pmp = abs(values[4]) if len(values) > 4 else imp * vmp
    for is_right, reason in (
        (IRRADIANCE_RANGE[0] <= irradiance <= IRRADIANCE_RANGE[1], f"an irradiance of {irradiance:g} W/m²"),
        (CELL_TEMP_RANGE[0] <= cell_temp <= CELL_TEMP_RANGE[1], f"a temperature of {cell_temp:g} °C"),
        (
            0.3 * isc < imp < isc <= MAX_MODULE_CURRENT_A and isc > 1e-7,
            f"i_mp = {imp:g} A with i_sc = {isc:g} A",
        ),
        (
            0.3 * voc < vmp < voc <= MAX_MODULE_VOLTAGE_V and voc > 0.05,
            f"v_mp = {vmp:g} V with v_oc = {voc:g} V",
        ),
        (
            abs(pmp - imp * vmp) <= _MOST_POWER_MISMATCH * pmp,
            f"p_mp = {pmp:g} W with i_mp·v_mp = {imp * vmp:g} W",
        ),
    ):
        if not is_right:
            raise table.error(
                row, f"{reason} cannot be right. Correct it, or state the unit, as in i_sc (mA)."
            )
    return [irradiance, cell_temp, isc, voc, imp, vmp, pmp]
