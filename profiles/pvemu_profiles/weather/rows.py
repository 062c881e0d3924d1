"""The chosen columns of a whole file, in order of time."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pvemu_core.columns import Column
from pvemu_core.findings import Findings, counted
from pvemu_profiles.clocks import DAY_S, Clock
from pvemu_profiles.profile import Floats
from pvemu_profiles.profile_settings import ProfileSettings
from pvemu_profiles.weather.cell_arrays import NumberReader
from pvemu_profiles.weather.dates import Dates
from pvemu_profiles.weather.layout import Layout
from pvemu_profiles.weather.sources import Source, check_rows
from pvemu_profiles.weather.time_columns import TimeColumns
from pvemu_profiles.weather.timeline import Kind, Written, steady_time, usual_step_s

_EARLIEST_S, _LATEST_S = -3.7e9, 8.8e9
"""The years 1850 and 2250."""


@dataclass
class Rows:
    time_s: Floats
    """As `clock` counts, from its own zero."""
    clock: Clock
    values: dict[int, Floats]
    """By the column's index."""
    unreadable: dict[int, tuple[int, str]]
    """For a column with text among its numbers, the first such line and cell."""
    step_s: float
    is_drawn: bool
    """Whether the rows are the corners of a drawn line, and not samples at a steady rate."""
    has_zones: bool
    """Whether the timestamps state their own time zone."""


def read_rows(
    source: Source,
    layout: Layout,
    times: TimeColumns,
    columns: list[Column],
    settings: ProfileSettings,
    found: Findings,
) -> Rows:
    """The first of `columns` is the irradiance."""
    table, unreadable = read_columns(source, layout, times, columns, found)
    if settings.time_step is not None:
        table["seconds"] = np.arange(len(table["lines"]), dtype=float) * settings.time_step
    kind = _add_dates(table, times, settings, found)
    _drop_untimed(table, columns[0].index, times, settings.date_order is not None, found)
    if len(table["seconds"]) < 2:
        raise found.error("only one row has a time. A profile needs two.", table["lines"][0])
    steps_s = np.diff(table["seconds"])
    if np.sum(steps_s < 0) > 0.75 * np.sum(steps_s != 0):
        found.note("The rows run backwards in time, and were turned round.")
        _keep(table, slice(None, None, -1))
    written = Written(table.pop("seconds"), table["lines"], kind, table.pop("utc_offset_s"))
    has_zones = not np.isnan(written.offsets_s[0])
    table["time_s"], clock = steady_time(written, times.zone or layout.zone, settings.time_zone, found)
    del written

    is_drawn = _is_drawn(table["time_s"], clock)
    steps_s = np.diff(table["time_s"])
    if (backwards := steps_s < 0).any():
        line = table["lines"][np.argmax(backwards) + 1]
        found.note(f"Sorted {counted(backwards.sum(), 'row')} out of order, first at line {line}.")
        _keep(table, np.argsort(table["time_s"], kind="stable"))
    _drop_repeats(table, columns[0].index, is_drawn and not backwards.any(), found)
    time_s = table["time_s"]
    if time_s[-1] == time_s[0]:
        raise found.error(
            "all its rows have one time. A profile needs two; --time-column names another column."
        )
    last_line = table["lines"].max()
    unreadable = {index: first for index, first in unreadable.items() if first[0] <= last_line}
    values = {column.index: table[column.index] for column in columns}
    return Rows(time_s, clock, values, unreadable, usual_step_s(time_s), is_drawn, has_zones)


_Table = dict[str | int, NDArray[Any]]


def read_columns(
    source: Source, layout: Layout, times: TimeColumns, columns: list[Column], found: Findings
) -> tuple[_Table, dict[int, tuple[int, str]]]:
    """Their numbers by index, beside the lines and times. Also each column's first line with text."""
    readers = {c.index: NumberReader(layout.decimal_mark, c.suffix, source.head.separator) for c in columns}
    flags = {column.index: column.flag for column in columns if column.flag}
    indexes = sorted(
        {*readers, *(flag[0] for flag in flags.values()), *(column.index for column in times.parts.values())}
    )
    pieces: dict[str | int, list[NDArray[Any]]] = defaultdict(list)
    misshapen: list[int] = []
    count = 0
    for batch in source.batches(layout.first_line, indexes, len(layout.columns)):
        count += len(batch.lines)
        check_rows(found.path, count)
        misshapen += batch.misshapen
        for key, piece in (("lines", batch.lines), *times.read(batch)._asdict().items()):
            pieces[key].append(piece)
        for index, reader in readers.items():
            pieces[index].append(reader.read(batch.columns[index], batch.lines))
            if index in flags:
                marks = NumberReader(".").read(batch.columns[flags[index][0]], batch.lines)
                pieces[index][-1][marks == flags[index][1]] = np.nan
    table: _Table = {key: np.concatenate(pieces.pop(key)) for key in list(pieces)}
    if (np.diff(table["lines"]) < 0).any():
        _keep(table, np.argsort(table["lines"], kind="stable"))
    if misshapen:
        fault = f"more or fewer cells than the table's {len(layout.columns)}"
        _report_dropped(misshapen, count, fault, "Correct or remove them.", found)
    return table, {index: reader.unreadable for index, reader in readers.items() if reader.unreadable}


def _report_dropped(lines: Iterable[int], total: int, fault: str, cure: str, found: Findings) -> None:
    lines = sorted(lines)
    if len(lines) > max(0.1 * total, 3):
        raise found.error(f"this and {counted(len(lines) - 1, 'more row')} have {fault}. {cure}", lines[0])
    found.note(f"Left out {counted(len(lines), 'row')} with {fault}, first at line {lines[0]}.")


def _add_dates(table: _Table, times: TimeColumns, settings: ProfileSettings, found: Findings) -> Kind:
    codes = table.pop("date_code")
    if times.has_date:
        dates = Dates(codes)
        order: str | None = settings.date_order
        if order is None:
            column = times.parts.get("stamp")
            header, example = (
                (" ".join((column.name, *column.below)), column.sample[0]) if column else ("", "")
            )
            is_needed = settings.tilt is not None or "-" in f"{settings.start}{settings.end}"
            order = dates.settle_order(table["seconds"], header, example, is_needed, found)
        table["seconds"] += dates.midnights_s(order)
        kind: Kind = "typical year" if dates.lack_years else "dated"
    elif times.meaning:
        kind = "elapsed" if times.meaning == "elapsed" else "dated"
    else:
        kind = (
            "time of day" if np.fmax.reduce(table["seconds"]) <= DAY_S and times.count_s == 1 else "elapsed"
        )
    table["seconds"][(table["seconds"] < _EARLIEST_S) | (table["seconds"] > _LATEST_S)] = np.nan
    return kind


def _drop_untimed(
    table: _Table, irradiance: int, times: TimeColumns, has_order: bool, found: Findings
) -> None:
    """Blank rows, footers and repeated headers go quietly: they have no irradiance either."""
    is_timed = ~np.isnan(table["seconds"])
    if is_timed.all():
        return
    lost = table["lines"][~is_timed & ~np.isnan(table[irradiance])]
    if len(lost) or not is_timed.any():
        fault = f"no readable time in {' + '.join(map(str, times.parts.values()))}"
        cure = "Write times as 2024-06-21 14:30:00" + ", or correct --date-order" * has_order + "."
        if not is_timed.any():
            raise found.error(f"there is {fault}. {cure}", table["lines"][0])
        _report_dropped(lost.tolist(), len(lost) + int(is_timed.sum()), fault, cure, found)
    _keep(table, is_timed)


def _is_drawn(time_s: Floats, clock: Clock) -> bool:
    if clock.has_date or len(time_s) > 10_000:
        return False
    step_s = usual_step_s(time_s)
    steps_s = np.diff(np.unique(time_s))
    is_even = np.abs(steps_s - step_s) <= 0.25 * step_s
    is_stepped = len(steps_s) + 1 < len(time_s) <= 200
    return bool(len(steps_s) and (is_even.mean() < 0.7 or (is_stepped and is_even.all())))


def _drop_repeats(table: _Table, irradiance: int, keeps_steps: bool, found: Findings) -> None:
    """Of rows with one time the first stays, or the first with an irradiance."""
    time_s, sun = table["time_s"], table[irradiance]
    is_repeat = np.append(False, time_s[1:] == time_s[:-1])
    if not is_repeat.any():
        return
    _keep(table, np.lexsort((np.isnan(sun), time_s)))
    sun = table[irradiance]
    differs = is_repeat & np.append(False, np.abs(sun[1:] - sun[:-1]) > 0)
    if keeps_steps and differs.any():
        found.note(f"Two rows at one time make a step, {counted(int(differs.sum()), 'time')}.")
        is_repeat &= ~differs
    elif differs.sum() > max(0.2 * np.sum(sun > 0), 3):
        raise found.error(
            f"this and {counted(int(differs.sum()) - 1, 'more row')} repeat a time with another irradiance. "
            "Keep the rows of one sensor or station. If the time of day is in a column of its own, "
            "name both, as in --time-column Date+Time.",
            table["lines"][differs].min(),
        )
    if is_repeat.any():
        line = table["lines"][is_repeat].min()
        found.note(
            f"Left out {counted(int(is_repeat.sum()), 'row')} with a repeated time, first at line {line}."
        )
        _keep(table, ~is_repeat)


def _keep(table: _Table, rows: Any) -> None:
    for key in table:
        table[key] = table[key][rows]
