"""A profile on a run's clock."""

import datetime as dt
import hashlib
import math
import time
from bisect import bisect_right
from collections.abc import Iterable, Sequence
from functools import cached_property

import numpy as np

from pvemu_core.durations import duration_text
from pvemu_core.errors import InputError
from pvemu_profiles.clocks import DAY_S, offset_name, parse_when, solar_offset_s
from pvemu_profiles.loading import DEFAULT_CELL_TEMP
from pvemu_profiles.profile import Floats, Profile
from pvemu_profiles.profile_settings import ProfileSettings

# Fractions of the highest irradiance. A band of 6 % overstates Voc by 0.3 %; in dim light Voc is lower.
_BAND_EDGES = np.cumprod([1.0] + [0.94] * 32 + [0.75] * 16 + [0.5] * 10)


class Replay:
    """Irradiance and cell temperature by the seconds of a run. Outside the run, its ends hold."""

    def __init__(
        self, profile: Profile, settings: ProfileSettings | None = None, now_s: float | None = None
    ) -> None:
        """`profile` must have a cell temperature. To resume, `now_s` is the first replay's `starts_at_s`."""
        settings = settings or ProfileSettings()
        now_s = time.time() if now_s is None else now_s
        self.profile = profile
        self.notes = list(profile.notes)
        self.follows_wall_clock = settings.wall_clock
        self.starts_at_s = _start_time_s(settings.start_at, now_s)
        """When the run should begin, as `time.time()` counts."""
        self._speed = settings.speed
        self._times = self._without_cuts(settings).data
        self._uncut_times = np.ascontiguousarray(profile.time_s).data
        self._irradiance = np.ascontiguousarray(profile.irradiance).data
        self._cell_temp = np.ascontiguousarray(profile.series["cell_temp"]).data
        self._span_s = self._period_s = float(self._times[-1])
        self._head_start_s = 0.0
        if settings.wall_clock:
            self._follow_wall_clock()
        self._last_pass = settings.passes - 1
        self.duration_s = (self._last_pass * self._period_s + self._span_s - self._head_start_s) / self._speed
        self._line = (math.inf, math.inf, 0.0, 0.0, 0.0, 0.0)

    @classmethod
    def from_points(cls, points: Iterable[Sequence[float]], cell_temp: float = DEFAULT_CELL_TEMP) -> "Replay":
        """Exact straight lines through (seconds, W/m²) or (seconds, W/m², cell °C)."""
        return cls(Profile.from_points((*point, cell_temp)[:3] for point in points))

    def at(self, t_s: float) -> tuple[float, float]:
        """W/m² and °C."""
        place_s = t_s * self._speed + self._head_start_s
        if not 0.0 <= place_s < self._span_s:
            place_s = self._within_pass(place_s)
            if not 0.0 <= place_s < self._span_s:
                end = -1 if place_s > 0 else 0
                is_dark = self.follows_wall_clock and place_s != self._span_s
                return 0.0 if is_dark else self._irradiance[end], self._cell_temp[end]
        # The latest line is kept as one tuple, so another thread sees all of it or none.
        from_s, to_s, irradiance, brightening, cell_temp, warming = self._line
        if not from_s <= place_s < to_s:
            from_s, to_s, irradiance, brightening, cell_temp, warming = self._line = self._line_at(place_s)
        share = (place_s - from_s) / (to_s - from_s)
        return irradiance + brightening * share, cell_temp + warming * share

    def timestamp_at(self, t_s: float) -> float:
        """The profile's own time, as `profile.clock` counts. NaN while the wall clock is outside it."""
        place_s = self._within_pass(t_s * self._speed + self._head_start_s)
        if self.follows_wall_clock and not 0.0 <= place_s <= self._span_s:
            return math.nan
        return self.profile.clock.origin_s + self._profile_time_s(place_s)

    def label_at(self, t_s: float) -> str:
        """The profile's own time, as text."""
        place_s = self._within_pass(t_s * self._speed + self._head_start_s)
        return self.profile.clock.label(self._profile_time_s(place_s))

    def daylight(self) -> list[tuple[float, float]]:
        """The start and end of each period of daylight, in seconds of the run's first pass."""
        edges_s = np.reshape(self.profile.daylight(), (-1, 2))
        played = np.interp(edges_s, self.profile.time_s, np.asarray(self._times))
        return [(start_s, end_s) for start_s, end_s in ((played - self._head_start_s) / self._speed).tolist()]

    def conditions_range(self) -> list[tuple[float, float]]:
        """Pairs of W/m² and °C, among which are the highest Voc and the highest Isc or slightly more."""
        return _bounding_conditions(self.profile.irradiance, self.profile.series["cell_temp"])

    def start_delay_s(self) -> float:
        """How long to wait from now before the run begins."""
        return max(self.starts_at_s - time.time(), 0.0)

    @cached_property
    def fingerprint(self) -> str:
        """Changes with the weather that is played, and not with how its file is saved."""
        digest = hashlib.sha256()
        for values in (self._times, self._irradiance, self._cell_temp):
            digest.update(np.asarray(values).round(4).data)
        return digest.hexdigest()[:16]

    def _within_pass(self, place_s: float) -> float:
        if place_s >= self._period_s:
            return place_s - min(place_s // self._period_s, self._last_pass) * self._period_s
        return place_s

    def _profile_time_s(self, place_s: float) -> float:
        if not self.follows_wall_clock:
            place_s = min(max(place_s, 0.0), self._span_s)
        if self._span_s == self._uncut_times[-1]:
            return place_s
        point = max(bisect_right(self._times, place_s) - 1, 0)
        return self._uncut_times[point] + place_s - self._times[point]

    def _line_at(self, place_s: float) -> tuple[float, float, float, float, float, float]:
        times, sun, warmth = self._times, self._irradiance, self._cell_temp
        b = bisect_right(times, place_s)
        a = b - 1
        return times[a], times[b], sun[a], sun[b] - sun[a], warmth[a], warmth[b] - warmth[a]

    def _without_cuts(self, settings: ProfileSettings) -> Floats:
        """The points' times, once the skipped stretches take none."""
        time_s = self.profile.time_s
        stretches = list(self.profile.gaps) if settings.long_gaps == "skip" else []
        if settings.skip_nights:
            stretches += self.profile.nights()
        if not stretches:
            return np.ascontiguousarray(time_s)
        steps_s = np.diff(time_s, prepend=0.0)
        for start_s, end_s in stretches:
            steps_s[np.searchsorted(time_s, start_s) + 1 : np.searchsorted(time_s, end_s, "right")] = 0.0
        if not steps_s.any():
            raise InputError(
                f"{self.profile.name}: it is dark throughout. Drop --skip-nights, or move --start."
            )
        self.notes.append(f"Skipping {duration_text(time_s[-1] - steps_s.sum())} of darkness.")
        return np.cumsum(steps_s)

    def _follow_wall_clock(self) -> None:
        """Begin on the profile's first day. It is dark at times of day that the profile lacks."""
        clock, site = self.profile.clock, self.profile.site
        if clock.kind == "elapsed":
            self.notes.append("The profile has no time of day, so its time 0 is taken as midnight.")
        shift_s = 0.0
        if clock.utc_offset_s == 0 and site and (shift_s := solar_offset_s(site.longitude)):
            self.notes.append(
                f"The file is in UTC, so its site's time of day is taken as {offset_name(shift_s)}."
            )
        now = dt.datetime.fromtimestamp(self.starts_at_s)
        since_midnight_s = (now - now.replace(hour=0, minute=0, second=0, microsecond=0)).total_seconds()
        self._period_s = math.ceil(self._span_s / DAY_S) * DAY_S
        self._head_start_s = (since_midnight_s - clock.origin_s - shift_s) % DAY_S
        if self._head_start_s >= self._span_s:
            self._head_start_s -= DAY_S
            self.notes.append(
                f"Dark for {duration_text(-self._head_start_s)}, until the profile's time of day."
            )


def _bounding_conditions(irradiance: Floats, cell_temp: Floats) -> list[tuple[float, float]]:
    """(W/m², °C) pairs such that no lit moment is both brighter and colder than all of them.

    Voc rises with sun and with cold, so each band of irradiance gives its top edge and its coldest moment.
    Isc rises with sun and with warmth, so the first pair is the brightest sun at its band's warmest.
    """
    brightest = float(irradiance.max())
    if brightest <= 0:
        return [(0.0, float(cell_temp[0]))]
    edges = brightest * _BAND_EDGES
    bands = np.searchsorted(-edges[1:], -irradiance)
    coldest = np.full(len(edges), np.inf)
    np.minimum.at(coldest, bands, cell_temp)
    warmest = float(cell_temp[bands == 0].max())

    # A line between two points also passes through the bands between theirs.
    lines = np.flatnonzero(bands[1:] != bands[:-1])
    sun, next_sun, temp, next_temp = (v[lines + n] for v in (irradiance, cell_temp) for n in (0, 1))
    for band, floor in enumerate(edges[1:]):
        crossing = np.flatnonzero((sun < floor) != (next_sun < floor))
        if len(crossing):
            share = (floor - sun[crossing]) / (next_sun[crossing] - sun[crossing])
            there = temp[crossing] + share * (next_temp[crossing] - temp[crossing])
            coldest[band] = min(coldest[band], there.min())
            warmest = max(warmest, float(there.max())) if band == 0 else warmest

    pairs = [(brightest, warmest)]
    for top, cold in zip(edges.tolist(), coldest.tolist(), strict=True):
        if cold < pairs[-1][1]:
            pairs.append((top, cold))
    return pairs


def _start_time_s(start_at: str | None, now_s: float) -> float:
    if start_at is None:
        return now_s
    when = parse_when(start_at, "--start-at")
    zone = None if when.utc_offset_s is None else dt.timezone(dt.timedelta(seconds=when.utc_offset_s))
    now = dt.datetime.fromtimestamp(now_s, zone)
    day = when.midnight(when.year or now.year) if when.month_day else now
    start = dt.datetime.combine(day.date(), dt.time(), zone) + dt.timedelta(seconds=when.seconds or 0.0)
    if start >= now:
        return start.timestamp()
    if when.month_day:
        raise InputError(f"--start-at {start_at}: that time has passed. Give a later one, or leave it out.")
    return (start + dt.timedelta(days=1)).timestamp()
