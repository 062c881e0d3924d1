"""Warnings for a profile that cannot be weather: too dark, too bright, or out of step with the sun."""

import numpy as np

from pvemu_core.columns import Column
from pvemu_core.durations import duration_text
from pvemu_core.findings import Findings
from pvemu_core.units import Unit
from pvemu_profiles.clocks import DAY_S, HOUR_S, offset_name, solar_offset_s
from pvemu_profiles.profile import Floats, Profile, Site
from pvemu_profiles.weather.quantities import likely_units
from pvemu_profiles.weather.rows import Rows

_DARKEST_NOON_W_M2 = 20.0
_DULL_NOON_W_M2 = 60.0
"""A dull winter's day can stay below this, but a wrong unit is as likely where none is stated."""
_CLEAR_NOON_W_M2 = 600.0
"""A day that reaches this is in W/m². A duller one may be a clear day in J/cm², mW/cm² or Wh/m² a row."""
_BRIGHTEST_HOUR_W_M2, _BRIGHTEST_DAY_W_M2 = 1450.0, 600.0
_DAYLIGHT_W_M2 = 30.0
"""Any plane gets this much soon after sunrise, so its times depend little on clouds or tilt."""
_MOST_DAYS = 60
_SAMPLE_S = 300


def check_brightness(
    profile: Profile, column: Column, unit: Unit, is_stated: bool, step_s: float, found: Findings
) -> None:
    peak, clock, site = float(profile.irradiance.max()), profile.clock, profile.site
    cure = likely_units(peak, unit, step_s) or "Check the column and its unit."
    has_noon = clock.kind != "elapsed" and (DAY_S / 2 - clock.origin_s) % DAY_S <= profile.duration_s
    has_day = has_noon or profile.duration_s >= 12 * HOUR_S
    if site and clock.has_date:
        offset_s = solar_offset_s(site.longitude) if clock.utc_offset_s is None else clock.utc_offset_s
        utc_s = np.linspace(0, profile.duration_s, 2000) + clock.origin_s - offset_s
        has_day = _sun(utc_s, site)[0].max() > 0.1  # not so in a polar night
    is_dull = not is_stated and profile.duration_s >= 12 * HOUR_S
    if has_day and peak < (_DULL_NOON_W_M2 if is_dull else _DARKEST_NOON_W_M2):
        found.warn(f"{column} peaks at only {peak:.3g} W/m², which is too dark for daylight. {cure}")
    elif peak <= 2:
        found.note(f"{column} is dark throughout. If that is wrong, check the column and its unit.")
    elif (
        clock.has_date
        and step_s >= HOUR_S / 2
        and peak > (_BRIGHTEST_DAY_W_M2 if step_s >= DAY_S else _BRIGHTEST_HOUR_W_M2)
    ):
        found.warn(
            f"{column} reaches {peak:.0f} W/m² in rows {duration_text(step_s)} apart, which is too bright. "
            f"{cure}"
        )
    elif clock.has_date and step_s >= 12 * HOUR_S:
        found.warn(
            f"The rows are {duration_text(step_s)} apart, so the profile has no nights and no noon peaks."
        )
    elif (
        clock.has_date
        and profile.duration_s >= DAY_S
        and profile.irradiance.min() > _DULL_NOON_W_M2
        and not (site and abs(site.latitude) > 66)
    ):
        found.warn(
            f"{column} never falls below {profile.irradiance.min():.0f} W/m², even at night. Check the "
            "column."
        )
    elif has_day and not is_stated and unit.scale == 1 and peak < _CLEAR_NOON_W_M2:
        found.guess(
            f"{column} states no unit and peaks at only {peak:.0f}. It is taken as W/m²", "--irradiance-unit"
        )


def check_time_unit(profile: Profile, found: Findings) -> None:
    """Where the unit of time is only assumed, the light may speak against it."""
    is_lit, clock = profile.irradiance > _DAYLIGHT_W_M2, profile.clock
    if clock.kind == "time of day":
        if clock.origin_s < HOUR_S and is_lit[profile.time_s < HOUR_S].any():
            found.guess(
                "Times are taken as hours and minutes, which makes midnight bright", "--time-unit h or min"
            )
    elif profile.rows >= 12 and profile.duration_s < 6 * HOUR_S and is_lit.any():
        is_even = np.ptp(np.diff(profile.time_s)) < 1e-3 * profile.duration_s
        if is_even and not (is_lit[:2].any() or is_lit[-2:].any()):
            span = duration_text(profile.duration_s)
            found.guess(
                f"The time is taken as seconds, so a whole day seems to pass in {span}", "--time-unit"
            )


def check_timing(profile: Profile, rows: Rows, label: str, found: Findings) -> None:
    """Compare the file's daylight with the sun at its site."""
    clock, site = profile.clock, profile.site
    if site is None or not clock.has_date or rows.step_s > 3 * HOUR_S:
        return
    offset_s = solar_offset_s(site.longitude) if clock.utc_offset_s is None else clock.utc_offset_s
    lags_s = daylight_lags_s(profile, site, offset_s)
    if not len(lags_s):
        stride = len(profile.time_s) // 10_000 + 1
        height, _ = _sun(profile.time_s[::stride] + clock.origin_s - offset_s, site)
        at_night = profile.irradiance[::stride][height < -0.1]
        if clock.utc_offset_s is not None and np.sum(at_night > _DULL_NOON_W_M2) > 0.2 * len(at_night):
            found.warn(
                "The file is bright while the sun is down at its site. Check the time zone and the longitude."
            )
        return
    lag_s = float(np.median(lags_s))
    # Clouds move one day's light more than many days', and so does a plane that faces east or west.
    allowed_s = max(15 * 60, rows.step_s / 4) + 25 * 60 * (len(lags_s) ** -0.5 + profile.is_in_plane)
    if clock.utc_offset_s is None:  # a civil clock may be hours from the sun's
        allowed_s += 2.5 * HOUR_S
    if abs(lag_s) <= allowed_s:
        return
    cure = "Check the timestamps and the longitude, which is negative in the west."
    other = "end" if lag_s > 0 else "start"
    moved_s = rows.step_s / (1 if label in ("start", "end") else 2)
    if other != label and abs(abs(lag_s) - moved_s) < 15 * 60:
        cure = f"If each timestamp is the {other} of its row's interval, give --time-label {other}."
    elif not rows.has_zones:
        fitting_s = round((offset_s + lag_s) / 1800) * 1800
        if abs(fitting_s) <= 14 * HOUR_S and fitting_s != offset_s:
            cure = f"If the longitude is right, give --time-zone {offset_name(fitting_s)}."
    found.warn(
        f"The file's daylight is shifted: it comes {duration_text(round(abs(lag_s) / 300) * 300)} "
        f"{'later' if lag_s > 0 else 'earlier'} than the sun at longitude {site.longitude:g} in "
        f"{offset_name(offset_s)}. {cure}"
    )


def daylight_lags_s(profile: Profile, site: Site, offset_s: float) -> Floats:
    """For up to 60 whole days, how long after solar noon the middle of the daylight lies."""
    days = int((profile.duration_s + HOUR_S) // DAY_S)  # 24 hourly rows span 23 hours
    if not days and max(profile.irradiance[[0, -1]]) >= _DAYLIGHT_W_M2:
        return np.empty(0)
    chosen = np.unique(np.linspace(0, max(days - 1, 0), _MOST_DAYS).round())
    time_s = chosen[:, None] * DAY_S + np.arange(0, DAY_S, _SAMPLE_S)
    light = (
        np.interp(time_s, profile.time_s, profile.irradiance, right=None if days else 0).clip(
            0, _DAYLIGHT_W_M2
        )
        / _DAYLIGHT_W_M2
    )
    height, hour_angle = _sun(time_s + profile.clock.origin_s - offset_s, site)
    middles = np.mean(light * np.exp(1j * hour_angle), axis=1)
    # A day that is far shorter than the sun's has a gap, or is too dull to tell.
    middles = middles[(np.abs(middles) > 0.1) & (light.mean(axis=1) > 0.75 * np.mean(height > 0.02, axis=1))]
    mean = np.angle(middles.sum())
    return np.asarray((mean + np.angle(middles * np.exp(-1j * mean))) * DAY_S / (2 * np.pi))


def _sun(utc_s: Floats, site: Site) -> tuple[Floats, Floats]:
    """The sine of its elevation, and its hour angle. These short formulas save importing pvlib."""
    days = utc_s / DAY_S - 10957.5  # from noon on 1 January 2000
    anomaly, tilt, latitude = (
        np.radians(357.529 + 0.98560028 * days),
        np.radians(23.44),
        np.radians(site.latitude),
    )
    ecliptic = np.radians(280.459 + 0.98564736 * days + 1.915 * np.sin(anomaly) + 0.02 * np.sin(2 * anomaly))
    declination = np.arcsin(np.sin(tilt) * np.sin(ecliptic))
    ascension = np.arctan2(np.cos(tilt) * np.sin(ecliptic), np.cos(ecliptic))
    hour_angle = np.radians(280.4606 + 360.98564737 * days + site.longitude) - ascension
    height = np.sin(latitude) * np.sin(declination) + np.cos(latitude) * np.cos(declination) * np.cos(
        hour_angle
    )
    return height, hour_angle
