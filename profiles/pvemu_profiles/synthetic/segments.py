"""The kinds of segment that a synthetic profile strings together."""

import datetime as dt
import math
import random
from dataclasses import replace
from typing import Annotated, Any

import msgspec
import numpy as np
from msgspec import Meta

from pvemu_core.durations import SECONDS
from pvemu_core.errors import InputError
from pvemu_core.ranges import MAX_IRRADIANCE_W_M2
from pvemu_profiles.clocks import DAY_S, EPOCH, Clock, parse_zone, solar_offset_s
from pvemu_profiles.profile import Floats, Profile, Site
from pvemu_profiles.profile_settings import Azimuth, CellTemp, Latitude, Longitude, Tilt
from pvemu_profiles.synthetic.orbit import AM0_W_M2, POINTS_A_TURN, Orbit
from pvemu_profiles.transposition import Plane, sun_position, utc_index

MAX_POINTS = 2_000_000

Irradiance = Annotated[float, Meta(ge=0, le=MAX_IRRADIANCE_W_M2)]
Seconds = Annotated[float, Meta(ge=0.001, le=366 * DAY_S), SECONDS]
Pause = Annotated[float, Meta(ge=0, le=366 * DAY_S), SECONDS]
Slope = Annotated[float, Meta(ge=1e-4, le=1e6)]
Fraction = Annotated[float, Meta(ge=0, le=1)]


def check_size(points: float) -> None:
    if points > MAX_POINTS:
        raise InputError(f"it would pass the limit of {MAX_POINTS:,} points. Shorten it, and use --repeat.")


class Segment(msgspec.Struct, frozen=True, kw_only=True):
    cell_temp: CellTemp | None = None
    """From this segment on."""
    end_cell_temp: CellTemp | None = None
    """Moves the cell temperature evenly to this by the segment's end."""
    repeat: Annotated[int, Meta(ge=1, le=MAX_POINTS)] = 1

    def profile(self, level: float | None) -> Profile:
        """One pass. `level` is the irradiance at which the segment before ended, if there is one."""
        raise NotImplementedError


class Hold(Segment, frozen=True, kw_only=True):
    duration: Seconds
    irradiance: Irradiance | None = None

    def profile(self, level: float | None) -> Profile:
        level = _given(self.irradiance, level, "irradiance")
        return Profile.from_points([(0, level), (self.duration, level)])


class Steps(Segment, frozen=True, kw_only=True):
    levels: Annotated[list[Irradiance], Meta(min_length=1)]
    dwell: Seconds

    def profile(self, level: float | None) -> Profile:
        return Profile.from_points(
            ((n + edge) * self.dwell, level) for n, level in enumerate(self.levels) for edge in (0, 1)
        )


class _Sloped(Segment, frozen=True, kw_only=True):
    duration: Seconds | None = None
    """Of one ramp."""
    slope: Slope | None = None
    """In W/m² a second."""

    def __post_init__(self) -> None:
        if (self.duration is None) == (self.slope is None):
            raise ValueError("give either 'duration' or 'slope'.")

    def ramp_s(self, change: float) -> float:
        if self.duration is None and change == 0:
            raise InputError("it starts and ends at one irradiance, so it has no slope. Give 'duration'.")
        return self.duration or abs(change) / (self.slope or 1)


class Ramp(_Sloped, frozen=True, kw_only=True):
    to: Irradiance
    start: Irradiance | None = msgspec.field(default=None, name="from")

    def profile(self, level: float | None) -> Profile:
        start = _given(self.start, level, "from")
        return Profile.from_points([(0, start), (self.ramp_s(self.to - start), self.to)])


class Triangle(_Sloped, frozen=True, kw_only=True):
    low: Irradiance
    high: Irradiance
    dwell: Pause = 0.0
    """At the top, and again at the bottom."""

    def profile(self, level: float | None) -> Profile:
        ramp_s = self.ramp_s(self.high - self.low)
        time_s = np.cumsum([0, ramp_s, self.dwell, ramp_s, self.dwell])
        return Profile.from_points(
            zip(time_s, (self.low, self.high, self.high, self.low, self.low), strict=True)
        )


class _Clouded(Segment, frozen=True, kw_only=True):
    seed: Annotated[int, Meta(ge=0)] = 0
    cover: Fraction = 0.5
    """The fraction of time in shadow."""
    depth: Fraction = 0.8
    """The fraction of light that the darkest cloud blocks."""
    cloud_duration: Seconds = 60.0
    """The mean length of a shadow."""
    edge: Seconds = 5.0
    """The shortest passage from sun to shadow."""

    def shadows(self, duration_s: float) -> tuple[Floats, Floats]:
        """Times from 0 to `duration_s`, and the fraction of the light that passes at each.

        Shadows and clear spells alternate, with exponentially distributed lengths. Each shadow blocks between
        half of `depth` and all of it, and its edges take between one and two times `edge`.
        """
        check_size(4 * duration_s * self.cover / (self.cloud_duration + 3 * self.edge * self.cover))
        draw = random.Random(self.seed).random  # the one method whose sequence Python promises to keep
        times, shares = [0.0], [1.0]
        while self.cover > 0 and times[-1] < duration_s:
            blocked = self.depth * (0.5 + 0.5 * draw())
            clear_s = -math.log(1 - draw()) * (self.cloud_duration * (1 - self.cover) / self.cover)
            shaded_s = -math.log(1 - draw()) * self.cloud_duration
            for length_s, share in (
                (clear_s, shares[-1]),
                (self.edge * (1 + draw()), 1 - blocked),
                (shaded_s, 1 - blocked),
                (self.edge * (1 + draw()), 1.0 if self.cover < 1 else 1 - blocked),
            ):
                times.append(times[-1] + length_s)
                shares.append(share)
        kept_s = np.array([time_s for time_s in times if time_s < duration_s] + [duration_s])
        return kept_s, np.interp(kept_s, times, shares)


class Clouds(_Clouded, frozen=True, kw_only=True):
    duration: Seconds
    irradiance: Irradiance = 1000.0
    """Between the clouds."""

    def profile(self, level: float | None) -> Profile:
        time_s, share = self.shadows(self.duration)
        return Profile.from_points(np.column_stack((time_s, share * self.irradiance)).tolist())


class ClearDay(_Clouded, frozen=True, kw_only=True):
    latitude: Latitude
    longitude: Longitude
    date: dt.date
    days: Annotated[int, Meta(ge=1, le=366)] = 1
    time_zone: str | None = None
    """By default the whole hours that the longitude lies from Greenwich."""
    altitude: Annotated[float, Meta(ge=-450, le=6000)] = 0.0
    tilt: Tilt | None = None
    azimuth: Azimuth | None = None
    cover: Fraction = 0.0

    def __post_init__(self) -> None:
        if not 1900 <= self.date.year <= 2200:
            raise ValueError("give a date between 1900 and 2200.")

    def profile(self, level: float | None) -> Profile:
        midnight = dt.datetime.combine(self.date, dt.time())
        offset_s = solar_offset_s(self.longitude)
        if self.time_zone is not None:
            offset = parse_zone(self.time_zone, "time_zone").utcoffset(midnight.replace(hour=12))
            offset_s = (offset or dt.timedelta()).total_seconds()
        clock = Clock("dated", (midnight - EPOCH).total_seconds(), offset_s)
        site = Site(self.latitude, self.longitude)
        minutes_s = np.arange(0.0, self.days * DAY_S + 1, 60.0)
        sky = self._clear_sky(minutes_s + clock.origin_s - offset_s, site)
        clear = Profile("", minutes_s, sky, len(minutes_s), clock, site, is_in_plane=self.tilt is not None)
        if not self.cover:
            return clear
        cloud_s, share = self.shadows(clear.duration_s)
        cloudy = clear.with_points(np.unique(cloud_s))
        passing = np.interp(cloudy.time_s, cloud_s, share)
        return replace(cloudy, series={name: values * passing for name, values in cloudy.series.items()})

    def _clear_sky(self, utc_s: Floats, site: Site) -> dict[str, Floats]:
        """By Ineichen's model, with pvlib's monthly turbidity for the place."""
        from pvlib.location import Location

        clear: Any = Location(*site, altitude=self.altitude).get_clearsky(utc_index(utc_s)).fillna(0.0)
        sky = {
            name: clear[key].to_numpy() for name, key in (("irradiance", "ghi"), ("dni",) * 2, ("dhi",) * 2)
        }
        if self.tilt is None:
            return sky
        plane = Plane.at(site, self.tilt, self.azimuth)
        return {"irradiance": plane.irradiance(utc_s, *sun_position(utc_s, site), sky)}


class InOrbit(Segment, frozen=True, kw_only=True):
    altitude_km: Annotated[float, Meta(ge=100, le=50_000)] = 500.0
    beta_angle: Annotated[float, Meta(ge=-90, le=90)] = 0.0
    """Between the sun and the orbit's plane. The eclipse is longest at 0."""
    orbits: Annotated[float, Meta(ge=0.001, le=10_000)] = 1.0
    irradiance: Irradiance = AM0_W_M2
    sun_angle: Annotated[float, Meta(ge=0, le=90)] = 0.0
    """Between the sun and the panel's normal, at its smallest."""
    spin_rpm: Annotated[float, Meta(ge=0, le=600)] = 0.0
    """About an axis in the panel's plane."""
    two_sided: bool = False
    """Whether an equal panel on the opposite face feeds the same input."""
    min_cell_temp: CellTemp = -60.0
    max_cell_temp: CellTemp = 80.0
    thermal_lag: Seconds = 600.0

    def __post_init__(self) -> None:
        if self.min_cell_temp > self.max_cell_temp:
            raise ValueError("'min_cell_temp' must not be above 'max_cell_temp'.")

    def profile(self, level: float | None) -> Profile:
        orbit = Orbit(self.altitude_km, self.beta_angle)
        duration_s, corners_s = self.orbits * orbit.period_s, orbit.corners_s()
        turns = duration_s * self.spin_rpm / 60
        check_size(self.orbits * len(corners_s) + turns * POINTS_A_TURN)
        time_s = (corners_s + orbit.period_s * np.arange(math.ceil(self.orbits))[:, None]).ravel()
        if turns:
            time_s = np.append(time_s, np.arange(0, turns, 1 / POINTS_A_TURN) * 60 / self.spin_rpm)
        time_s = np.append(np.unique(time_s[time_s < duration_s]), duration_s)
        facing = np.cos(2 * np.pi * time_s * self.spin_rpm / 60).round(9) * math.cos(
            math.radians(self.sun_angle)
        )
        facing = np.abs(facing) if self.two_sided else facing.clip(0)
        swing = self.max_cell_temp - self.min_cell_temp
        series = {
            "irradiance": self.irradiance * orbit.visible_sun(time_s) * facing + 0.0,
            "cell_temp": self.min_cell_temp + swing * orbit.warmth(time_s, self.thermal_lag),
        }
        return Profile("", time_s, series, len(time_s), is_in_plane=True)


KINDS: dict[str, type[Segment]] = {
    "hold": Hold,
    "steps": Steps,
    "ramp": Ramp,
    "triangle": Triangle,
    "clouds": Clouds,
    "clear-day": ClearDay,
    "orbit": InOrbit,
}


def _given(value: float | None, level: float | None, key: str) -> float:
    chosen = level if value is None else value
    if chosen is None:
        raise InputError(f"no segment comes before it, so it needs the key '{key}'.")
    return chosen
