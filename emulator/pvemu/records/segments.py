"""Ticks on disk: numbered Arrow IPC streams, which grow by appending and survive being cut short."""

import contextlib
import io
import os
import re
import zlib
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from pvemu.control.tick import FIELD_CODES, Tick
from pvemu.records.layout import SegmentPosition, write_whole

Rows = NDArray[Any]
ROW_TYPE = np.dtype([(name, f"<{code}") for name, code in zip(Tick._fields, FIELD_CODES, strict=True)])
ADDED_COLUMNS = Tick._fields[Tick._fields.index("limited") + 1 :]
"""The first release wrote none of these. In its files they read as NaN."""
TICKS, STARTUP = "ticks", "startup"

_LARGEST_SEGMENT_BYTES = 32_000_000
_SEGMENTS_PER_BUDGET = 10
_CHUNK_BATCHES, _CHUNK_ROWS = 50, 10_000
_THIN, _THIN_BATCH_ROWS = ".thin.arrows", 600
_MESSAGE_MARK = b"\xff\xff\xff\xff"
# Each batch carries the CRC-32 of its own bytes in its custom metadata, which other readers ignore.
_NO_CHECKSUM, _CHECKSUM = b"crc32=00000000", re.compile(rb"crc32=[0-9a-f]{8}")
_UNREADABLE = (pa.ArrowException, OSError, EOFError, ValueError)
_POOL = pa.system_memory_pool()  # the default one keeps the memory that it has used


def row_type(logged: tuple[str, ...]) -> np.dtype[Any]:
    """A tick, followed by a tracker's logged variables."""
    return np.dtype([*ROW_TYPE.descr, *((name, "<d") for name in logged)])


@cache
def _schema(kind: np.dtype[Any]) -> Any:
    return pa.schema([pa.field(name, pa.from_numpy_dtype(kind[name]), False) for name in kind.names or ()])


@cache
def _header(kind: np.dtype[Any]) -> bytes:
    return bytes(_schema(kind).serialize(_POOL).to_pybytes())


SCHEMA = _schema(ROW_TYPE)
_FIRST_SCHEMA = pa.schema([field for field in SCHEMA if field.name not in ADDED_COLUMNS])


def segment_paths(folder: Path, stream: str = TICKS) -> list[Path]:
    """A stream's files in order. Where a kill left one both whole and thinned, the whole one."""
    name = re.compile(rf"{stream}-\d+(\.thin)?\.arrows")  # not a copy that a file manager has made
    paths = [path for path in folder.glob("*.arrows") if name.fullmatch(path.name)]
    by_number = {_number(path): path for path in sorted(paths, reverse=True)}
    return [by_number[number] for number in sorted(by_number)]


def read_stream(
    folder: Path,
    stream: str,
    end: SegmentPosition | None,
    on_damage: Callable[[str], None],
    logged: tuple[str, ...] = (),
) -> Iterator[Rows]:
    """All ticks of a stream. Up to the checkpoint's `end`, no file may be missing or cut short."""
    numbers = [_number(path) for path in segment_paths(folder, stream)]
    end = end or SegmentPosition()
    for number in range(min(numbers, default=max(end.number, 1)), max([*numbers, end.number]) + 1):
        whole = _path(folder, stream, number)
        for path in (whole, whole.with_suffix(_THIN)):  # a run that is going on may thin it at any moment
            with contextlib.suppress(FileNotFoundError):
                is_last = number == end.number and path == whole
                whole_bytes = end.size_bytes if is_last else path.stat().st_size * (number <= end.number)
                yield from read_segment(path, whole_bytes, on_damage, logged)
                break
        else:
            on_damage(f"{whole}: missing. Its ticks are left out.")


def read_segment(
    path: Path,
    whole_bytes: int = 0,
    on_damage: Callable[[str], None] = lambda _: None,
    logged: tuple[str, ...] = (),
) -> Iterator[Rows]:
    """A file's ticks, some thousands at a time. Past `whole_bytes`, a kill may have cut it short."""
    content = path.read_bytes()  # at once, since Windows cannot thin a file that is open
    source, kind, start = pa.BufferReader(content), row_type(logged), 0
    schemas = [*[_schema(kind)] * bool(logged), SCHEMA, _FIRST_SCHEMA]
    with contextlib.suppress(*_UNREADABLE):
        schema = pa.ipc.read_schema(pa.ipc.read_message(source))
        own = tuple(name for name in schema.names if name in logged)  # other channels may log others
        if schema in (*schemas, _schema(row_type(own))):
            schemas, start = [schema], source.tell()
    good_bytes, batches = start, list[Any]()
    while 0 <= start < len(content):
        if (batch := _batch_at(start, content, source, schemas)) is None:
            start = content.find(_MESSAGE_MARK, start + 1)
            continue
        schemas, good_bytes, start = [batch.schema], good_bytes + source.tell() - start, source.tell()
        whole_bytes = max(whole_bytes, start)
        batches.append(batch)
        if len(batches) == _CHUNK_BATCHES or sum(map(len, batches)) >= _CHUNK_ROWS:
            yield _to_rows(batches, kind)
            batches = []
    if batches:
        yield _to_rows(batches, kind)
    if good_bytes < whole_bytes:
        percent = 100 * (1 - good_bytes / whole_bytes)
        on_damage(f"{path}: damaged. {percent:.3g} % of it cannot be read, and those ticks are left out.")


def _batch_at(start: int, content: bytes, source: Any, schemas: list[Any]) -> Any:
    """The batch that begins there, or None. `source` is left at its end."""
    for schema in schemas:
        with contextlib.suppress(*_UNREADABLE):
            source.seek(start)
            message = pa.ipc.read_message(source)
            written = content[start : source.tell()]
            found = _CHECKSUM.search(written, 0, len(message.metadata) + 8)  # the first release wrote none
            if not found or _with_checksum(written.replace(found[0], _NO_CHECKSUM, 1)) == written:
                batch = pa.ipc.read_record_batch(message, schema)
                batch.validate(full=True)
                return batch
    return None


class SegmentWriter:
    """Appends ticks to one stream, starting a new file now and then, within a disk budget."""

    def __init__(self, folder: Path, stream: str, budget_bytes: float, logged: tuple[str, ...] = ()) -> None:
        self.logged = logged
        self._folder, self._stream, self._budget_bytes = folder, stream, budget_bytes
        self._segment_bytes = min(_LARGEST_SEGMENT_BYTES, budget_bytes / _SEGMENTS_PER_BUDGET)
        self._file: BinaryIO | None = None
        last = segment_paths(folder, stream)[-1:]
        self.position = (
            SegmentPosition(_number(last[0]), last[0].stat().st_size) if last else SegmentPosition()
        )

    def append(self, rows: Rows) -> list[str]:
        """Write `rows` through to the disk. Returns a sentence for each kind of loss to the budget."""
        losses: list[str] = []
        rows_per_write = int(self._segment_bytes / 2 / rows.itemsize)
        for start in range(0, len(rows), rows_per_write):
            content = _encode(rows[start : start + rows_per_write])
            if self._file is None or self.position.size_bytes + len(content) > self._segment_bytes:
                self.close()
                losses += self._make_room()
                self.position = SegmentPosition(self.position.number + 1)
                self._file = _path(self._folder, self._stream, self.position.number).open("xb")
                content = _header(rows.dtype) + content
            self._file.write(content)
            self._file.flush()
            self.position = SegmentPosition(self.position.number, self.position.size_bytes + len(content))
        if self._file:
            os.fsync(self._file.fileno())
        return losses

    def close(self) -> None:
        file, self._file = self._file, None
        if file:
            with file:
                os.fsync(file.fileno())

    def _make_room(self) -> list[str]:
        """Windows refuses to delete a file that a reader has open. Such a file is left for the next time."""
        sizes = {path: path.stat().st_size for path in segment_paths(self._folder, self._stream)}
        excess_bytes = sum(sizes.values()) + self._segment_bytes - self._budget_bytes
        losses = []
        for path in [path for path in sizes if not path.name.endswith(_THIN)]:
            if excess_bytes > 0:
                excess_bytes -= sizes[path] - _thin(path, self.logged)
                losses.append(
                    "The disk budget is reached: the oldest ticks are being thinned to one a second."
                )
        for path in sorted(self._folder.glob(f"{self._stream}-*{_THIN}")):
            if excess_bytes > 0:
                excess_bytes -= path.stat().st_size
                with contextlib.suppress(PermissionError):
                    path.unlink()
                losses.append(
                    "The disk budget is too small even for thinned ticks: the oldest are being deleted."
                )
        return losses


def cut_back(folder: Path, position: SegmentPosition) -> None:
    """Drop what was written after a checkpoint, so that a resumed run records no moment twice."""
    for path in segment_paths(folder):
        if _number(path) > position.number:
            path.unlink()
        elif _number(path) == position.number and path.stat().st_size > position.size_bytes:
            os.truncate(path, position.size_bytes)


def _thin(path: Path, logged: tuple[str, ...]) -> int:
    """Keep each second's first tick, and return the new size."""
    parts, last_second = [np.empty(0, row_type(logged))], -np.inf
    for rows in read_segment(path, logged=logged):
        seconds = np.floor(rows["time_s"])
        parts.append(rows[np.diff(seconds, prepend=last_second) > 0])
        last_second = seconds[-1]
    kept = np.concatenate(parts)
    batches = (kept[start : start + _THIN_BATCH_ROWS] for start in range(0, len(kept), _THIN_BATCH_ROWS))
    content = b"".join([_header(kept.dtype), *map(_encode, batches)])
    with contextlib.suppress(PermissionError):
        write_whole(path.with_suffix(_THIN), content)
        path.unlink()
    return len(content)


def _path(folder: Path, stream: str, number: int) -> Path:
    return folder / f"{stream}-{number:06d}.arrows"


def _number(path: Path) -> int:
    return int(path.name.split("-")[1].split(".")[0])


# Both conversions go through raw buffers: pyarrow's usual ones import pandas, which would stall the loop.
def _encode(rows: Rows) -> bytes:
    columns, schema = [], _schema(rows.dtype)
    for field in schema:
        values = rows[field.name]
        data = (
            np.packbits(values, bitorder="little") if values.dtype == bool else np.ascontiguousarray(values)
        )
        columns.append(pa.Array.from_buffers(field.type, len(rows), [None, pa.py_buffer(data)]))
    sink = io.BytesIO()
    writer = pa.ipc.new_stream(sink, schema)
    writer.write_batch(pa.RecordBatch.from_arrays(columns, schema=schema), {"pvemu": _NO_CHECKSUM})
    return _with_checksum(sink.getvalue()[len(_header(rows.dtype)) :])


def _with_checksum(message: bytes) -> bytes:
    return message.replace(_NO_CHECKSUM, b"crc32=%08x" % zlib.crc32(message), 1)


def _to_rows(batches: list[Any], kind: np.dtype[Any]) -> Rows:
    table = pa.Table.from_batches(batches).combine_chunks(_POOL)
    rows = np.empty(table.num_rows, kind)
    for name in (kind.names or ()) if len(rows) else ():
        data = table[name].chunk(0).buffers()[1] if name in table.schema.names else None
        if data is None:
            rows[name] = np.nan
        elif kind[name].kind == "b":
            rows[name] = np.unpackbits(np.frombuffer(data, np.uint8), count=len(rows), bitorder="little")
        else:
            rows[name] = np.frombuffer(data, kind[name], len(rows))
    return rows
