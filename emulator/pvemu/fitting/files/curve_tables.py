"""Curves in columns: under names or without, side by side, stacked, or told apart by a further column."""

import re
import statistics
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pvemu.errors import InputError
from pvemu.fitting.curve import fit_curve
from pvemu.fitting.files import splitting
from pvemu.fitting.files.columns import Hints, in_celsius, in_w_m2, voltage_and_current
from pvemu.fitting.files.measured import (
    MeasuredCurve,
    Stated,
    measured_curve,
    stated,
    stated_in,
    title_values,
)
from pvemu.model.curve import Floats
from pvemu_core.cells import is_missing
from pvemu_core.columns import Column, named_columns
from pvemu_core.findings import Findings
from pvemu_core.headers import counts_rows, named_blocks
from pvemu_core.roles import condition_columns, is_density
from pvemu_core.tables import Row, Table

_LEAST_ROWS = 3
_NEITHER = r"^(p|w|t|g)\b|power|watt|leistung|ohm|time|temp|irr"
_NAME_THEM = "Name them with --voltage-column and --current-column, by name or by number from 1."

Pair = tuple[Column, Column]


class _Block(NamedTuple):
    title: list[Row]
    columns: list[Column]
    rows: list[Row]
    pairs: list[Pair]
    notes: tuple[str, ...] = ()


def curves_in_columns(table: Table, hints: Hints) -> Iterator[MeasuredCurve]:
    above = Stated()
    for block in list(_named_blocks(table, hints)) or [_bare_block(table, hints)]:
        values = title_values(table, block.title)
        here = stated_in(values)
        here = above = here.over(replace(above, irradiance=None, cell_temp=None))
        is_solmetric = any(row.cells[0].lower().startswith("iv measurements") for row in block.title)
        for pair in block.pairs:
            for curve in _curves(table, block, pair, hints, here):
                if is_solmetric:
                    _add_ends(curve, values)
                yield curve


def _named_blocks(table: Table, hints: Hints) -> Iterator[_Block]:
    def names_a_curve(columns: list[Column]) -> bool:
        try:
            volts, amps = voltage_and_current(columns, hints, table.path)
        except InputError:
            return False
        return bool(volts and amps) and not any(
            is_missing(c.name) or table.number(c.name) for c in volts + amps
        )

    carried: list[Row] = []
    for title, header, columns, rows in named_blocks(table, names_a_curve):
        assert header is not None
        if sum(map(table.is_data, rows)) < _LEAST_ROWS:  # a summary
            carried += [*title, header, *filter(table.is_data, rows)]
            continue
        pairs = _pairs(table, header, columns, hints)
        body = _without_footer(table, rows, pairs)
        if len(body) < _LEAST_ROWS:
            raise table.error(
                header, f"there are no numbers under {pairs[0][0]} and {pairs[0][1]}. {_NAME_THEM}"
            )
        yield _Block(carried + title, columns, body, pairs)
        carried = [row for row in rows[len(body) :] if table.is_data(row)]


def _pairs(table: Table, header: Row, columns: list[Column], hints: Hints) -> list[Pair]:
    volts, amps = voltage_and_current(columns, hints, table.path)
    if len(volts) == 1:
        volts *= len(amps)
    elif len(amps) == 1 and hints.current_column is not None:
        volts = [min(volts, key=lambda column: abs(column.index + 0.5 - amps[0].index))]
    if not volts or len(volts) != len(amps):
        raise table.error(header, f"{len(volts)} columns hold volts and {len(amps)} amps. {_NAME_THEM}")
    return list(zip(volts, amps, strict=True))


def _without_footer(table: Table, rows: list[Row], pairs: list[Pair]) -> list[Row]:
    """Up to the last point."""
    for end in range(len(rows), 0, -1):
        last = rows[end - 1]
        if not last.is_total and any(None not in _point(table, last, pair) for pair in pairs):
            return rows[:end]
    return []


def _point(table: Table, row: Row, pair: Pair) -> tuple[float | None, float | None]:
    return table.number(row.cell(pair[0].index)), table.number(row.cell(pair[1].index))


def _bare_block(table: Table, hints: Hints) -> _Block:
    """Of a table whose names say nothing, or that has none."""
    data = list(filter(table.is_data, table.rows))
    if len(data) < _LEAST_ROWS:
        raise InputError(
            f"{table.path}: no rows of voltage and current were found. Give two columns, headed V and I."
        )
    width = statistics.mode(len(row.cells) for row in data)
    data = [row for row in data if len(row.cells) == width]
    first = table.rows.index(data[0])
    above = table.rows[first - 1].cells if first else []
    columns = named_columns(above if len(above) == width else [""] * width, data)
    found = Findings(table.path)
    if hints.voltage_column is not None and hints.current_column is not None:
        pairs = _pairs(table, data[0], columns, hints)
    else:
        if hints.voltage_column is not None or hints.current_column is not None:
            voltage_and_current(columns, hints, table.path)  # says so if the one that was named is not there
        pairs = [_guessed_pair(table, columns, data)]
        volts, amps = (column.index + 1 for column in pairs[0])
        found.guess(
            f"No names say which column is which, so {volts} is taken as volts and {amps} as amps",
            "--voltage-column and --current-column",
        )
    return _Block(
        table.rows[:first],
        columns,
        _without_footer(table, table.rows[first:], pairs),
        pairs,
        tuple(found.notes),
    )


def _guessed_pair(table: Table, columns: list[Column], data: list[Row]) -> Pair:
    """The two columns of numbers, apart from a count and a power, in the order that a diode fits better."""
    counted = len(columns) > 2 and counts_rows(data)
    cells = {c.index: [table.number(row.cell(c.index)) for row in data] for c in columns[counted:]}
    numeric = [index for index, values in cells.items() if 2 * values.count(None) < len(values)]
    series = np.array([cells[index] for index in numeric], dtype=float)
    has_power = len(numeric) > 2 and np.allclose(
        series[0] * series[1], series[2], rtol=0.02, atol=0.01 * np.nanmax(np.abs(series[2])), equal_nan=True
    )
    is_other = any(re.search(_NEITHER, columns[index].text) for index in numeric[:2])
    if is_other or (len(numeric) != 2 and not has_power):
        raise table.error(data[0], f"which columns hold the volts and amps cannot be told. {_NAME_THEM}")
    first, second = columns[numeric[0]], columns[numeric[1]]
    if is_density(first) != is_density(second):
        return (second, first) if is_density(first) else (first, second)
    is_swapped = _misfit(series[1], series[0]) < 0.3 * _misfit(series[0], series[1])
    return (second, first) if is_swapped else (first, second)


def _misfit(volts: Floats, amps: Floats) -> float:
    """The RMS distance of the first sweep from its fit, which treats both axes alike."""
    piece = splitting.at_restarts(np.nan_to_num(volts), np.nan_to_num(amps))[0]
    try:
        fit = fit_curve(volts[piece], amps[piece])
    except InputError:
        return np.inf
    lit = [(v, i) for v, i in zip(*map(list, fit.sweep), strict=True) if v >= 0 and i >= 0]
    return float(np.sqrt(np.mean([fit.curve.distance(v, i) ** 2 for v, i in lit])))


def _curves(table: Table, block: _Block, pair: Pair, hints: Hints, titled: Stated) -> Iterator[MeasuredCurve]:
    rows, points, gaps = _points(table, block.rows, pair)
    if not rows:
        return
    volts, amps = points.T
    used = {column.index for pair in block.pairs for column in pair}
    others = [column for column in block.columns if column.index not in used]
    light, warmth = condition_columns(others)
    keys: list[tuple[Column | None, Sequence[Hashable]]] = [
        (column, [row.cell(column.index) for row in rows]) for column in others
    ]
    if light and warmth:
        keys.append((None, [(row.cell(light.index), row.cell(warmth.index)) for row in rows]))
    notes = (
        *block.notes,
        *(f"Rows without a value are left out, first at line {line}." for line in gaps[:1]),
    )
    for label, group in splitting.by_key(volts, amps, keys):
        for piece in splitting.at_restarts(volts[group], amps[group]):
            taken = group[piece]
            own_rows = [rows[n] for n in taken]
            own = stated(
                _median(table, own_rows, light, in_w_m2), _median(table, own_rows, warmth, in_celsius)
            )
            # Other columns may repeat the area or the current limit, or give it in their first row.
            firsts = [(c, x) for c in others if (x := table.number(own_rows[0].cell(c.index))) is not None]
            beside = stated_in(firsts)
            said = own.over(Stated(area_cm2=beside.area_cm2, current_limit_a=beside.current_limit_a)).over(
                titled
            )
            name = label or (pair[1].name if len(block.pairs) > 1 else f"line {own_rows[0].line}")
            series = list(zip(pair, points[taken].T, strict=True))
            yield measured_curve(hints, table.path, series, name, said, notes)


def _points(table: Table, rows: list[Row], pair: Pair) -> tuple[list[Row], Floats, list[int]]:
    """The rows with a point, those points, and the lines with half of one. A row of words is a remark."""
    kept, points, gaps = [], [], []
    for row in (row for row in rows if not row.is_total):
        point = _point(table, row, pair)
        if None not in point:
            kept.append(row)
            points.append(point)
        elif point != (None, None):
            column = pair[point.index(None)]
            if not is_missing(cell := row.cell(column.index)) and re.search(r"\d", cell):
                raise table.not_a_number(row, cell, column)
            gaps.append(row.line)
    return kept, np.array(points, dtype=float), gaps


def _median(
    table: Table, rows: list[Row], column: Column | None, convert: Callable[[Column, float], float]
) -> float | None:
    if column is None:
        return None
    numbers = [x for row in rows if (x := table.number(row.cell(column.index))) is not None]
    return convert(column, statistics.median(numbers)) if numbers else None


def _add_ends(curve: MeasuredCurve, values: list[tuple[Column, float]]) -> None:
    """A Solmetric trace leaves Isc and Voc out of its points, and gives them above."""
    ends = {column.text: number for column, number in reversed(values)}
    if max(curve.amps) * 0.95 < ends.get("isc", 0.0) < max(curve.amps) * 1.1:
        curve.volts.insert(0, 0.0)
        curve.amps.insert(0, ends["isc"])
    if max(curve.volts) <= ends.get("voc", 0.0) < max(curve.volts) * 1.2:
        curve.volts.append(ends["voc"])
        curve.amps.append(0.0)
