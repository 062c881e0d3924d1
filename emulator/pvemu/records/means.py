"""A run as an inverter logs it: means and energy over spans that are aligned to the clock."""

import csv
import datetime as dt
import io
import math
from collections.abc import Iterator, Sequence
from typing import BinaryIO

import numpy as np

from pvemu.records.export import as_text
from pvemu.records.reader import Record
from pvemu.records.segments import Rows

_MEANS = ("irradiance", "cell_temp", "voltage_v", "current_a", "power_w", "available_power_w", "ac_power_w")
_ENERGIES = {"energy_wh": "power_w", "available_energy_wh": "available_power_w", "ac_energy_wh": "ac_power_w"}
_LONGEST_TICK_S = 30.0
"""The slowest loop ticks every 10 s. A longer step means that ticks were lost."""


def write_means_csv(
    record: Record, file: BinaryIO, channels: Sequence[int], span_s: float, zone: dt.tzinfo
) -> int:
    """Write a row for each span that has ticks, and return how many."""
    is_named, written = len(record.manifest.channels) > 1, 0
    marks = {"simulated": "true"} if record.manifest.simulated else {}
    text = io.TextIOWrapper(file, "utf-8", newline="")
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(
        ["channel"] * is_named + ["start", "end", "time_s", "duration_s", *_MEANS, *_ENERGIES, *marks]
    )
    for index in channels:
        label = [as_text(record.manifest.channels[index].name)] * is_named
        for start_s, time_s, (seconds, sums) in _spans(record, index, span_s, zone):
            edges = [_local_time(edge_s, zone) for edge_s in (start_s, start_s + span_s)]
            total = dict(zip(_MEANS, np.where(seconds > 0, sums, np.nan), strict=True))
            means = [total[name] / (covered or 1) for name, covered in zip(_MEANS, seconds, strict=True)]
            numbers = (time_s, seconds.max(), *means, *(total[name] / 3600 for name in _ENERGIES.values()))
            cells = ("" if math.isnan(number) else f"{number:.9g}" for number in numbers)
            writer.writerow([*label, *edges, *cells, *marks.values()])
            written += 1
    text.detach()
    return written


def _local_time(unix_s: float, zone: dt.tzinfo) -> str:
    return "" if math.isnan(unix_s) else dt.datetime.fromtimestamp(round(unix_s, 3), zone).isoformat()


def _spans(
    record: Record, channel: int, span_s: float, zone: dt.tzinfo
) -> Iterator[tuple[float, float, Rows]]:
    """Each span's start in Unix time, the run time of its first tick, and its seconds and sums of `_MEANS`.

    Ticks with no clock time, as in virtual time, are grouped by the run time, and their start is NaN.
    """
    number, start_s, first_s, totals, offset_s = math.nan, math.nan, 0.0, None, None
    last_s = 0.0
    for rows in filter(len, record.tick_chunks(channel)):
        # A tick stands for the run time since the one before.
        held_s, last_s = np.diff(rows["time_s"], prepend=last_s), rows["time_s"][-1]
        held_s[(held_s < 0) | (held_s > _LONGEST_TICK_S)] = 0.0
        clock_s = rows["clock_time_s"]
        if offset_s is None and np.isfinite(clock_s[0]):
            offset_s = (
                dt.datetime.fromtimestamp(clock_s[0], zone).utcoffset() or dt.timedelta()
            ).total_seconds()
        ends_s = np.where(np.isnan(clock_s), rows["time_s"], clock_s + (offset_s or 0))
        numbers = np.floor((ends_s - held_s / 2) / span_s)
        power_w = rows["voltage_v"].astype(float) * rows["current_a"]
        values = np.column_stack([power_w if name == "power_w" else rows[name] for name in _MEANS])
        weights_s = np.isfinite(values) * held_s[:, None]
        parts = np.stack((weights_s, weights_s * np.nan_to_num(values)), axis=1)
        firsts = np.flatnonzero(np.diff(numbers, prepend=np.inf))
        for first, sums in zip(firsts, np.add.reduceat(parts, firsts), strict=True):
            if totals is not None and numbers[first] == number:
                totals = totals + sums
                continue
            if totals is not None:
                yield start_s, first_s, totals
            number, first_s, totals = numbers[first], rows["time_s"][first], sums
            start_s = math.nan if np.isnan(clock_s[first]) else number * span_s - (offset_s or 0)
    if totals is not None:
        yield start_s, first_s, totals
