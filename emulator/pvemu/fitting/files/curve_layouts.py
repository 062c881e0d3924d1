"""Curves that do not stand in columns: in JSON, in rows, or packed into cells."""

import itertools
import math
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from pvemu.errors import InputError
from pvemu.fitting.files.columns import AMPS, Hints, voltage_and_current
from pvemu.fitting.files.measured import (
    MeasuredCurve,
    Stated,
    measured_curve,
    stated,
    stated_in,
    title_values,
)
from pvemu.fitting.sweep import LEAST_POINTS
from pvemu_core.cells import is_missing, parse_number, tidy_cell
from pvemu_core.columns import Column
from pvemu_core.roles import electrical_choices
from pvemu_core.tables import Row, Table, split_lines
from pvemu_core.text import parse_json

_SANDIA_SUMMARY = 7  # Isc, Imp, Vmp, Voc, irradiance, cell temperature, effective irradiance
_PACKED = re.compile(r"V\*I#([^\s\";]*)", re.I)
_THREE_ROWS = "a row of 7 values, a row of volts and a row of as many amps must follow each other."
_LIST_MARKS = re.compile(r"(np\.)?(array|float\d*)|[\[\](){}'\"]")
_MOST_TITLE_LINES = 300
_MOST_COLUMNS = 5000
_DEEPEST_JSON = 8
_QUANTITIES = ("voltage", "current")
_UNNAMED = Column(0, "the list of points", listed_unit=AMPS)
"""Of the formats that define their units."""


def _curve(
    hints: Hints,
    origin: str,
    series: Iterable[tuple[Column, Sequence[str]]],
    label: str,
    said: Stated,
    mark: str = ".",
) -> MeasuredCurve:
    """From the name and the cells of its voltages, and of its currents. A missing value becomes NaN."""
    parsed = []
    for (column, cells), quantity in zip(series, _QUANTITIES, strict=True):
        numbers = [parse_number(cell, mark) for cell in cells]
        for cell, number in zip(cells, numbers, strict=True):
            if number is None and not is_missing(cell):
                raise InputError(f"{origin}: the {quantity} '{cell[:40]}' is not a number. Correct it.")
        parsed.append((column, [math.nan if number is None else number for number in numbers]))
    volts, amps = (len(numbers) for _, numbers in parsed)
    if volts != amps or not volts:
        raise InputError(f"{origin}: there are {volts} voltages and {amps} currents. Export it again.")
    return measured_curve(hints, origin, parsed, label, said)


def curves_in_json(text: str, path: Path, hints: Hints) -> list[MeasuredCurve]:
    """Wherever an object holds a list of voltages and one of currents, or a list holds such points."""
    curves = list(_walk(parse_json(text, path), Stated(), path, hints, _DEEPEST_JSON))
    if not curves:
        raise InputError(f'{path}: no curve was found. Give lists named "Voltages" and "Currents".')
    return curves


def _walk(node: Any, above: Stated, path: Path, hints: Hints, depth: int) -> Iterator[MeasuredCurve]:
    if isinstance(node, list) and node and all(isinstance(item, dict) for item in node):
        scalars = [key for key, value in node[0].items() if not isinstance(value, list | dict)]
        if len(scalars) == len(node[0]):  # one object a point
            node = {key: [item.get(key) for item in node] for key in scalars}
    if isinstance(node, dict):
        numbers = ((key, parse_number(str(x))) for key, x in node.items() if isinstance(x, str | int | float))
        above = stated_in([(Column(0, key), x) for key, x in numbers if x is not None]).over(above)
        lists = [Column(n, key) for n, key in enumerate(node) if isinstance(node[key], list)]
        volts, amps = (
            sorted(electrical_choices(lists, quantity), key=lambda column: len(column.text.split()))
            for quantity in _QUANTITIES
        )
        if volts and amps:
            series = ((column, list(map(str, node[column.name]))) for column in (volts[0], amps[0]))
            label = next((str(node[key]) for key in node if key.lower() in ("index", "id", "name")), "")
            yield _curve(hints, str(path), series, label, above)
            return
    children = node.values() if isinstance(node, dict) else node if isinstance(node, list) else ()
    for child in children if depth else ():
        yield from _walk(child, above, path, hints, depth - 1)


def sdle_curves(text: str, path: Path, hints: Hints) -> Iterator[MeasuredCurve]:
    """A curve a line, as `V*I#v*i#v*i…`, after its time stamp."""
    for number, line in enumerate(map(tidy_cell, text.split("\n")), 1):
        if found := _PACKED.search(line):
            packed = found[1].split(",")[0] if "." in found[1] else found[1]
            pairs = [pair.partition("*") for pair in packed.strip("#,|").replace(",", ".").split("#")]
            if odd := next((volts for volts, star, _ in pairs if not star), None):
                raise InputError(f"{path}, line {number}: '{odd[:40]}' is not volts*amps. Correct it.")
            series = ((_UNNAMED, [pair[place] for pair in pairs]) for place in (0, 2))
            label = line[: found.start()].strip(' \t",;|')
            yield _curve(hints, f"{path}, line {number}", series, label, Stated())


def sandia_curves(table: Table, hints: Hints) -> list[MeasuredCurve]:
    """Three rows a curve: its summary, its volts and its amps. Nothing, if the table is not like that."""
    rows = table.rows
    start = next(
        (n for n in range(min(len(rows) - 2, 20)) if _is_sandia_triple(table, rows[n : n + 3])), None
    )
    if start is None:
        return []
    module = Stated()
    for row in rows[:start]:
        if sum(number is not None for number in table.numbers(row)) >= _SANDIA_SUMMARY:
            raise table.error(row, _THREE_ROWS)
        cells, alpha, beta, *_ = [*table.numbers(row), None, None]
        if cells and alpha is not None and beta is not None and beta < 0:
            module = replace(stated(cells=cells), alpha_isc=alpha, beta_voc=beta)
    body, curves = [row for row in rows[start:] if table.number(row.cells[0]) is not None], []
    for n in range(0, len(body), 3):
        if not _is_sandia_triple(table, body[n : n + 3]):
            raise table.error(body[n], _THREE_ROWS)
        summary, series = table.numbers(body[n]), ((_UNNAMED, row.cells) for row in body[n + 1 : n + 3])
        said, origin = stated(summary[6], summary[5]).over(module), f"{table.path}, line {body[n + 1].line}"
        curves.append(_curve(hints, origin, series, f"line {body[n].line}", said, table.decimal_mark))
    return curves


def _is_sandia_triple(table: Table, rows: list[Row]) -> bool:
    widths = [len(row.cells) for row in rows]
    return (
        len(rows) == 3
        and widths[0] == _SANDIA_SUMMARY < widths[1] == widths[2]
        and None not in table.numbers(rows[0])
        and all(table.number(row.cells[0]) is not None for row in rows)
    )


def curves_in_rows(table: Table, hints: Hints) -> Iterator[MeasuredCurve]:
    """A row that starts with the current's name, and the row of voltages before it, or else after it."""
    named: list[tuple[Column, Row, list[str]]] = []
    for row in table.rows:
        name = list(itertools.takewhile(lambda cell: table.number(cell) is None, row.cells[:4]))
        name = name[:1] + [cell for cell in name[1:] if not cell or not is_missing(cell)]
        if 0 < len(name) < 4 and len(row.cells) - len(name) >= LEAST_POINTS and table.is_data(row):
            named.append((Column(len(named), " ".join(name).strip()), row, row.cells[len(name) :]))
    try:
        volts, amps = voltage_and_current([column for column, _, _ in named], hints, table.path)
    except InputError:
        return
    if any(told and told.isdecimal() for told in (hints.voltage_column, hints.current_column)):
        return  # such a number counts columns
    volts, amps = (
        [c for c, _, _ in named if any(c.name == one.name for one in some)] for some in (volts, amps)
    )
    if not volts or not amps or len(volts) + len(amps) < len(named) / 4:
        return
    is_voltage_first, title_from = volts[0].index < amps[0].index, 0
    said = Stated()
    for current in amps:
        sided = [voltage for voltage in volts if (voltage.index < current.index) == is_voltage_first]
        voltage = sided[-1 if is_voltage_first else 0] if sided else None
        if len(volts) == len(amps):  # also where all rows of voltages come first
            voltage = volts[amps.index(current)]
        if voltage is None:
            raise table.error(named[current.index][1], f"{current} has no row of voltages. Add it.")
        line = min(named[column.index][1].line for column in (voltage, current))
        title = [row for row in table.rows if title_from < row.line < line and len(row.cells) <= LEAST_POINTS]
        said, title_from = stated_in(title_values(table, title)).over(said), line
        series = ((column, named[column.index][2]) for column in (voltage, current))
        yield _curve(
            hints,
            f"{table.path}, line {line}",
            series,
            f"line {line}, {current.name}",
            said,
            table.decimal_mark,
        )


def turned(table: Table) -> Table:
    """Two or three long rows of numbers without names are a curve on its side."""
    widths = {len(row.cells) for row in table.rows}
    if not (
        1 < len(table.rows) < 4
        and len(widths) == 1
        and min(widths) >= 2 * LEAST_POINTS
        and all(map(table.is_data, table.rows))
    ):
        return table
    columns = zip(*(row.cells for row in table.rows), strict=True)
    return replace(table, rows=[Row(table.rows[0].line, list(cells)) for cells in columns])


def traces_separator(text: str, hints: Hints) -> str | None:
    """The separator between cells that each hold a whole trace. The one inside them is far more common."""
    lines = text[:2_000_000].split("\n")[:_MOST_TITLE_LINES]
    if not re.search(r"\[|.{80}", "\n".join(lines)):
        return None
    tables = (Table(Path(), list(split_lines(lines, mark)), separator=mark) for mark in ",;\t")
    return next((table.separator for table in tables if _trace_columns(table, hints)), None)


def curves_in_cells(table: Table, hints: Hints) -> Iterator[MeasuredCurve]:
    """A curve a row, with all its voltages in one cell and all its currents in another."""
    if not (found := _trace_columns(table, hints)):
        return
    at, columns, pair = found
    titled = stated_in(title_values(table, table.rows[:at]))
    for row in table.rows[at + 1 :]:
        series = [(column, _listed(row.cell(column.index))) for column in pair]
        if max(len(cells) for _, cells in series) > 1:
            values = [(c, x) for c in columns if (x := table.number(row.cell(c.index))) is not None]
            label = row.cell(0) if pair[0].index and pair[1].index else f"line {row.line}"
            mark = "," if ";" in row.cell(pair[0].index) and "." not in row.cell(pair[0].index) else "."
            yield _curve(
                hints, f"{table.path}, line {row.line}", series, label, stated_in(values).over(titled), mark
            )


def _trace_columns(table: Table, hints: Hints) -> tuple[int, list[Column], list[Column]] | None:
    """Where the header is, its columns, and the two that hold traces."""
    rows = table.rows[:_MOST_TITLE_LINES]
    for at, header in enumerate(rows):
        if (
            table.is_data(header)
            or not 1 < len(header.cells) < _MOST_COLUMNS
            or max(map(len, header.cells)) > 200
        ):
            continue
        columns = [Column(n, name) for n, name in enumerate(header.cells)]
        below = [row for row in rows[at + 1 : at + 4] if len(row.cells) <= len(columns)]
        traces = [c for c in columns if any(_is_trace(row.cell(c.index)) for row in below)]
        if len(traces) > 1:
            told = hints.voltage_column and hints.current_column
            volts, amps = voltage_and_current(columns if told else traces, hints, table.path)
            if volts and amps:
                return at, columns, [volts[0], amps[0]]
    return None


def _is_trace(cell: str) -> bool:
    cells = _listed(cell[:200])[:LEAST_POINTS]
    return len(cells) == LEAST_POINTS and all(parse_number(text) is not None for text in cells[:-1])


def _listed(cell: str) -> list[str]:
    """From `1.5;2.5`, `1,5|2,5`, `[1.5, 2.5]` or `[1.5 2.5]`."""
    cell = _LIST_MARKS.sub("", cell).strip()
    separator = next((mark for mark in (";", "|", ", ") if mark in cell), None if " " in cell else ",")
    return [text.strip() for text in cell.strip(";|,").split(separator)]
