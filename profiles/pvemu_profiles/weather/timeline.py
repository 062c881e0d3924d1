"""From stamps as written to seconds that only move forward."""

import datetime as dt
import zoneinfo
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pvemu_core.findings import Findings, counted
from pvemu_profiles.clocks import DAY_S, EPOCH, HOUR_S, Clock, offset_name, parse_offset, parse_zone
from pvemu_profiles.profile import Floats
from pvemu_profiles.weather.dates import COMMON_YEAR, LEAP_YEAR

_TYPICAL_YEAR_ROWS = 600_000  # more than a year of minutes
_SUMMER_TIMES = (
    *("Europe/London", "Europe/Berlin", "Europe/Athens", "America/New_York", "America/Mexico_City"),
    *("America/Santiago", "America/Sao_Paulo", "Australia/Sydney", "Pacific/Auckland", "Asia/Jerusalem"),
)
"""One zone for each common rule."""

Lines = NDArray[np.int32]
Kind = Literal["elapsed", "time of day", "dated", "typical year"]


class Written(NamedTuple):
    """The rows' times as the file has them, in its order."""

    wall_s: Floats
    lines: Lines
    kind: Kind
    offsets_s: NDArray[np.float32]
    """From UTC, where a stamp states one, else NaN."""


def usual_step_s(time_s: Floats) -> float:
    """The lower median of the steps that take any time."""
    steps_s = np.abs(np.diff(time_s))
    steps_s = steps_s[steps_s > 0]
    middle = (len(steps_s) - 1) // 2
    return float(np.partition(steps_s, middle)[middle]) if len(steps_s) else 0.0


def steady_time(
    written: Written, stated_zone: str | None, given_zone: str | None, found: Findings
) -> tuple[Floats, Clock]:
    """Seconds on a clock that never jumps, still in the rows' order, and that clock with its origin at 0."""
    wall_s, lines, kind, offsets_s = written
    if kind in ("elapsed", "time of day"):
        wall_s = _spread(_past_midnights(wall_s, found), found) if kind == "time of day" else wall_s
        return wall_s, Clock(kind, 0.0, parse_offset(stated_zone or ""))
    wall_s, is_typical = _in_one_year(wall_s, found)
    kind = "typical year" if is_typical else kind
    wall_s = _spread(wall_s, found)
    is_stated = ~np.isnan(offsets_s)
    if is_stated.any():
        # A spreadsheet writes midnight as a bare date, which has its neighbour's zone.
        if not is_stated.all():
            bare, stated = np.flatnonzero(~is_stated & (wall_s % DAY_S == 0)), np.flatnonzero(is_stated)
            offsets_s[bare] = offsets_s[stated[np.searchsorted(stated, bare).clip(max=len(stated) - 1)]]
            is_stated[bare] = True
        if not is_stated.all():
            odd = np.argmax(is_stated != is_stated[0])
            raise found.error(
                "some timestamps state their time zone and some do not. Write all alike.", lines[odd]
            )
        wall_s, clock = _on_first_offset(wall_s, offsets_s.astype(float), kind, found)
        return (wall_s, clock) if given_zone is None else _shown_in(given_zone, wall_s, clock)
    zone = given_zone or stated_zone
    if zone is None:
        return _without_clock_changes(wall_s, lines, found) if kind == "dated" else wall_s, Clock(kind)
    if stated_zone and parse_zone(zone, "--time-zone") != parse_zone(stated_zone, "--time-zone"):
        found.warn(f"--time-zone {zone} replaces the file's time zone, {stated_zone}.")
    if (offset_s := parse_offset(zone)) is not None:
        return wall_s, Clock(kind, 0.0, offset_s)
    return _on_first_offset(wall_s, _zone_offsets_s(wall_s, lines, zone, found), kind, found)


def _past_midnights(wall_s: Floats, found: Findings) -> Floats:
    steps_s = np.diff(wall_s, prepend=wall_s[0])
    midnights = steps_s < -DAY_S / 2
    if not midnights.any() or np.mean((steps_s < 0) & ~midnights) > 0.1:
        return wall_s
    found.note(f"The times pass midnight {counted(int(midnights.sum()), 'time')}.")
    return wall_s + DAY_S * np.cumsum(midnights)


def _in_one_year(wall_s: Floats, found: Findings) -> tuple[Floats, bool]:
    """A typical year takes each month from another year. Lay them all in one."""
    if np.ptp(wall_s) < 300 * DAY_S or len(wall_s) > _TYPICAL_YEAR_ROWS:
        return wall_s, False
    # A midnight that no row follows closely is the 24:00 of the day before.
    in_order_s = np.append(np.unique(wall_s), np.inf)
    is_last = in_order_s[np.searchsorted(in_order_s, wall_s, "right")] - wall_s > DAY_S
    days = ((wall_s - is_last) // DAY_S).astype("datetime64[D]")
    months = days.astype("datetime64[M]")
    changes = np.flatnonzero(months[1:] != months[:-1])
    distinct = np.unique(np.append(months[changes], months[-1]).astype(int))
    jumps = (months[changes + 1] - months[changes]).astype(int)
    has_seam = np.any((jumps % 12 == 1) & (jumps != 1)) or (np.ptp(distinct) >= 12 and len(distinct) > 2)
    of_year = np.sort(distinct % 12)
    if (
        not has_seam
        or np.any(np.diff(of_year) == 0)
        or np.sum(np.diff(of_year, append=of_year[0] + 12) > 1) > 1
    ):
        return wall_s, False
    is_leap_day = (months.astype(int) % 12 == 1) & ((days - months).astype(int) == 28)
    is_leap = np.any(is_leap_day & ~is_last)
    laid = np.datetime64(str(LEAP_YEAR if is_leap else COMMON_YEAR), "M") + months.astype(int) % 12
    moved_days = (laid.astype("datetime64[D]") - months.astype("datetime64[D]")).astype(float)
    moved_days -= is_leap_day & ~is_leap  # the end of 28 February, saved as the start of 1 March
    found.note(f"A typical year: months of {len(np.unique(distinct // 12))} different years are laid in one.")
    return wall_s + moved_days * DAY_S, True


def _spread(wall_s: Floats, found: Findings) -> Floats:
    """Rows that share a stamp because a spreadsheet dropped its seconds, or a logger their fractions."""
    steps_s = np.diff(wall_s)
    if (
        np.mean(steps_s == 0) < 0.45
        or (grain_s := usual_step_s(wall_s)) not in (1.0, 60.0)
        or steps_s.min() < 0
    ):
        return wall_s
    firsts = np.flatnonzero(np.diff(wall_s, prepend=-np.inf))
    counts = np.diff(firsts, append=len(wall_s))
    usual = np.median(counts[1:-1] if len(counts) > 2 else counts.max())
    if usual < 3:  # rows that were written twice
        return wall_s
    shares = np.where(np.isin(firsts, firsts[[0, -1]]), np.maximum(counts, usual), counts)
    places = np.arange(len(wall_s)) - np.repeat(firsts, counts) + 0.0
    places[: counts[0]] += shares[0] - counts[0]
    found.note(
        f"About {usual:.0f} rows share each timestamp, so they are spread evenly over its {grain_s:g} s."
    )
    return np.asarray(wall_s + grain_s * places / np.repeat(shares, counts))


def _on_first_offset(wall_s: Floats, offsets_s: Floats, kind: Kind, found: Findings) -> tuple[Floats, Clock]:
    first_s = float(offsets_s[np.argmin(wall_s)])
    if np.ptp(offsets_s):
        found.note(f"The clock changes within the file. All times are shown in {offset_name(first_s)}.")
        wall_s = wall_s - offsets_s + first_s
    return wall_s, Clock(kind, 0.0, first_s)


def _shown_in(zone_name: str, wall_s: Floats, clock: Clock) -> tuple[Floats, Clock]:
    utc_s = wall_s - (clock.utc_offset_s or 0.0)
    first = EPOCH.replace(tzinfo=dt.UTC) + dt.timedelta(seconds=utc_s.min())
    offset_s = (
        first.astimezone(parse_zone(zone_name, "--time-zone")).utcoffset() or dt.timedelta()
    ).total_seconds()
    return utc_s + offset_s, Clock(clock.kind, 0.0, offset_s)


def _zone_offsets_s(wall_s: Floats, lines: Lines, zone_name: str, found: Findings) -> Floats:
    zone = parse_zone(zone_name, "--time-zone")
    quarters, of_row = np.unique(wall_s // 900, return_inverse=True)

    def offsets_s(fold: int) -> Floats:
        moments = ((EPOCH + dt.timedelta(seconds=900 * n)).replace(fold=fold) for n in quarters.tolist())
        return np.array([(zone.utcoffset(moment) or dt.timedelta()).total_seconds() for moment in moments])[
            of_row
        ]

    before_s, after_s = offsets_s(0), offsets_s(1)
    if (skipped := before_s < after_s).any():
        row = np.argmax(skipped)
        raise found.error(
            f"clocks in {zone_name} skip this time, so the logger did not follow them. "
            f"Give its fixed offset, as in --time-zone {offset_name(before_s[row])}.",
            lines[row],
        )
    is_second_time = np.append(False, wall_s[1:] <= np.maximum.accumulate(wall_s)[:-1])
    return np.where(is_second_time, after_s, before_s)


def _without_clock_changes(wall_s: Floats, lines: Lines, found: Findings) -> Floats:
    """Undo an hour that evenly spaced rows skip or repeat just when clocks change somewhere."""
    step_s = usual_step_s(wall_s)
    if not 0 < step_s <= HOUR_S:
        return wall_s
    surplus_s = np.diff(wall_s) - step_s
    steady_s = wall_s
    for row in np.flatnonzero(np.abs(np.abs(surplus_s) - HOUR_S) <= step_s / 20)[:1000].tolist():
        is_forward = surplus_s[row] > 0
        is_even = np.sum(np.abs(surplus_s[max(row - 2, 0) : row + 3]) > step_s / 4) == 1
        # The first and last time of the hour that is missing, or that comes again.
        first_s = wall_s[row] + step_s if is_forward else wall_s[row + 1]
        hour_s = (first_s + step_s / 20, first_s + HOUR_S - step_s * 0.95)
        if is_even and any(all(_is_changing(zone, s, is_forward) for s in hour_s) for zone in _SUMMER_TIMES):
            steady_s = steady_s - np.sign(surplus_s[row]) * HOUR_S * (np.arange(len(wall_s)) > row)
            found.note(
                f"The clock goes {'forward' if is_forward else 'back'} an hour at line {lines[row + 1]}, "
                "which is taken for summer time and undone; --time-zone overrides."
            )
    return steady_s


def _is_changing(zone_name: str, wall_s: float, is_forward: bool) -> bool:
    """Whether that zone's clocks skip this time, or show it twice."""
    moment = (EPOCH + dt.timedelta(seconds=wall_s)).replace(tzinfo=zoneinfo.ZoneInfo(zone_name))
    before, after = (moment.replace(fold=fold).utcoffset() or dt.timedelta() for fold in (0, 1))
    return before < after if is_forward else before > after
