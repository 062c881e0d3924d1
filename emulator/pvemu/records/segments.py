"""Ticks on disk: numbered Arrow IPC streams, which grow by appending and survive being cut short."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from pvemu.control.tick import FIELD_CODES, Tick
from pvemu.records.layout import SegmentPosition, write_whole

Rows = NDArray[Any]
ROW_TYPE = np.dtype([(name, f"<{code}") for name, code in zip(Tick._fields, FIELD_CODES, strict=True)])
SCHEMA = pa.schema([pa.field(name, pa.from_numpy_dtype(ROW_TYPE[name]), False) for name in Tick._fields])
TICKS, STARTUP = "ticks", "startup"

_LARGEST_SEGMENT_BYTES = 32_000_000
_SEGMENTS_PER_BUDGET = 10
_CHUNK_BATCHES, _CHUNK_ROWS = 50, 10_000
_THIN = ".thin.arrows"
_POOL = pa.system_memory_pool()  # the default one keeps the memory that it has used


def segment_paths(folder: Path, stream: str = TICKS) -> list[Path]:
    """A stream's files in order. Where a kill left one both whole and thinned, the whole one."""
    by_number = {_number(path): path for path in sorted(folder.glob(f"{stream}-*.arrows"), reverse=True)}
    return [by_number[number] for number in sorted(by_number)]


def read_segment(path: Path) -> Iterator[Rows]:
    """A file's ticks, some thousands at a time. A torn last batch is left out."""
    batches: list[Any] = []
    try:
        with path.open("rb") as file:  # with its own files, Arrow keeps the memory that it has used
            for batch in pa.ipc.open_stream(file, memory_pool=_POOL):
                batches.append(batch)
                if len(batches) == _CHUNK_BATCHES or sum(map(len, batches)) >= _CHUNK_ROWS:
                    yield _to_rows(batches)
                    batches = []
    except PermissionError:
        raise
    except (pa.ArrowInvalid, OSError):  # torn, or thinned away meanwhile
        pass
    if batches:
        yield _to_rows(batches)


class SegmentWriter:
    """Appends ticks to one stream, starting a new file now and then, within a disk budget."""

    def __init__(self, folder: Path, stream: str, budget_bytes: float) -> None:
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
        rows_per_write = int(self._segment_bytes / 2 / ROW_TYPE.itemsize)
        for start in range(0, len(rows), rows_per_write):
            content = _encode(rows[start : start + rows_per_write])
            if self._file is None or self.position.size_bytes + len(content) > self._segment_bytes:
                self.close()
                losses += self._make_room()
                self.position = SegmentPosition(self.position.number + 1)
                self._file = (self._folder / f"{self._stream}-{self.position.number:06d}.arrows").open("xb")
                content = SCHEMA.serialize(_POOL).to_pybytes() + content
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
        sizes = {path: path.stat().st_size for path in segment_paths(self._folder, self._stream)}
        excess_bytes = sum(sizes.values()) + self._segment_bytes - self._budget_bytes
        losses = []
        for path in [path for path in sizes if not path.name.endswith(_THIN)]:
            if excess_bytes > 0:
                excess_bytes -= sizes[path] - _thin(path)
                losses.append(
                    "The disk budget is reached: the oldest ticks are being thinned to one a second."
                )
        for path in segment_paths(self._folder, self._stream) if excess_bytes > 0 else ():
            if excess_bytes > 0:
                excess_bytes -= path.stat().st_size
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


def _thin(path: Path) -> int:
    """Keep each second's first tick, and return the new size."""
    parts = [SCHEMA.serialize(_POOL).to_pybytes()]
    last_second = -np.inf
    for rows in read_segment(path):
        seconds = np.floor(rows["time_s"])
        if len(kept := rows[np.diff(seconds, prepend=last_second) > 0]):
            parts.append(_encode(kept))
        last_second = seconds[-1]
    content = b"".join(parts)
    write_whole(path.with_suffix(_THIN), content)
    path.unlink()
    return len(content)


def _number(path: Path) -> int:
    return int(path.name.split("-")[1].split(".")[0])


# Both conversions go through raw buffers: pyarrow's usual ones import pandas, which would stall the loop.
def _encode(rows: Rows) -> bytes:
    columns = []
    for field in SCHEMA:
        values = rows[field.name]
        data = (
            np.packbits(values, bitorder="little") if values.dtype == bool else np.ascontiguousarray(values)
        )
        columns.append(pa.Array.from_buffers(field.type, len(rows), [None, pa.py_buffer(data)]))
    return bytes(pa.RecordBatch.from_arrays(columns, schema=SCHEMA).serialize(_POOL))


def _to_rows(batches: list[Any]) -> Rows:
    table = pa.Table.from_batches(batches).combine_chunks(_POOL)
    rows = np.empty(table.num_rows, ROW_TYPE)
    for name in Tick._fields if len(rows) else ():
        data = table[name].chunk(0).buffers()[1]
        if ROW_TYPE[name].kind == "b":
            rows[name] = np.unpackbits(np.frombuffer(data, np.uint8), count=len(rows), bitorder="little")
        else:
            rows[name] = np.frombuffer(data, ROW_TYPE[name], len(rows))
    return rows
