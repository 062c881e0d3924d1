"""A run's ticks as CSV."""

from collections.abc import Sequence
from typing import BinaryIO, Literal

import numpy as np
import pyarrow as pa
import pyarrow.csv

from pvemu.control.tick import Tick
from pvemu.records.reader import Record
from pvemu.records.segments import ADDED_COLUMNS, Rows

# New columns come last, so that the older ones keep their places.
_NUMBERS = [*(name for name in Tick._fields if name not in ADDED_COLUMNS), "power_w", *ADDED_COLUMNS]
_UNDATED_BELOW_S = 1e8  # a profile with no dates counts from zero, and none lasts three years


def as_text(cell: str) -> str:
    """A user's text, marked so that a spreadsheet does not take it for a formula."""
    return f"'{cell}" if cell.lstrip(" \n").startswith(("=", "+", "-", "@", "\t", "\r")) else cell


def write_ticks_csv(
    record: Record,
    file: BinaryIO,
    channels: Sequence[int],
    every_s: float | None = None,
    startup: bool = False,
) -> int:
    """Write the ticks, or the first in each `every_s`, and return how many."""
    is_named = len(record.manifest.channels) > 1
    logged = record.logged_columns
    marks = ["simulated"] * record.manifest.simulated
    names = [*(["channel"] if is_named else []), *_NUMBERS, "clock_time", "weather_time", *marks, *logged]
    file.write(",".join(names).encode() + b"\n")
    written = 0
    for index in channels:
        last_span = -np.inf
        for rows in record.tick_chunks(index, startup, logged=True):
            if every_s and len(rows):
                spans = np.floor(rows["time_s"] / every_s + 1e-9)
                rows, last_span = rows[np.diff(spans, prepend=last_span) != 0], spans[-1]
            label = [pa.repeat(as_text(record.manifest.channels[index].name), len(rows))] if is_named else []
            last = [pa.repeat(True, len(rows)) for _ in marks]
            last += [pa.array(np.ascontiguousarray(rows[name]), from_pandas=True) for name in logged]
            table = pa.table(label + _columns(rows) + last, names=names)
            pyarrow.csv.write_csv(table, file, pyarrow.csv.WriteOptions(include_header=False))
            written += len(rows)
    return written


def _columns(rows: Rows) -> list[object]:
    numbers = {name: rows[name] for name in Tick._fields}
    numbers |= {name: rows[name].round(6) for name in ADDED_COLUMNS}
    numbers.update(time_s=rows["time_s"].round(7), power_w=rows["voltage_v"] * rows["current_a"])
    weather_s = rows["weather_time_s"]
    return [
        *(pa.array(np.ascontiguousarray(numbers[name]), from_pandas=True) for name in _NUMBERS),
        _iso_times(rows["clock_time_s"], "UTC"),
        _iso_times(np.where(np.abs(weather_s) < _UNDATED_BELOW_S, np.nan, weather_s), "naive"),
    ]


def _iso_times(since_1970_s: Rows, zone: Literal["UTC", "naive"]) -> object:
    is_missing = ~np.isfinite(since_1970_s)
    if is_missing.all():
        return pa.nulls(len(is_missing))
    times = (np.where(is_missing, 0, since_1970_s) * 1e3).round().astype("datetime64[ms]")
    return pa.array(np.datetime_as_string(times, timezone=zone), mask=is_missing)
