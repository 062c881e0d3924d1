"""The columns to read for each series: the user's, or else the likeliest that has values."""

from pvemu_core import roles
from pvemu_core.columns import Column, listed, pick_columns, require_one_use
from pvemu_core.findings import Findings
from pvemu_profiles.profile_settings import ProfileSettings
from pvemu_profiles.weather.layout import Layout

Choices = dict[str, list[list[Column]]]
"""For each series, best first, the columns that add up to it."""

_FLAGS = {
    "irradiance": "irradiance_column",
    "cell_temp": "cell_temp_column",
    "air_temp": "air_temp_column",
    "wind_speed": "wind_column",
    "power_w": "power_column",
}
_TEMPERATURE_FLAGS = "--air-temp-column or --cell-temp-column"


def flag_of(role: str) -> str:
    return f"--{_FLAGS[role].replace('_', '-')}"


def named_choices(layout: Layout, settings: ProfileSettings, found: Findings) -> Choices:
    """Those that the user names. A series that is set to "none" has no choice."""
    named: Choices = {}
    for role, key in _FLAGS.items():
        if (text := getattr(settings, key)) is not None:
            is_none = role != "irradiance" and text.strip().casefold() == "none"
            named[role] = (
                [] if is_none else [pick_columns(layout.columns, text, f"{found.path}: {flag_of(role)}")]
            )
    return named


def find_choices(
    layout: Layout,
    times: list[Column],
    named: Choices,
    settings: ProfileSettings,
    wanted: set[str],
    found: Findings,
) -> Choices:
    uses = {"--time-column": times} | {flag_of(role): best[0] for role, best in named.items() if best}
    require_one_use(uses, found.path)
    taken = {column.index for columns in uses.values() for column in columns}
    cell, air, unsaid = roles.temperature_choices(layout.columns, taken)
    irradiance = roles.irradiance_choices(layout.columns, horizontal_first=settings.tilt is not None)
    if not any(column.name for column in layout.columns):
        rest = [column for column in layout.columns if column.index not in taken]
        if 1 <= len(rest) <= 2 and "irradiance" not in named:
            irradiance, unsaid = [rest[:1]], rest[1:]
    if unsaid and not (air and cell):
        is_air = bool(cell or settings.thermal_model) or roles.is_weather_station(
            layout.columns, layout.site is not None
        )
        if not air and not any(named.get(role) for role in ("cell_temp", "air_temp")):
            cell, air = (cell, unsaid) if is_air else (unsaid, air)
            if wanted & {"cell_temp", "air_temp"} and not (is_air and (cell or layout.is_named_format)):
                whose = "air" if is_air else "cell"
                found.guess(f"{unsaid[0]} is taken as the {whose} temperature", _TEMPERATURE_FLAGS)
    if named.get("air_temp") and "cell_temp" not in named:
        cell = []
    singles = {
        "cell_temp": cell,
        "air_temp": air,
        "wind_speed": roles.wind_choices(layout.columns),
        "power_w": roles.power_choices(layout.columns),
        "dni": roles.light_choices(layout.columns, "dni"),
        "dhi": roles.light_choices(layout.columns, "dhi"),
    }
    choices = {role: [[c] for c in columns if c.index not in taken] for role, columns in singles.items()}
    choices = {"irradiance": [c for c in irradiance if c[0].index not in taken], **choices, **named}
    if not choices["irradiance"]:
        raise found.error(
            f"no irradiance column was found among {listed(layout.columns)}. If one is the irradiance, "
            "name it with --irradiance-column."
        )
    return {role: best for role, best in choices.items() if best}
