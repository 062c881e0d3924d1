"""Rows of cells from delimited text or a workbook, as people save them."""

import csv
import itertools
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple, TypeVar

from pvemu_core import workbooks
from pvemu_core.cells import evident_decimal_mark, likely_decimal_mark, parse_number, tidy_cell
from pvemu_core.errors import InputError
from pvemu_core.input_files import InputFile, open_input
from pvemu_core.units import split_value

if TYPE_CHECKING:
    from pandas import DataFrame

TABLE_LIMIT_BYTES = 20_000_000
MAX_QUOTED_LINES = 200
FRAME_NAME = Path("DataFrame")
"""What messages call a pandas table."""
SPACES = " "
"""The separator of a table whose columns are set apart by any run of white space."""

_Item = TypeVar("_Item")
_SAMPLE_ROWS = 300
_TOTAL = re.compile(
    r"(grand |sub)?(totals?|sum|summe|gesamt|mean|average|avg|mittelwert|m(in|ax)(imum)?)\W*", re.I
)
_HINT = re.compile(r'"?sep=(.)"?[,;\t]*', re.I)
_STAMP = re.compile(r"\d+([-/.:]\w+)+([T ]+[\d:.]+)?\s*(Z|[AP]M|[-+][\d:]+)?", re.I)


class Row(NamedTuple):
    line: int
    """Counted from 1, as an editor or a spreadsheet shows it."""
    cells: list[str]
    """Trimmed, and without the empty ones at the end."""

    def cell(self, index: int) -> str:
        return self.cells[index] if index < len(self.cells) else ""

    @property
    def is_total(self) -> bool:
        return _TOTAL.fullmatch(next(filter(None, self.cells))) is not None


@dataclass(frozen=True)
class Table:
    """Every row that is not blank: titles, headers, units, data and footers alike."""

    path: Path
    rows: list[Row]
    decimal_mark: str = "."
    separator: str | None = None
    lines: Sequence[str] = ()
    """As written, for a header that lines up with its columns by position."""

    def number(self, cell: str) -> float | None:
        """The cell's finite number, whether or not a unit follows it, or None."""
        number = parse_number(cell, self.decimal_mark)
        return parse_number(split_value(cell)[0], self.decimal_mark) if number is None else number

    def numbers(self, row: Row) -> list[float | None]:
        return [self.number(cell) for cell in row.cells]

    def is_data(self, row: Row) -> bool:
        """Whether it has two numbers, and is no spreadsheet's row of totals."""
        numbers = (cell for cell in row.cells if self.number(cell) is not None)
        return len(list(itertools.islice(numbers, 2))) == 2 and not row.is_total

    def not_a_number(self, row: Row, cell: str, column: object) -> InputError:
        return self.error(row, f"'{cell[:40]}' under {column} is not a number. Correct it or remove the row.")

    def error(self, row: Row, reason: str) -> InputError:
        """An error to raise, which names the file and the row's line."""
        return InputError(f"{self.path}, line {row.line}: {reason}")


def read_table(path: Path, limit_bytes: int = TABLE_LIMIT_BYTES, sheet: str | None = None) -> Table:
    """A small text or xlsx file. Of a workbook, `sheet` is read, or else the one with the most numbers."""
    file = open_input(path, limit_bytes, sheet)
    return (
        sheet_table(file, limit_bytes)
        if workbooks.is_workbook(file)
        else parse_table(file.text(limit_bytes), path)
    )


def sheet_table(file: InputFile, limit_bytes: int = TABLE_LIMIT_BYTES) -> Table:
    with workbooks.open_sheet(file, limit_bytes) as (_, cells):
        return _table(file.path, list(numbered_rows(cells)))


def frame_table(frame: "DataFrame") -> Table:
    """A small pandas table, with any named levels of its index as columns."""
    frame = frame.reset_index(drop=not any(frame.index.names))
    rows = [list(frame.columns), *frame.astype(object).where(frame.notna(), None).itertuples(index=False)]
    return _table(FRAME_NAME, list(numbered_rows(list(map(workbooks.cell_text, row)) for row in rows)))


def parse_table(text: str, path: Path, separator: str | None = None) -> Table:
    lines = text.split("\n")
    separator = separator or detect_separator(lines)
    return _table(path, list(split_lines(lines, separator)), separator, lines)


def detect_separator(lines: Sequence[str]) -> str:
    """A tab, semicolon, bar, comma or SPACES."""
    if lines and (hint := _HINT.fullmatch(lines[0].strip(" "))):
        return hint[1]
    numeric = [line for line in lines if re.search(r"\d", line)]
    sample = _spread([line for line in numeric if not line.startswith("#")] or numeric or lines)
    if sum("," not in line and parse_number(line) is not None for line in sample) > 0.8 * len(sample):
        return "\t"  # a single column
    if _has_decimal_commas_alone([line for line in lines if line]):
        return "\t"
    # These three seldom occur by chance, while commas and spaces also lie inside numbers and dates.
    for separator in "\t;|":
        split = (_split(line, separator) for line in sample)
        if sum(len(cells) > 1 and any(map(_is_value, cells)) for cells in split) > len(sample) / 2:
            return separator
    return max(",;\t|" + SPACES, key=lambda separator: sum(_fit(line, separator) for line in sample))


def _has_decimal_commas_alone(lines: Sequence[str]) -> bool:
    """Whether they are one name over one column. Under a title, two columns would begin with a sorted one."""
    numbers = [re.fullmatch(r"(-?\d{1,9})(,\d+)?", line) for line in lines[1:]]
    wholes = [int(number[1]) for number in numbers if number]
    is_sorted = sorted(wholes) in (wholes, wholes[::-1])
    return all(numbers) and not is_sorted and re.fullmatch(r"[^\d,;\t|][^,;\t|]*", lines[0]) is not None


def split_lines(lines: Sequence[str], separator: str, first_line: int = 1) -> Iterator[Row]:
    skipped = (
        line if not line.startswith("```") and not _HINT.fullmatch(line) else ""
        for line in _joined_at_quotes(lines, separator)
    )
    return numbered_rows((_split(line, separator) for line in skipped), first_line)


def _joined_at_quotes(lines: Sequence[str], separator: str) -> Iterator[str]:
    """A quoted cell may hold line breaks. It must close soon, so that a stray quote cannot swallow rows."""
    mark = re.escape(separator)
    opens, closes = re.compile(rf'(^|{mark}) *"([^"]|"")*$'), re.compile(rf'([^"]|"")*" *({mark}|$)')
    resume = 0
    for n, line in enumerate(lines):
        if n >= resume and line.count('"') % 2 and opens.search(line):
            later = range(n + 1, min(n + MAX_QUOTED_LINES, len(lines)))
            end = next((k for k in later if lines[k].count('"') % 2), None)
            if end is not None and closes.match(lines[end]):
                resume = end + 1
                yield " ".join(lines[n:resume])
                continue
        yield line if n >= resume else ""


def numbered_rows(rows: Iterable[list[str]], first_line: int = 1) -> Iterator[Row]:
    for line, raw in enumerate(rows, first_line):
        cells = [tidy_cell(cell) for cell in raw]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            yield Row(line, cells)


def _split(line: str, separator: str) -> list[str]:
    if separator not in line and "  " in line and not re.search(r"(^|\s)[-+]?\d", line):
        return re.split(r"\s{2,}", line.strip())  # names that were lined up with spaces
    if '"' not in line or line.count('"') % 2:
        return line.split() if separator == SPACES else line.split(separator)
    if separator == SPACES:
        line = line.replace("\t", " ").strip()
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return line.split(separator)


def _is_value(cell: str) -> bool:
    return parse_number(cell) is not None or _STAMP.fullmatch(cell.strip()) is not None


def _fit(line: str, separator: str) -> float:
    """Grows with the count and the share of cells that are numbers or dates. Any split beats none."""
    cells = [cell for cell in _split(line, separator) if cell.strip()]
    if len(cells) < 2 or (separator == SPACES and any("," in c and parse_number(c) is None for c in cells)):
        return 0.0
    return 0.01 + sum(map(_is_value, cells)) ** 2 / len(cells)


def _spread(items: Sequence[_Item]) -> Sequence[_Item]:
    # An odd stride does not lock on to files that repeat every second row.
    return items[:: len(items) // _SAMPLE_ROWS | 1]


def _table(path: Path, rows: list[Row], separator: str | None = None, lines: Sequence[str] = ()) -> Table:
    if not rows:
        raise InputError(f"{path}: the file is empty. Export it again.")
    sample = [row.cells for row in _spread(rows)]
    evident = evident_decimal_mark(itertools.chain.from_iterable(sample))
    columns = itertools.zip_longest(*sample, fillvalue="")
    marks = [likely_decimal_mark(column, separator, evident) for column in columns]
    mark = evident or next(filter(None, marks), ".")
    for index, own in enumerate(marks):
        for row in rows if own and own != mark else ():  # rewritten so that either mark reads them alike
            if (number := parse_number(row.cell(index), own or mark)) != parse_number(row.cell(index), mark):
                row.cells[index] = workbooks.cell_text(number)
    return Table(path, rows, mark, separator, lines)
