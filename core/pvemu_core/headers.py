"""Where a table's data begin, and the names and units above them.

A long log is known by the shape of its rows (`main_block`). A small file, which may hold several tables and
as much title as data, is known by the names that its reader looks for (`named_blocks`).
"""

import itertools
import re
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

from pvemu_core.cells import is_missing, parse_number
from pvemu_core.columns import Column, named_columns
from pvemu_core.tables import SPACES, Row, Table
from pvemu_core.units import find_unit, split_value, units_in

MAX_TITLE_ROWS = 250
_HEADER_ROWS = 6
_NAMING = re.compile(r"time|date|stamp|year|hour|irr|rad|ghi|poa|glob|sol|temp|wind|zeit|datum|strahl", re.I)
_ABOUT_UNITS = re.compile(r"\bunits?\b|einheit|(irrad|radia|strahl|temp|wind|values|werte).*\bin\b", re.I)

TimeParts = Callable[[str], set[str]]
"""Which of `date`, `time` and `seconds` a cell holds."""


class Block(NamedTuple):
    title: list[Row]
    """The rows above the names."""
    header: Row | None
    columns: list[Column]
    rows: list[Row]
    """From the first row of data on, remarks and footers included."""


def named_blocks(table: Table, is_wanted: Callable[[list[Column]], bool]) -> Iterator[Block]:
    """Each run of data under a row of names that `is_wanted` accepts."""
    rows = table.rows
    is_data = list(map(table.is_data, rows))
    starts: list[tuple[int, int]] = []  # of the names, and of the data
    for n, row in enumerate(rows):
        if is_data[n] or len(row.cells) < 2 or (starts and n < starts[-1][1]):
            continue
        first = n + 1 + any(map(_is_unit_row, rows[n + 1 : n + 2]))
        data = [rows[k] for k in range(first, min(first + 3, len(rows))) if is_data[k]]
        if data and is_wanted(named_columns(_names(table, row, data), [], rows[n + 1 : first])):
            starts.append((n, first))
    title_from = 0
    for (start, first), (end, _) in zip(starts, [*starts[1:], (len(rows), 0)], strict=False):
        if data := [rows[n] for n in range(first, end) if is_data[n]]:
            title = rows[title_from:start]
            columns = _columns(table, title, rows[start], rows[start + 1 : first], data)
            yield Block(title, rows[start], columns, rows[first:end])
            title_from = max(n for n in range(first, end) if is_data[n]) + 1


def main_block(table: Table, time_parts: TimeParts) -> Block | None:
    """The data are the rows like most others, and the names lie just above the first."""
    rows = table.rows[:MAX_TITLE_ROWS]
    kinds = [[_kind(cell, time_parts) for cell in row.cells[:400]] for row in rows]
    is_data, filled = _data_rows(kinds)
    if not any(is_data):
        return None
    has_values = [bool({"number", "stamp"} & set(row)) for row in kinds]
    first, names_at = is_data.index(True), None
    for start in (n for n in range(1, len(rows)) if is_data[n] and not is_data[n - 1]):
        if sum(is_data[:start]) > 20:  # a remark among data that have no header
            break
        covering: dict[int, tuple[bool, int, int]] = {}
        for n in range(start - 1, max(start - 1 - _HEADER_ROWS, -1), -1):
            if is_data[n] or (covering and has_values[n] and covering[min(covering)][0]):
                break
            texts = {k: c for k, c in enumerate(rows[n].cells) if _kind(c.lstrip("#"), time_parts) == "text"}
            if 2 * len(texts.keys() & filled) >= len(filled) and len(rows[n].cells) >= min(
                2, len(rows[start].cells)
            ):
                covering[n] = _naming_score(rows[n], set(texts.values()))
        if table.separator == SPACES:  # between spaces, any sentence looks like a row of names
            fitting = {
                n: score
                for n, score in covering.items()
                if (score[0] or n == max(covering)) and len(rows[n].cells) == len(rows[start].cells)
            }
            covering = fitting or covering
        best = max(covering, key=covering.__getitem__, default=None)
        # The site may stand above the data as a table of its own, with one row.
        if best is not None and (
            names_at is None or (covering[best][0] and rows[best].cells != rows[names_at].cells)
        ):
            first, names_at = start, best
        if names_at is not None and all(is_data[start : start + 3]):
            break
    data = [row for row, flag in zip(rows[first:], is_data[first:], strict=True) if flag]
    if names_at is None:
        return Block(rows[:first], None, named_columns([""] * _width(data), data), rows[first:])
    header = rows[names_at]
    if table.separator == SPACES and (stacked := _stacked_header(table, rows, names_at, first)):
        top_at, header = stacked
        below = list(filter(_is_unit_row, rows[top_at:first]))
        return Block(rows[:top_at], header, _columns(table, rows[:top_at], header, below, data), rows[first:])
    if table.separator == SPACES:
        names, top = _names(table, header, data), [time_parts(c) - {"seconds"} for c in data[0].cells[:2]]
        if len(names) == _width(data) - 1 and top == [{"date"}, {"time"}]:
            header = Row(header.line, [names[0], "time", *names[1:]])
        elif len(names) != _width(data):
            raise table.error(header, _misaligned(names, data, "Separate"))
    # A first row whose time is damaged is data all the same, and is reported as such.
    while first - 1 > names_at and has_values[first - 1] and not any(map(find_unit, rows[first - 1].cells)):
        first -= 1
    columns = _columns(table, rows[:names_at], header, rows[names_at + 1 : first], data)
    return Block(rows[:names_at], header, columns, rows[first:])


def _stacked_header(table: Table, rows: list[Row], names_at: int, first: int) -> tuple[int, Row] | None:
    """Names in fixed columns, on two rows that leave some columns blank. Also where the top such row is."""

    def spans(row: Row) -> list[tuple[int, int]]:
        return [word.span() for word in re.finditer(r"\S+", table.lines[row.line - 1].expandtabs())]

    cells = spans(rows[first])

    def is_lined_up(row: Row) -> bool:
        edges = [any(a == c or b == d for c, d in cells) for a, b in spans(row)]
        return len(edges) > 2 and sum(edges) >= 0.7 * len(edges) and not _is_unit_row(row)

    stack = [n for n in range(max(names_at - 1, 0), first) if is_lined_up(rows[n])]
    if names_at not in stack or len(stack) < 2 or all(len(rows[n].cells) == len(cells) for n in stack):
        return None
    names = [""] * len(cells)
    for row in (rows[n] for n in stack):
        for word, (start, end) in zip(row.cells, spans(row), strict=False):
            overlaps = [min(end, d) - max(start, c) for c, d in cells]
            names[overlaps.index(max(overlaps))] += f" {word}"
    return stack[0], Row(rows[names_at].line, [name.strip() for name in names])


def title_lines(title: list[Row]) -> list[str]:
    """A title as text. A row of keys over a row of values comes first, as lines of `key: value`."""
    title = title[-MAX_TITLE_ROWS:]
    pairs = [
        f"{key}: {value}"
        for keys, values in itertools.pairwise(title)
        if len(keys.cells) > 1
        and all(parse_number(cell) is None for cell in keys.cells)
        and any(parse_number(cell) is not None for cell in values.cells)
        for key, value in zip(keys.cells[:100], values.cells, strict=False)
    ]
    return [line.lstrip("#%; ")[:600] for line in (*pairs, *(" ".join(row.cells) for row in title))]


def counts_rows(data: list[Row]) -> bool:
    """Whether the first column is 0, 1, 2… or 1, 2, 3…"""
    firsts = [parse_number(row.cells[0]) if row.cells[0].isdecimal() else None for row in data]
    return any(firsts == list(range(start, start + len(data))) for start in (0, 1))


def _columns(table: Table, title: list[Row], header: Row, below: list[Row], data: list[Row]) -> list[Column]:
    """Refuses rows that decimal commas have split, since their cells are another column's."""
    names, width = _names(table, header, data), _width(data)
    has_points = any("." in cell and parse_number(cell) for row in data for cell in row.cells)
    has_halves = any(re.search(r"(^|,)-?\d+,\d+(,|$)", ",".join(row.cells)) for row in data)
    if table.separator == "," and width > len(names) and has_halves and not has_points:
        raise table.error(header, _misaligned(names, data, "With decimal commas, separate"))
    columns = named_columns(names + [""] * (width - len(names)), data, below)
    columns = _told_apart(table, columns, title[-1:], header, below[:1])
    lines = title_lines(title)
    general = frozenset(unit for line in lines if _ABOUT_UNITS.search(line) for unit in units_in(line))
    over = title[-1].cells if title and not any(table.numbers(title[-1])) else []
    # A row of units ends early where the last columns have none.
    is_over = len(over) == len(names) or (over and all(is_missing(c) or find_unit(c) for c in over))
    return [
        _with_legend(
            replace(column, title_units=general), lines, title[-1].cell(column.index) if is_over else ""
        )
        for column in columns
    ]


def _told_apart(
    table: Table, columns: list[Column], above: list[Row], header: Row, below: list[Row]
) -> list[Column]:
    """Names that repeat are parts of a header of two rows, such as `Hi` over `Temp`, or `Indoor` over two."""

    def is_names(row: Row) -> bool:
        filled = list(filter(None, row.cells))
        return (
            len(filled) > 1
            and len(row.cells) <= len(columns)
            and not any(table.numbers(row))
            and not _is_unit_row(row)
        )

    pairs = [(header, row) for row in below if is_names(row)] + [
        (row, header) for row in above if is_names(row)
    ]
    repeated = [
        name for pair in pairs[:1] for row in pair for name, count in Counter(row.cells).items() if count > 1
    ]
    if not any(map(_NAMING.search, repeated)):
        return columns
    (upper, lower), group, joined = pairs[0], "", []
    for column in columns:
        part = lower.cell(column.index)
        group = upper.cell(column.index) or (group if lower.cells.count(part) > 1 else "")
        joined.append(replace(column, meaning=Column(0, f"{group} {part}".strip()).text))
    return joined


def _with_legend(column: Column, lines: list[str], over: str) -> Column:
    """From the cell over its name, and from lines such as `GHI - global [Wh/m2], no data value -9`."""
    name = re.compile(
        re.sub(r"(\\ |_)+", "[ _]", re.escape(column.name)) + "[ :=]", re.I if len(column.name) > 1 else 0
    )
    legend = [line[found.end() :] for line in lines if column.name and (found := name.match(line))]
    units = (unit for text in (over, *legend) if text for unit in units_in(text))
    no_data = re.search(r"no data value:? (-?[\d.]*\d)", " ".join(legend), re.I)
    return replace(
        column, listed_unit=next(units, None), no_data=parse_number(no_data[1]) if no_data else None
    )


def _names(table: Table, header: Row, data: list[Row]) -> list[str]:
    """Without a comment mark, and with a unit put back that a space has split from its name."""
    names, width = [header.cells[0].lstrip("#%; "), *header.cells[1:]], _width(data)
    if table.separator == SPACES and (len(names) > width or not names[0]):
        names = [name.replace("\t", " ") for name in re.split(r"\t(?![(\[])", "\t".join(names).strip())]
    if table.separator == SPACES and len(names) > width:
        spaced = re.split(r"\s{2,}|\t", table.lines[header.line - 1].strip("#%; \t"))
        names = spaced if len(spaced) == width else names
    # R writes no name over its row numbers. In a log, though, 0, 1, 2… is the time.
    is_numbered = width == len(names) + 1 and counts_rows(data) and not _NAMING.search(names[0])
    return ["", *names] if is_numbered else names


def _misaligned(names: list[str], data: list[Row], cure: str) -> str:
    return (
        f"the header has {len(names)} names, but the rows have {_width(data)} cells. "
        f"{cure} the columns by semicolons or tabs, and name each."
    )


def _width(data: list[Row]) -> int:
    return Counter(len(row.cells) for row in data).most_common(1)[0][0]


def _is_unit_row(row: Row) -> bool:
    cells = [cell for cell in row.cells if cell]
    return 2 * sum(find_unit(cell) is not None for cell in cells) > len(cells)


def _kind(cell: str, time_parts: TimeParts) -> str:
    if is_missing(cell):
        return "missing"
    if parse_number(cell) is not None or split_value(cell)[1]:
        return "number"
    return "stamp" if time_parts(cell) else "text"


def _data_rows(kinds: list[list[str]]) -> tuple[list[bool], set[int]]:
    """Which rows are data, and which columns mostly hold values."""
    valued = [row for row in kinds if row.count("number") + row.count("stamp") >= 2]
    valued = [row for row in valued if "stamp" in row] if sum("stamp" in r for r in valued) > 2 else valued
    if len(valued) < 2:  # a night may be written as timestamps alone
        valued = [row for row in kinds if "stamp" in row]
    if len(valued) < 2:  # one column of values, with no time
        valued = [row for row in kinds if "number" in row]
    usual = valued[len(valued) // 2 :]
    tally = Counter((index, kind) for row in usual for index, kind in enumerate(row))
    stamped, numeric = (
        sorted(index for (index, kind), count in tally.items() if kind == wanted and 2 * count >= len(usual))
        for wanted in ("stamp", "number")
    )

    def is_data(row: list[str]) -> bool:
        if stamped:
            return row[stamped[0] : stamped[0] + 1] == ["stamp"]
        there = [row[index] for index in numeric if index < len(row)]
        return there[:1] == ["number"] and there.count("text") <= there.count("number")

    return list(map(is_data, kinds)), {*stamped, *numeric}


def _naming_score(row: Row, texts: set[str]) -> tuple[bool, int, int]:
    names = {text for text in texts if not find_unit(text)}
    is_remark = re.match(r"[^(\[]*[:=]( |$)", row.cells[0])  # as in `Time zone: UTC`
    hits = 0 if is_remark else sum(bool(_NAMING.search(name)) for name in names)
    return hits > 0, len(names), hits
