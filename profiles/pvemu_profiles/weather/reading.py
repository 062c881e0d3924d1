"""A weather file of any kind, as a profile."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from pvemu_core import roles
from pvemu_core.columns import Column
from pvemu_core.durations import duration_text
from pvemu_core.findings import Findings, counted
from pvemu_core.units import LIGHT, WATTS_PER_M2, Unit
from pvemu_profiles.clocks import DAY_S, offset_name
from pvemu_profiles.profile import Floats, Profile, Site
from pvemu_profiles.profile_settings import ProfileSettings
from pvemu_profiles.weather import quantities
from pvemu_profiles.weather.choosing import Choices, find_choices, flag_of, named_choices
from pvemu_profiles.weather.containers import open_source
from pvemu_profiles.weather.formats import recognise
from pvemu_profiles.weather.gaps import DAYLIGHT_W_M2, with_gaps_settled
from pvemu_profiles.weather.layout import Layout
from pvemu_profiles.weather.plausibility import check_brightness, check_time_unit, check_timing
from pvemu_profiles.weather.rows import Rows, read_rows
from pvemu_profiles.weather.sources import frame_source
from pvemu_profiles.weather.time_columns import find_time_columns

if TYPE_CHECKING:
    from pandas import DataFrame

_TITLES = {
    "irradiance": "Irradiance",
    "dni": "Direct normal irradiance",
    "dhi": "Diffuse irradiance",
    "cell_temp": "Cell temperature",
    "air_temp": "Air temperature",
    "wind_speed": "Wind speed",
    "power_w": "Measured power",
}
_LIGHT = ("irradiance", "dni", "dhi")


def read_weather(
    weather: "Path | DataFrame", settings: ProfileSettings, with_temperature: bool, with_power: bool
) -> Profile:
    """Only the columns that `settings` will use are read, and only they can be at fault."""
    source = open_source(weather, settings.sheet) if isinstance(weather, Path) else frame_source(weather)
    layout = recognise(source)
    found = Findings(source.head.path, [f"Read as {layout.kind}, with data from line {layout.first_line}."])
    named = named_choices(layout, settings, found)
    times = find_time_columns(
        layout, [c for best in named.values() for parts in best for c in parts], settings, found
    )
    layout = replace(layout, time_label=times.label or layout.time_label)
    wanted = _wanted(settings, with_temperature, with_power)
    offered = find_choices(layout, list(times.parts.values()), named, settings, wanted, found)
    choices = {role: best for role, best in offered.items() if role in wanted}
    unread = {
        role: best[0][0].name or str(best[0][0]) for role, best in offered.items() if role not in wanted
    }
    while True:
        # A column may prove to be empty. The next best is then read, with a clean sheet of notes.
        attempt = Findings(found.path, list(found.notes))
        chosen = {
            role: best[0]
            for role, best in choices.items()
            if role != "air_temp" or "cell_temp" not in choices
        }
        rows = read_rows(
            source, layout, times, [c for parts in chosen.values() for c in parts], settings, attempt
        )
        units: dict[Column, Unit] = {}
        series = {
            role: _series(role, parts, rows, settings, units, attempt) for role, parts in chosen.items()
        }
        faults = {
            role: fault
            for role, parts in chosen.items()
            if (fault := _unusable(role, series[role], parts[0], rows, role in named, attempt))
        }
        if not faults:
            break
        for role, fault in faults.items():
            _pass_over(role, fault, choices, rows, role in named, found)
    rows.values.clear()
    light = chosen["irradiance"][0]
    if "irradiance" not in named and not roles.names_light(light) and len(chosen["irradiance"]) == 1:
        reason = "No name is clear" if light.name else "The file has no header"
        attempt.guess(f"{reason}, so {light} is taken as the irradiance", "--irradiance-column")
    label = _time_label(light, units[light], rows, layout, settings, attempt)
    profile = _assemble(rows, series, light, label, layout, settings, attempt)
    is_stated = bool(
        settings.irradiance_unit or light.unit or light.title_unit(*LIGHT) or layout.is_named_format
    )
    check_brightness(profile, light, units[light], is_stated, rows.step_s, attempt)
    if times.is_unit_guessed:
        check_time_unit(profile, attempt)
    check_timing(profile, rows, label, attempt)
    columns = {role: "+".join(c.name or str(c.index + 1) for c in parts) for role, parts in chosen.items()}
    names = tuple(column.name for column in layout.columns if column.name)
    return replace(
        profile, columns=columns, available_columns=names, unread=unread, notes=tuple(attempt.notes)
    )


def _wanted(settings: ProfileSettings, with_temperature: bool, with_power: bool) -> set[str]:
    reads_temperature = with_temperature and settings.air_temp is None
    is_wanted = {
        "irradiance": True,
        "dni": settings.tilt is not None,
        "dhi": settings.tilt is not None,
        "cell_temp": reads_temperature and settings.thermal_model is None,
        "air_temp": reads_temperature,
        "wind_speed": with_temperature and settings.thermal_model == "faiman" and settings.wind_speed is None,
        "power_w": with_power,
    }
    return {role for role, flag in is_wanted.items() if flag}


def _unusable(role: str, values: Floats, column: Column, rows: Rows, is_named: bool, found: Findings) -> str:
    """Why a series is not played, if most of it would be made up. A smaller part is warned of."""
    is_lost = np.isnan(values)
    known = len(values) - int(is_lost.sum())
    if known < 1 + (role == "irradiance"):
        return "has too few usable values"
    if known >= 0.9 * len(values) or role == "power_w":
        return ""
    is_blank = (
        column.index not in rows.unreadable and np.isnan(rows.values[column.index][is_lost]).mean() > 0.9
    )
    is_excused = is_blank and is_named
    # Nights may be left blank, and an outage is a gap, which is not filled in.
    if role in _LIGHT and is_blank:
        is_lost &= np.interp(rows.time_s, rows.time_s[~is_lost], values[~is_lost]) > DAYLIGHT_W_M2
        known = int(np.sum(values > DAYLIGHT_W_M2))
        is_excused |= np.count_nonzero(np.diff(is_lost)) <= 2
    lost = int(is_lost.sum())
    fault = f"has no usable value in {np.isnan(values).sum():,} of {len(values):,} rows"
    if lost > known and not is_excused:
        return fault
    if lost > 0.1 * (lost + known):
        found.warn(f"{column} {fault}. Check the column and its unit.")
    return ""


def _pass_over(role: str, fault: str, choices: Choices, rows: Rows, is_named: bool, found: Findings) -> None:
    column = choices[role].pop(0)[0]
    line, text = rows.unreadable.get(column.index, (None, ""))
    fault = f"{column} {fault}" + (f", and holds text such as '{text[:40]}'" if line else "")
    if not choices[role]:
        del choices[role]
        if role == "irradiance" or is_named:
            raise found.error(f"{fault}. Check its unit, or name a column with {flag_of(role)}.", line)
    if role in ("dni", "dhi", "power_w") or not column.sample:
        found.note(f"{fault}, so it is ignored.")
    else:
        found.guess(f"{fault}, so it is ignored", flag_of(role))


def _series(
    role: str,
    parts: list[Column],
    rows: Rows,
    settings: ProfileSettings,
    units: dict[Column, Unit],
    found: Findings,
) -> Floats:
    """The sum of `parts` in our units, with NaN where it is missing. `units` gains each light's own unit."""
    total, wording = np.zeros(len(rows.time_s)), ""
    for column in parts:
        values = quantities.without_codes(rows.values[column.index], column, is_power=role == "power_w")
        if role in _LIGHT:
            stated = quantities.stated_unit(
                column, settings.irradiance_unit, "--irradiance-unit", found, *LIGHT
            )
            # A part of the whole, or the sun's beam on a dull day, may well be small: its size tells no unit.
            is_part = len(parts) > 1 or role != "irradiance"
            unit = stated or (next(iter(units.values()), WATTS_PER_M2) if is_part else None)
            span_s = rows.time_s[-1] - rows.time_s[0]
            values, unit = quantities.as_irradiance(values, column, unit, rows.step_s, span_s, found)
            if unit.quantity == "irradiation":
                quantities.require_one_step(column, unit, rows.time_s, rows.step_s, found)
            units[column], name = unit, unit.name + " a row" * (unit.quantity == "irradiation")
            wording = f"in {name}" if stated else f"taken as {name}; --irradiance-unit overrides"
        elif role == "wind_speed":
            values, wording = quantities.as_wind_speed(values, column)
        elif role == "power_w":
            values, wording = quantities.as_power(values, column)
        else:
            unit = quantities.stated_unit(column, settings.temp_unit, "--temp-unit", found, "temperature")
            values, wording = quantities.as_temperature(values, column, role, unit, found)
        total += values
    found.note(f"{_TITLES[role]}: {' + '.join(map(str, parts))}, {wording}.")
    if missing := int(np.isnan(total).sum()):
        line, text = rows.unreadable.get(parts[0].index, (None, ""))
        example = f", such as '{text[:40]}' at line {line}" if line else ""
        found.note(f"{parts[0]} has {counted(missing, 'missing or impossible value')}{example}.")
    return quantities.without_night_offset(total, found) if role == "irradiance" else total


def _time_label(
    light: Column, unit: Unit, rows: Rows, layout: Layout, settings: ProfileSettings, found: Findings
) -> str:
    """Whether a timestamp is an `instant`, or the `start`, `middle` or `end` of its row's interval."""
    stated = "instant" if "instant" in light.text.split() else layout.time_label
    label = stated or ("end" if unit.is_total else "instant")
    if label != "instant" and rows.clock.has_date and rows.step_s >= DAY_S and rows.time_s[0] % DAY_S == 0:
        label = "start"  # a date names its own day
    if stated and settings.time_label not in (None, label):
        found.warn(f"--time-label {settings.time_label} replaces the file's own convention, {label}.")
    return settings.time_label or label


def _assemble(
    rows: Rows,
    series: dict[str, Floats],
    column: Column,
    label: str,
    layout: Layout,
    settings: ProfileSettings,
    found: Findings,
) -> Profile:
    time_s = rows.time_s
    for role in series.keys() - {"irradiance", "power_w"}:
        _fill(role, series[role], time_s, found)
    is_lit = ~np.isnan(series["irradiance"])
    if not is_lit.all():
        time_s, series = time_s[is_lit], {role: values[is_lit] for role, values in series.items()}
        if time_s[0] == time_s[-1]:
            raise found.error(f"{column} has values at one time only. Name another with --irradiance-column.")
    if label != "instant":
        time_s, series = _centred(time_s, series, rows.step_s, label, found)
    elif layout.irradiance_delay_s:
        time_s = time_s + layout.irradiance_delay_s
    site = layout.site
    if settings.latitude is not None and settings.longitude is not None:
        site = Site(settings.latitude, settings.longitude)
        if layout.site and not np.allclose(site, layout.site, atol=0.1):
            found.warn("--latitude and --longitude replace the file's site, {:g}, {:g}.".format(*layout.site))
    clock = replace(rows.clock, origin_s=float(time_s[0]))
    if site:
        found.note(f"Site: latitude {site.latitude:g}, longitude {site.longitude:g}.")
    if clock.utc_offset_s is not None:
        found.note(f"Time zone: {offset_name(clock.utc_offset_s)}.")
    profile = Profile(
        str(found.path), time_s - time_s[0], series, len(rows.time_s), clock, site, roles.is_in_plane(column)
    )
    return with_gaps_settled(profile, rows.step_s, rows.is_drawn, settings, found)


def _fill(role: str, values: Floats, time_s: Floats, found: Findings) -> None:
    is_missing = np.isnan(values)
    if is_missing.any():
        known_s = time_s[~is_missing]
        values[is_missing] = np.interp(time_s[is_missing], known_s, values[~is_missing])
        longest_s = np.diff(known_s, prepend=time_s[0], append=time_s[-1]).max()
        found.note(
            f"{_TITLES[role]} is filled in from its neighbours, over up to {duration_text(longest_s)}."
        )
    if role in _LIGHT:
        values.clip(0, out=values)


def _centred(
    time_s: Floats, series: dict[str, Floats], step_s: float, label: str, found: Findings
) -> tuple[Floats, dict[str, Floats]]:
    """Each mean in the middle of its interval, and the first and last held to their intervals' edges."""
    found.note(
        f"Each timestamp is the {label} of the {duration_text(step_s)} that its row averages; "
        "--time-label overrides."
    )
    middles_s = time_s + step_s * {"start": 0.5, "middle": 0.0, "end": -0.5}[label]
    padded = {role: np.pad(values, 1, "edge") for role, values in series.items()}
    if "power_w" in padded:
        padded["power_w"][[0, -1]] = np.nan
    return np.concatenate(([middles_s[0] - step_s / 2], middles_s, [middles_s[-1] + step_s / 2])), padded
