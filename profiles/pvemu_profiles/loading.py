"""From a source's name to the irradiance and temperature at the cell."""

from pathlib import Path

import numpy as np

from pvemu_core.errors import InputError, suggest
from pvemu_core.findings import WARNING
from pvemu_core.ranges import DEFAULT_NOCT_C
from pvemu_profiles.cell_temperature import faiman_cell_temp, lagged, noct_cell_temp
from pvemu_profiles.clocks import DAY_S
from pvemu_profiles.profile import Profile
from pvemu_profiles.profile_settings import ProfileSettings
from pvemu_profiles.synthetic.sequence import built_in_files, read_synthetic
from pvemu_profiles.transposition import transposed

DEFAULT_CELL_TEMP = 25.0
DEFAULT_WIND_SPEED = 1.0

# In time constants after a point: enough for straight lines to follow the exponential within about 1 %.
_LAG_POINTS = np.array([0.2, 0.45, 0.75, 1.1, 1.5, 2.0, 2.7, 3.6, 5.0, 8.0])


def load_profile(
    settings: ProfileSettings,
    noct: float = DEFAULT_NOCT_C,
    cell_temp: float | None = None,
    with_power: bool = False,
    given: Profile | None = None,
) -> Profile:
    """What a [profile] section describes. `given` takes the place of its source.

    `cell_temp` holds the temperature fixed. `with_power` also reads a measured power column, if there is one.
    """
    if given is None:
        given = read_source(settings, cell_temp is None, with_power)
    elif given.with_noct:
        given = given.with_noct(noct)
    return at_the_cell(given, settings, cell_temp, noct)


def at_the_cell(profile: Profile, settings: ProfileSettings, cell_temp: float | None, noct: float) -> Profile:
    """Transposed, and cut to its start and end. It always has a cell temperature."""
    if settings.tilt is not None:
        profile = transposed(profile, settings)
    profile = _warned_of_overrides(profile, settings, cell_temp)
    return _window(_with_cell_temp(profile, settings, noct, cell_temp), settings)


def read_source(settings: ProfileSettings, with_temperature: bool, with_power: bool) -> Profile:
    if not settings.source:
        raise InputError("No profile is named. Give --profile, or the key 'source' in [profile].")
    path, built_in = Path(settings.source).expanduser(), built_in_files()
    name = settings.source.strip().casefold().replace("_", "-")
    if not path.is_file() and name in built_in:
        return read_synthetic(built_in[name], name)
    if not path.exists():
        hint = "Check the path." if path.suffix or path.parent != Path() else suggest(name, built_in)
        raise InputError(f"{settings.source}: no such file or built-in profile. {hint}")
    if path.suffix.lower() == ".toml":
        return read_synthetic(path, str(path))
    from pvemu_profiles.weather.reading import read_weather  # synthetic profiles do without pyarrow

    return read_weather(path, settings, with_temperature, with_power)


def _warned_of_overrides(profile: Profile, settings: ProfileSettings, cell_temp: float | None) -> Profile:
    """With a warning for each setting that replaces data of the profile."""
    temperatures = ("cell_temp", "air_temp")
    is_modelled = cell_temp is None
    for key, value, roles in (
        ("cell_temp", cell_temp, temperatures),
        ("air_temp", settings.air_temp if is_modelled else None, temperatures),
        (
            "thermal_model",
            settings.thermal_model if is_modelled and settings.air_temp is None else None,
            ("cell_temp",),
        ),
        (
            "wind_speed",
            settings.wind_speed if is_modelled and settings.thermal_model == "faiman" else None,
            ("wind_speed",),
        ),
    ):
        role = next((role for role in roles if role in profile.series or role in profile.unread), None)
        if value is None or role is None or (role == key and np.all(profile.series.get(role) == value)):
            continue
        column = profile.unread.get(role) or profile.columns.get(role)
        data = role.replace("_temp", " temperature").replace("_", " ") + (f" in '{column}'" if column else "")
        shown = value if isinstance(value, str) else f"{value:g}"
        profile = profile.noting(
            f"{WARNING}{key} = {shown} (--{key.replace('_', '-')}) overrides the profile's {data}. "
            "Remove the setting to use the profile's data."
        )
    return profile


def _with_cell_temp(profile: Profile, settings: ProfileSettings, noct: float, fixed: float | None) -> Profile:
    def held(value: float, note: str) -> Profile:
        return profile.noting(note, cell_temp=np.full_like(profile.time_s, value))

    if fixed is not None:
        return held(fixed, f"Cell temperature: held at {fixed:g} °C.")
    if settings.air_temp is not None:
        air_temp = np.full_like(profile.time_s, settings.air_temp)
        profile = profile.noting(f"Air temperature: held at {settings.air_temp:g} °C.", air_temp=air_temp)
    elif "cell_temp" in profile.series and not settings.thermal_model:
        if settings.thermal_lag:
            return profile.noting("--thermal-lag has no effect, since the cell temperature is given.")
        return profile
    if "air_temp" in profile.series:
        return _modelled(profile, settings, noct)
    if settings.thermal_model or settings.thermal_lag:
        raise InputError(
            f"{profile.name}: a modelled cell temperature needs the air temperature. "
            "Give --air-temp or --air-temp-column."
        )
    return held(
        DEFAULT_CELL_TEMP,
        f"Cell temperature: none given, so {DEFAULT_CELL_TEMP:g} °C. Set it with --cell-temp or --air-temp.",
    )


def _modelled(profile: Profile, settings: ProfileSettings, noct: float) -> Profile:
    lag_s = settings.thermal_lag
    if lag_s:
        steps_s, later_s = np.diff(profile.time_s), lag_s * _LAG_POINTS
        long = np.flatnonzero(steps_s > 2 * later_s[0])
        profile = profile.with_points((profile.time_s[long, None] + later_s)[later_s < steps_s[long, None]])
    air_temp = profile.series["air_temp"]
    if settings.thermal_model == "faiman":
        wind, how = profile.series.get("wind_speed"), "Faiman's model and the file's wind"
        if wind is None or settings.wind_speed is not None:
            wind_speed = DEFAULT_WIND_SPEED if settings.wind_speed is None else settings.wind_speed
            wind, how = np.full_like(air_temp, wind_speed), f"Faiman's model and a wind of {wind_speed:g} m/s"
        cell_temp = faiman_cell_temp(
            profile.irradiance, air_temp, wind, settings.faiman_u0, settings.faiman_u1
        )
    else:
        cell_temp, how = noct_cell_temp(profile.irradiance, air_temp, noct), f"a NOCT of {noct:g} °C"
        if settings.wind_speed is not None:
            how += " (wind counts only with --thermal-model faiman)"
    if lag_s:
        cell_temp, how = lagged(profile.time_s, cell_temp, lag_s), f"{how}, lagging by {lag_s:g} s"
    return profile.noting(f"Cell temperature: from the air temperature, by {how}.", cell_temp=cell_temp)


def _window(profile: Profile, settings: ProfileSettings) -> Profile:
    if settings.start is None and settings.end is None:
        return profile
    clock, whole_s = profile.clock, profile.duration_s
    start_s = 0.0 if settings.start is None else clock.locate(settings.start, "--start")
    is_time_of_day = ":" in (settings.start or "") and "-" not in settings.start[:6]
    if (
        is_time_of_day
        and start_s >= whole_s
        and (clock.origin_s + start_s) // DAY_S > clock.origin_s // DAY_S
    ):
        start_s -= DAY_S  # 09:00 in a file that begins at 09:15 and ends before the next morning
    end_s = whole_s if settings.end is None else clock.locate(settings.end, "--end", start_s, is_end=True)
    start_s, end_s = max(start_s, 0.0), min(end_s, whole_s)
    if start_s >= end_s:
        raise InputError(
            f"{profile.name}: nothing lies between --start and --end. "
            f"It runs from {clock.label(0)} to {clock.label(whole_s)}."
        )
    return profile.between(start_s, end_s).noting(f"Cut to {clock.label(start_s)} … {clock.label(end_s)}.")
