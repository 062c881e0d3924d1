"""A large file's rows, read in batches so that only the chosen columns stay in memory."""

import io
import itertools
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
from numpy.typing import NDArray

from pvemu_core import workbooks
from pvemu_core.errors import InputError
from pvemu_core.input_files import InputFile
from pvemu_core.tables import (
    FRAME_NAME,
    MAX_QUOTED_LINES,
    SPACES,
    TABLE_LIMIT_BYTES,
    Row,
    Table,
    detect_separator,
    numbered_rows,
    split_lines,
)
from pvemu_core.text import detect_encoding
from pvemu_profiles.weather.cell_arrays import Cells, text_array

if TYPE_CHECKING:
    from pandas import DataFrame

MAX_BYTES = 2_000_000_000
MAX_ROWS = 35_000_000
"""More than a year of seconds."""
HEAD_ROWS = 600

_HEAD_BYTES = 1_000_000
_BATCH_CHARACTERS = 4_000_000
_BATCH_ROWS = 100_000


class Batch(NamedTuple):
    lines: NDArray[np.int32]
    columns: dict[int, Cells]
    """By index. Every cell of a row whose cells may have shifted is empty."""
    misshapen: Sequence[int] = ()
    """The lines of such rows."""


@dataclass(frozen=True)
class Source:
    kind: str
    head: Table
    """The first rows."""
    batches: Callable[[int, Sequence[int], int], Iterator[Batch]]
    """Given the first line of data, the columns wanted and the table's width."""


def check_rows(path: object, rows: float) -> None:
    if rows > MAX_ROWS:
        raise InputError(f"{path}: has more than the limit of {MAX_ROWS:,} rows. Split it or average it.")


def text_source(file: InputFile) -> Source:
    path, size, start = file.path, file.size, file.start(_HEAD_BYTES)
    encoding = detect_encoding(start)
    text = io.StringIO(start.decode(encoding, errors="replace"), newline=None).read()
    if len(re.findall(r"[\x01-\x08\x0e-\x19]", text[:2000])) > 0.02 * min(len(text), 2000) + 1:
        raise InputError(f"{path}: not a table. Unpack it, or save it as CSV, xlsx or Parquet.")
    lines = _cleaned(text).split("\n")
    if size > _HEAD_BYTES:
        lines.pop()
        check_rows(path, len(lines) * size / _HEAD_BYTES / 1.1)  # rows at night are shorter
        if not lines:
            raise InputError(f"{path}: its first line is over a megabyte long. Save it as a table of rows.")
    separator = detect_separator([line for line in lines if line][:HEAD_ROWS])

    def batches(first_line: int, indexes: Sequence[int], width: int) -> Iterator[Batch]:
        with file.open() as stream, io.TextIOWrapper(stream, encoding, errors="replace") as reader:
            for _ in range(first_line - 1):
                reader.readline()
            while chunk := reader.read(_BATCH_CHARACTERS):
                chunk += reader.readline(_HEAD_BYTES)
                if '"' in chunk and chunk.count('"') % 2:  # a quoted line break must not part two batches
                    for _ in range(MAX_QUOTED_LINES):
                        chunk += (line := reader.readline(_HEAD_BYTES))
                        if line.count('"') % 2:
                            break
                chunk = _cleaned(chunk)
                chunk += "" if chunk.endswith("\n") else "\n"
                yield from _text_batches(chunk, separator, first_line, indexes, width)
                first_line += chunk.count("\n")

    head = list(itertools.islice(split_lines(lines, separator), HEAD_ROWS))
    return Source("table", Table(path, head, separator=separator, lines=lines), batches)


def rows_source(path: Path, kind: str, rows: Callable[[], Iterable[list[str]]]) -> Source:
    """`rows` starts from the top at each call."""

    def batches(first_line: int, indexes: Sequence[int], width: int) -> Iterator[Batch]:
        data = (row for row in numbered_rows(rows()) if row.line >= first_line)
        while some := list(itertools.islice(data, 10_000)):
            yield _row_batch(some, indexes, widths=None)

    return Source(kind, Table(path, list(itertools.islice(numbered_rows(rows()), HEAD_ROWS))), batches)


def workbook_source(file: InputFile) -> Source:
    with workbooks.open_sheet(file, TABLE_LIMIT_BYTES) as (title, _):
        pass

    def rows() -> Iterator[list[str]]:
        with workbooks.open_sheet(file._replace(sheet=title), TABLE_LIMIT_BYTES) as (_, cells):
            yield from cells

    return rows_source(file.path, f"workbook, sheet '{title}'", rows)


def parquet_source(file: InputFile) -> Source:
    import pyarrow.parquet

    def tables(indexes: Sequence[int] | None, rows: int) -> Iterator[Any]:
        try:
            with file.open() as stream, pyarrow.parquet.ParquetFile(stream) as parquet:
                check_rows(file.path, parquet.metadata.num_rows)
                names = [field.name for field in parquet.schema_arrow if not pa.types.is_nested(field.type)]
                chosen = names if indexes is None else [names[index] for index in indexes]
                for table in parquet.iter_batches(rows, columns=chosen):
                    yield [_typed_column(name, table[name]) for name in chosen]
        except (pa.ArrowException, OSError, KeyError) as error:
            raise InputError(f"{file.path}: not a readable Parquet file ({error}). Write it again.") from None

    return _typed_source(file.path, "Parquet", tables)


def frame_source(frame: "DataFrame") -> Source:
    """The index counts as a column, unless it only numbers the rows."""
    import pandas as pd

    named: list[tuple[Any, Any]] = list(frame.items())
    index = frame.index.to_timestamp() if isinstance(frame.index, pd.PeriodIndex) else frame.index
    if index.name or not isinstance(index, pd.RangeIndex):
        levels = [
            (name or "time", index.get_level_values(n).to_series()) for n, name in enumerate(index.names)
        ]
        named = named + levels if index.dtype.kind in "iuf" else levels + named

    def tables(indexes: Sequence[int] | None, rows: int) -> Iterator[Any]:
        for first in range(0, len(frame), rows):
            columns = []
            for name, values in named if indexes is None else (named[index] for index in indexes):
                part = values.iloc[first : first + rows]
                if part.dtype.kind not in "iufmM":
                    part = part.astype(object).where(part.notna(), "").map(workbooks.cell_text).astype(object)
                title = " ".join(map(str, name)) if isinstance(name, tuple) else str(name)
                columns.append(
                    _typed_column(title, pa.array(part.to_numpy() if part.dtype == object else part))
                )
            yield columns

    return _typed_source(FRAME_NAME, "DataFrame", tables)


def _typed_source(
    path: Path, kind: str, tables: Callable[[Sequence[int] | None, int], Iterator[list[tuple[str, Cells]]]]
) -> Source:
    """`tables` gives the named columns at these indexes, so many rows at a time."""

    def batches(first_line: int, indexes: Sequence[int], width: int) -> Iterator[Batch]:
        line = 2
        for table in tables(indexes, _BATCH_ROWS):
            count = len(table[0][1])
            columns = {index: cells for index, (_, cells) in zip(indexes, table, strict=True)}
            yield Batch(np.arange(line, line + count, dtype=np.int32), columns)
            line += count

    top = next(tables(None, HEAD_ROWS), [])
    texts = (cells.cast(pa.string()).to_pylist() for _, cells in top)
    head = numbered_rows([[name for name, _ in top], *map(list, zip(*texts, strict=True))])
    return Source(kind, Table(path, list(head)), batches)


def _typed_column(name: str, column: Any) -> tuple[str, Cells]:
    if isinstance(column, pa.ChunkedArray):
        column = column.combine_chunks()
    if pa.types.is_timestamp(column.type) and not column.null_count:
        return name, column
    if pa.types.is_duration(column.type):
        nanoseconds = column.cast(pa.duration("ns")).cast(pa.int64()).cast(pa.float64(), safe=False)
        name, column = f"{name} (s)", pc.divide(nanoseconds, 1e9)
    is_float = pa.types.is_floating(column.type)
    column = column.cast(pa.float64() if is_float else pa.string())
    return name, column.fill_null(np.nan if is_float else "") if column.null_count else column


def _cleaned(text: str) -> str:
    """Without the marks and padding that joined files and a logger's power cuts leave."""
    for mark in "\ufeff\0\x1a":
        text = text.replace(mark, "")
    return text


def _text_batches(
    chunk: str, separator: str, first_line: int, indexes: Sequence[int], width: int
) -> Iterator[Batch]:
    """Arrow splits the lines of the usual width, and Python the few others."""
    if separator == SPACES:
        chunk = f"\n{chunk}".replace("\t", " ")
        while "  " in chunk:
            chunk = chunk.replace("  ", " ")
        chunk = chunk.replace("\n ", "\n").replace(" \n", "\n")[1:]
    count = chunk.count("\n")
    top = chunk[: chunk.index("\n")]
    spare = len(top) - len(top.rstrip(separator)) if top.count(separator) >= width else 0
    names = [
        str(index)
        for index in range(width + min(spare, top.count(separator) + 1 - width) if spare else width)
    ]
    wanted = [names[index] for index in indexes] + names[width : width + 1]
    odd: dict[int, str] = {}

    def set_aside(row: Any) -> str:
        odd[row.number] = row.text
        return "skip"

    content = chunk.encode(errors="replace")
    try:
        table = pyarrow.csv.read_csv(
            pa.py_buffer(content),
            pyarrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=len(content) + 1),
            pyarrow.csv.ParseOptions(
                delimiter=separator, ignore_empty_lines=False, invalid_row_handler=set_aside
            ),
            pyarrow.csv.ConvertOptions(
                include_columns=wanted, column_types=dict.fromkeys(wanted, pa.string())
            ),
        )
    except (pa.ArrowException, ValueError):
        table = None
    # A quote may join lines, and a row that has shifted fills the empty column at the end.
    if (
        table is None
        or len(table) + len(odd) != count
        or (spare and any(table[names[width]].unique().to_pylist()))
    ):
        rows = list(split_lines(chunk.split("\n"), separator, first_line))
    else:
        rows = [row for n, text in odd.items() for row in split_lines([text], separator, first_line + n - 1)]
        lines = np.delete(np.arange(first_line, first_line + count, dtype=np.int32), [n - 1 for n in odd])
        if len(table):
            cells = {index: pc.ascii_trim(table[names[index]].combine_chunks(), ' \t"') for index in indexes}
            yield Batch(lines, cells)
    if rows:
        # Between spaces, a missing cell shifts the ones after it.
        yield _row_batch(rows, indexes, range(width if separator == SPACES else 0, width + 1))


def _row_batch(rows: list[Row], indexes: Sequence[int], widths: range | None) -> Batch:
    trusted = [row.cells if widths is None or len(row.cells) in widths else [] for row in rows]
    columns = {i: text_array([cells[i] if i < len(cells) else "" for cells in trusted]) for i in indexes}
    misshapen = [row.line for row, cells in zip(rows, trusted, strict=True) if not cells]
    return Batch(np.array([row.line for row in rows], dtype=np.int32), columns, misshapen)
