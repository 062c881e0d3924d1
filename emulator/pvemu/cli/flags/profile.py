"""Flags for the [profile] section."""

import argparse

from pvemu.cli.flags.overrides import add_keys, add_setting

_REPLAY = (
    ("--speed", "X", "seconds of the profile in a second of the run (default 1)"),
    ("--skip-nights", None, "cut out every dark stretch of an hour or more"),
    ("--repeat", "N|forever", "how many times to play it"),
    ("--wall-clock", None, "keep the profile's time of day at this computer's"),
    ("--start-at", "TIME", "wait for this time on this computer's clock, as in 06:30"),
)
_WEATHER = (
    ("--start", "WHEN", "begin at a date and time, a time of day, or a span such as 90 or 2h"),
    ("--end", "WHEN", "stop there; a date alone includes that day"),
    ("--tilt", "DEG", "transpose horizontal irradiance to a plane of this tilt"),
    (
        "--azimuth",
        "DEG",
        "the direction that the plane faces: 90 is east, 180 south (default: facing the equator)",
    ),
    ("--albedo", "FRACTION", "light reflected by the ground (default 0.2)"),
    ("--latitude", "DEG", "north, where the file has no site"),
    ("--longitude", "DEG", "east, where the file has no site"),
    ("--thermal-model", "NAME", "noct or faiman: cell temperature from the air temperature"),
    ("--thermal-lag", "S", "time constant of a modelled cell temperature (default 0)"),
    ("--air-temp", "T", "a fixed air temperature, °C"),
    ("--wind-speed", "M/S", "a fixed wind for faiman"),
    ("--faiman-u0", "U", "heat loss in still air (default 25)"),
    ("--faiman-u1", "U", "further heat loss for each m/s (default 6.84)"),
)
_READING = (
    ("--sheet", "NAME", "the sheet of a workbook, or the file in a zip"),
    ("--time-column", "NAME", "a name or a number from 1; join several with +"),
    ("--irradiance-column", "NAME", "default: plane-of-array, else global horizontal"),
    ("--cell-temp-column", "NAME", "cell or module temperature, or none"),
    ("--air-temp-column", "NAME", "air temperature, or none"),
    ("--wind-column", "NAME", "wind speed, or none"),
    ("--date-order", "ORDER", "dmy, mdy or ymd"),
    ("--time-unit", "UNIT", "of elapsed time: ms, s, min, h or d"),
    ("--time-step", "S", "from one row to the next, as in 1h, for a table with no time column"),
    ("--time-zone", "ZONE", "of timestamps that state none, as in Europe/Berlin or UTC-7"),
    ("--time-label", "KIND", "what a timestamp marks: instant, or start, middle or end of its interval"),
    ("--irradiance-unit", "UNIT", "W/m2, kW/m2, mW/cm2, or a row's Wh/m2, kWh/m2, J/m2, kJ/m2, MJ/m2, J/cm2"),
    ("--temp-unit", "UNIT", "C, F or K"),
    ("--max-gap", "S", "the longest gap to bridge (default: 600, or 2.5 rows)"),
    ("--long-gaps", "WHAT", "dark (the default), skip, bridge or refuse"),
)


def add_flags(parser: argparse.ArgumentParser) -> None:
    """All that a run takes."""
    group = parser.add_argument_group("profile")
    add_setting(
        group, "--profile", "profile.source", "FILE|NAME", "weather, or a name from 'pvemu profile list'"
    )
    add_keys(group, "profile", _REPLAY)
    add_weather_flags(parser)


def add_weather_flags(parser: argparse.ArgumentParser) -> None:
    """Those that shape the weather, without those that pace a run."""
    add_keys(parser.add_argument_group("from weather to the cell"), "profile", _WEATHER)
    add_keys(
        parser.add_argument_group("reading a weather file (needed only where a message asks)"),
        "profile",
        _READING,
    )
