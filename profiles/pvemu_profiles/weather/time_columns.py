"""Which columns tell the time, and the seconds that they add up to."""

import re
import statistics
from collections import Counter
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from pvemu_core.cells import likely_decimal_mark, parse_number
from pvemu_core.columns import Column, listed, pick_columns
from pvemu_core.durations import duration_text
from pvemu_core.findings import Findings
from pvemu_core.units import UNIT_SECONDS, find_unit
from pvemu_profiles.clocks import DAY_S, HOUR_S, offset_name, parse_offset
from pvemu_profiles.profile import Floats
from pvemu_profiles.profile_settings import ProfileSettings
from pvemu_profiles.weather.cell_arrays import NumberReader, text_array
from pvemu_profiles.weather.dates import Spelling, date_codes
from pvemu_profiles.weather.layout import UNUSED, Layout
from pvemu_profiles.weather.sources import Batch
from pvemu_profiles.weather.timestamps import ZONE_HOURS, Stamps, is_interval, read_stamps, stamp_parts

_PART_NAMES = {
    "year": r"year|yr|yyyy|yy|jahr|annee|ano|anno",
    "month": r"month|mo|mon|monat|mois|mes|mese",
    "day": r"day|dy|dd|tag|jour|dia|giorno|day of month",
    "doy": r"doy( \d{4})?|day ?of ?(the )?year|j ?day|julian( day)?|yday",
    "hour": rf"hours?|hr|hh|h|stunde|heure|hora|ora|hour (of day|ending|{'|'.join(ZONE_HOURS)})",
    "minute": r"minutes?|min|mi|mn|minuten?|minuto",
    "second": r"seconds?|secs?|ss|sekunden?",
    "hhmm": rf"hhmm|hour minute|hr ?min|time( hhmm(ss)?)?|hhmmss|{'|'.join(ZONE_HOURS)}",
}
_TIME_NAME = (
    r"time|date|stamp|epoch|unix|elapsed|zeit|datum|\btemps\b|\btiempo|\btempo\b|fecha|^ts?\b|时间|время"
)
_EVENT = (
    r"sun ?(rise|set)|moon|(auf|unter)gang|\b(dawn|dusk|noon|transit)\b"
    r"|\b(max|min|peak|high|low)\w* time|time (of )?(max|peak|minimum)|time of min| t ?m[xn]$"
)
"""The time of something else than the row."""
_SECONDS_IN = {"hour": HOUR_S, "minute": 60, "second": 1}
_SPREADSHEET_1970 = 25569
"""The day number that spreadsheets give 1 January 1970."""


@dataclass
class TimeColumns:
    parts: dict[str, Column]
    """By content: `stamp`, `time`, `count`, `hhmmss`, a day's `fraction`, or a key of `_PART_NAMES`."""
    decimal_mark: str | None
    meaning: str = ""
    """Of a count: `elapsed`, `Unix time` or `spreadsheet days`."""
    count_s: float = 1.0
    """The seconds in a count of 1, or in a second of a time of day."""
    is_epw: bool = False
    as_numbers: frozenset[int] = frozenset()
    """The columns whose timestamps were saved as numbers, as in 2.02306090010E+11."""
    is_unit_guessed: bool = False
    """Whether nothing says that a count is in seconds, or that 12:30 is hours and minutes."""

    @property
    def has_date(self) -> bool:
        return bool({"stamp", "day", "doy"} & self.parts.keys())

    @property
    def zone(self) -> str | None:
        """The one that the header names."""
        for column in self.parts.values():
            header = " ".join((column.name, *column.below))
            if stated := re.search(r"(UTC|GMT) ?[-+] ?\d[\d:]*", header, re.I):
                offset_s = parse_offset(stated[0].replace(" ", ""))
                return None if offset_s is None else offset_name(offset_s)
            if zone := next((w for w in column.text.split() if w in ZONE_HOURS and len(w) > 1), None):
                return offset_name(ZONE_HOURS[zone] * HOUR_S)
        return None

    @property
    def label(self) -> str | None:
        """`start`, `middle` or `end`, where a name such as period_end says so, or the rows are intervals."""
        if not self.parts or any(
            is_interval(cell) for column in self.parts.values() for cell in column.sample[:1]
        ):
            return "start"
        names = " ".join(column.text for column in self.parts.values())
        stated = re.search(r"\b(start|end|mid)(ing|dle)?\b", names)
        return stated[1].replace("mid", "middle") if stated and self.has_date else None

    def read(self, batch: Batch) -> Stamps:
        def numbers(part: str) -> Floats:
            column = self.parts[part]
            return NumberReader(self.decimal_mark, column.suffix).read(
                batch.columns[column.index], batch.lines
            )

        def whole(part: str) -> Floats | int:
            return np.nan_to_num(numbers(part), nan=9999).clip(0, 9999) // 1 if part in self.parts else 0

        count = len(batch.lines)
        code, seconds, offset_s = np.zeros(count, np.int64), np.zeros(count), np.full(count, np.nan, "f4")
        for part in ("stamp", "time"):
            if part in self.parts:
                cells = batch.columns[self.parts[part].index]
                if self.parts[part].index in self.as_numbers:
                    cells = text_array([f"{number:.0f}" for number in numbers(part).tolist()])
                stamps = read_stamps(cells)
                code = stamps.date_code if part == "stamp" else code
                seconds = seconds * 0 + stamps.seconds * self.count_s
                offset_s = np.fmax(offset_s, stamps.utc_offset_s)
        if {"day", "doy"} & self.parts.keys():
            code = self._date_codes(
                whole("year"), whole("month"), whole("day" if "day" in self.parts else "doy")
            )
        if "count" in self.parts:
            counted_s = numbers("count") * self.count_s
            if self.meaning == "spreadsheet days":
                counted_s = np.round(counted_s - _SPREADSHEET_1970 * DAY_S, 2)
            elif self.meaning == "Unix time":
                offset_s[:] = 0
            seconds += counted_s
        for part in self.parts.keys() & _SECONDS_IN.keys():
            values = numbers(part)
            if self.is_epw and part == "minute":  # the minutes that end an interval within the hour
                values = np.where(values == 0, 0, values - 60)
            seconds += values * _SECONDS_IN[part]
        if "hhmm" in self.parts:
            hours, minutes = np.divmod(numbers("hhmm"), 100)
            seconds += np.where(minutes < 60, hours * HOUR_S + minutes * 60, np.nan)
        if "hhmmss" in self.parts:
            hours, rest = np.divmod(numbers("hhmmss"), 10_000)
            seconds += hours * HOUR_S + rest // 100 * 60 + rest % 100
        if "fraction" in self.parts:
            seconds += np.round(numbers("fraction") * DAY_S, 2)
        return Stamps(code, seconds, offset_s)

    def _date_codes(self, year: Floats | int, month: Floats | int, day: Floats | int) -> NDArray[np.int64]:
        if "year" in self.parts:
            year = np.where(year < 100, year + np.where(year < 70, 2000, 1900), year)
        elif "doy" in self.parts and (stated := re.search(r"\d{4}", self.parts["doy"].name)):
            year = int(stated[0])
        return date_codes(Spelling.KNOWN if "day" in self.parts else Spelling.DAY_OF_YEAR, year, month, day)


def find_time_columns(
    layout: Layout, taken: list[Column], settings: ProfileSettings, found: Findings
) -> TimeColumns:
    """`taken` are the columns that the user has named for something else."""
    if settings.time_step is not None:
        found.note(f"Time: one row every {duration_text(settings.time_step)}, as given.")
        if stated := list(_calendar_parts(layout.columns).values()):
            found.warn(f"--time-step replaces the file's own time, in {listed(stated)}.")
        return TimeColumns({}, None, "elapsed")
    is_named = settings.time_column is not None
    columns = (
        pick_columns(layout.columns, settings.time_column, f"{found.path}: --time-column")
        if settings.time_column
        else layout.columns
    )
    if not is_named:
        columns = [
            c for c in columns if c not in taken and c.meaning != UNUSED and not re.search(_EVENT, c.text)
        ]
    respelt = {c.index: replace(c, sample=digits) for c in columns if (digits := _compact_stamps(c))}
    parts = _calendar_parts([respelt.get(column.index, column) for column in columns])
    times = TimeColumns(
        parts, layout.decimal_mark, is_epw=layout.kind == "EPW", as_numbers=frozenset(respelt)
    )
    remark = ""
    if not times.has_date:
        counts = [column for column in columns if column not in times.parts.values() and _values(column)]
        if not is_named:
            counts = [column for column in counts if _is_count(column, layout)]
        if counts and (not times.parts or _meaning(counts[0]) == "spreadsheet days"):
            times.parts["count"] = counts[0]
            remark = _settle_count(times, counts[0], settings.time_unit)
            if times.is_unit_guessed and not counts[0].name:
                found.guess(
                    f"The file has no header, so {counts[0]} is taken as the time in seconds",
                    "--time-unit, or with --time-step if no column has the time",
                )
        elif "time" in times.parts:
            _settle_minutes(times, settings.time_unit, found)
        elif not times.parts:
            raise found.error(_no_time_found(columns, is_named))
    found.note(f"Time: {' + '.join(map(str, sorted(times.parts.values(), key=lambda c: c.index)))}{remark}.")
    return times


def _no_time_found(columns: list[Column], is_named: bool) -> str:
    """--time-column is advised only where some column could serve."""
    texts = [column for column in columns if column.sample and not _values(column)]
    odd = next((c for c in texts if is_named or re.search(_TIME_NAME, c.text)), None)
    if odd or is_named:
        holds = (
            f"{odd} holds '{odd.sample[0][:40]}', which is not"
            if odd
            else f"{columns[0]} holds nothing that is"
        )
        return f"{holds} a date or time. Write times as 2024-06-21 14:30:00, or as elapsed seconds."
    return (
        "no column of dates, times or elapsed seconds was found. Give the time from one row to the next, "
        "as in --time-step 1h. If a column of numbers is the time, name it with --time-column."
    )


def _values(column: Column) -> list[float]:
    mark = likely_decimal_mark(column.sample) or "."
    numbers = (parse_number(cell.removesuffix(column.suffix), mark) for cell in column.sample)
    return [number for number in numbers if number is not None]


def _compact_stamps(column: Column) -> tuple[str, ...]:
    """The digits of timestamps such as 202306090010 that a spreadsheet has saved as numbers."""
    if all(cell.isdecimal() for cell in column.sample) or not re.search(_TIME_NAME + "|yyyy", column.text):
        return ()
    digits = tuple(f"{value:.0f}" for value in _values(column) if value % 1 == 0)
    return digits if len(digits) == len(column.sample) and all(map(stamp_parts, digits)) else ()


def _holds(column: Column) -> set[str]:
    """What most of its cells hold, and a time if any does: spreadsheets leave out midnight."""
    parts = [stamp_parts(cell) for cell in column.sample]
    tally = Counter(part for held in parts for part in held)
    is_digits = all(cell.isdecimal() for cell in column.sample)
    if is_digits and (
        not all(parts) or (column.name and not re.search(_TIME_NAME + "|day|yyyy|mess", column.text))
    ):
        return set()
    return set(tally) if 2 * sum(map(bool, parts)) > len(parts) else set()


def _calendar_parts(columns: list[Column]) -> dict[str, Column]:
    held = {column.index: _holds(column) for column in columns}
    stamps = [column for column in columns if "date" in held[column.index]]
    times = [column for column in columns if held[column.index] and column not in stamps]
    times.sort(key=lambda column: len(set(column.sample)) == 1)
    # A column that never changes, such as the time of export, is the last resort.
    stamps.sort(key=lambda column: "time" not in held[column.index] or len(set(column.sample)) == 1)
    if stamps and "time" in held[stamps[0].index] and len(set(stamps[0].sample)) > len(stamps[0].sample) / 2:
        return {"stamp": stamps[0]}

    parts: dict[str, Column] = {}
    for column in filter(_values, columns):
        part = next((p for p, names in _PART_NAMES.items() if re.fullmatch(names, column.text)), None)
        if column.text == "mm":
            part = "minute" if "hour" in parts else "month"
        if part and not held[column.index]:
            parts.setdefault(part, column)
    if "hour" in parts and "minute" not in parts and 100 <= max(_values(parts["hour"])) <= 2400:
        parts["hhmm"] = parts.pop("hour")  # 0100 to 2400
    if "day" in parts and "month" not in parts:
        parts.setdefault("doy", parts.pop("day"))
    wanted = ("year", "month", "day") if "day" in parts else ("year", "doy") if "doy" in parts else ()
    date = {"stamp": stamps[0]} if stamps else {part: parts[part] for part in wanted if part in parts}
    if times:
        return {**date, "time": times[0]}
    if stamps and "time" in held[stamps[0].index] and not {"hour", "hhmm"} & parts.keys():
        return date
    of_day = {part: parts[part] for part in _SECONDS_IN if part in parts and "hour" in parts}
    if date and not of_day and "hhmm" in parts:
        values = _values(parts["hhmm"])
        is_clock = all(value % 1 == 0 and value % 100 < 60 for value in values)
        has_six_digits = max(values) > 2400 or all(len(cell) == 6 for cell in parts["hhmm"].sample)
        if is_clock and has_six_digits and all(value % 10_000 < 6000 for value in values):
            of_day = {"hhmmss": parts["hhmm"]}
        elif is_clock and max(values) <= 2400:
            is_hours = parts["hhmm"].text == "time" and len(values) > 25 and max(values) <= 24
            of_day = {"hour" if is_hours else "hhmm": parts["hhmm"]}
        elif max(values) <= 24:
            of_day = {"fraction" if max(values) <= 1 else "hour": parts["hhmm"]}
    return {**date, **of_day} if date or len(of_day) > 1 else {}


def _is_count(column: Column, layout: Layout) -> bool:
    if column.unit is not None and column.unit.quantity != "time":
        return False
    values = _values(column)
    is_steady = len(set(values)) > 1 and values in (sorted(values), sorted(values)[::-1])
    if not column.name:
        is_first_of_several = column.index == 0 and len(layout.columns) > 1 and not layout.names.strip()
        return is_first_of_several and is_steady and 2 * len(set(values)) >= len(values)
    if column.text == "t":  # as often a temperature
        return column.unit is not None or (is_steady and column.index == 0)
    if column.index and not is_steady and len(set(values)) < 0.8 * len(values):  # as the sunshine time
        return False
    if column.text.startswith("t ") or (column.unit is not None and not re.search(_TIME_NAME, column.text)):
        return column.unit is not None and is_steady
    unit = find_unit(column.text)
    return bool(re.search(_TIME_NAME, column.text)) or (unit is not None and unit.quantity == "time")


def _meaning(column: Column) -> str:
    values = _values(column)
    if min(values) > 3e8:
        return "Unix time"
    if column.unit is None and min(values) > _SPREADSHEET_1970 and max(values) < 3 * _SPREADSHEET_1970:
        step = statistics.median([abs(b - a) for a, b in pairwise(values)] or [0])
        # A step of whole seconds is no round part of a day, and a step of elapsed time is a round number.
        if re.search("date|datum|fecha", column.text) or (
            0 < step < 0.2 and abs(step * 1e3 - round(step * 1e3)) > 1e-3
        ):
            return "spreadsheet days"
    return "elapsed"


def _settle_count(times: TimeColumns, column: Column, unit_name: str | None) -> str:
    """Set the count's meaning and scale, and word them for the notes."""
    times.meaning = _meaning(column)
    if times.meaning == "Unix time":
        times.count_s = next((scale for scale in (1, 1e-3, 1e-6) if _values(column)[0] * scale < 1e10), 1e-9)
    elif times.meaning == "spreadsheet days" and unit_name in (None, "d"):
        times.count_s = DAY_S
    else:
        units = (column.unit, *map(find_unit, column.text.split()))
        stated = unit_name or next((u.name for u in units if u and u.quantity == "time"), None)
        times.meaning, times.count_s = "elapsed", UNIT_SECONDS[stated or "s"]
        times.is_unit_guessed = stated is None
        return f", elapsed, in {stated}" if stated else ", taken as elapsed seconds; --time-unit overrides"
    return f", as {times.meaning}"


def _settle_minutes(times: TimeColumns, unit_name: str | None, found: Findings) -> None:
    """12:30 with no date is hours and minutes, unless the header or the user says minutes and seconds."""
    column = times.parts["time"]
    if "seconds" in _holds(column):
        return
    if unit_name == "min" or (unit_name is None and re.search(r"\b(mm ss|min s(ec)?)\b", column.text)):
        times.count_s = 1 / 60
    elif unit_name is None and "hh mm" not in column.text:
        times.is_unit_guessed = True
        found.note(
            f"Times such as '{column.sample[-1]}' are read as hours and minutes; --time-unit min overrides."
        )
