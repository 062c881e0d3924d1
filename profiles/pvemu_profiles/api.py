"""The public form of loading a profile."""

import datetime as dt
import os
import warnings
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Annotated, Literal, TypeAlias

import msgspec
from msgspec import Meta

from pvemu_core.errors import InputError
from pvemu_core.ranges import DEFAULT_NOCT_C, MAX_NOCT_C, MIN_NOCT_C
from pvemu_core.settings import convert
from pvemu_profiles.cell_temperature import FAIMAN_U0, FAIMAN_U1
from pvemu_profiles.loading import at_the_cell, read_source
from pvemu_profiles.profile import Profile
from pvemu_profiles.profile_settings import ALBEDO, CellTemp, ProfileSettings

if TYPE_CHECKING:
    from pandas import DataFrame

Weather: TypeAlias = "str | os.PathLike[str] | DataFrame"


class _Cell(msgspec.Struct):
    cell_temp: CellTemp | None = None
    noct: Annotated[float, Meta(ge=MIN_NOCT_C, le=MAX_NOCT_C)] | None = None


def _argument(name: str) -> str:
    return f"load_profile, argument '{name}'" if name else "load_profile"


def load_profile(
    source: Weather,
    *,
    start: str | float | dt.date | dt.time | None = None,
    end: str | float | dt.date | dt.time | None = None,
    cell_temp: float | None = None,
    air_temp: float | None = None,
    noct: float | None = None,
    thermal_model: Literal["noct", "faiman"] | None = None,
    thermal_lag: float | str = 0.0,
    wind_speed: float | None = None,
    faiman_u0: float = FAIMAN_U0,
    faiman_u1: float = FAIMAN_U1,
    tilt: float | None = None,
    azimuth: float | None = None,
    albedo: float = ALBEDO,
    latitude: float | None = None,
    longitude: float | None = None,
    time_column: str | None = None,
    irradiance_column: str | None = None,
    cell_temp_column: str | None = None,
    air_temp_column: str | None = None,
    wind_column: str | None = None,
    power_column: str | None = None,
    irradiance_unit: str | None = None,
    temp_unit: str | None = None,
    time_unit: str | None = None,
    time_step: float | str | None = None,
    time_zone: str | None = None,
    time_label: Literal["instant", "start", "middle", "end"] | None = None,
    date_order: Literal["dmy", "mdy", "ymd"] | None = None,
    max_gap: float | str | None = None,
    long_gaps: Literal["dark", "bridge", "refuse"] = "dark",
    sheet: str | None = None,
) -> Profile:
    """Read irradiance and cell temperature over time, as `pvemu profile show` does.

    Args:
        source: A weather file, a synthetic profile's TOML file, a built-in name, or a pandas DataFrame.
            A DataFrame has its time in the index or in a column, and names as in a file or in pvlib.
        start: A date and time, a time of day, or the time from the first row, such as 90 or "2h".
        end: Written like `start`. A date alone includes that day.
        cell_temp: A fixed cell temperature in °C, in place of the source's temperatures.
        air_temp: A fixed air temperature in °C, from which the cell temperature is modelled.
        noct: In °C, for that model. By default 45, and the module's own once a run or a yield has one.
        thermal_model: Model the cell temperature even where the source has one.
        thermal_lag: The time constant of a modelled cell temperature, in seconds or such as "5m".
        wind_speed: A fixed wind speed in m/s, for Faiman's model.
        faiman_u0: Heat loss in still air, in W/(m² K).
        faiman_u1: Further heat loss for each m/s of wind.
        tilt: Transpose horizontal irradiance to a plane of this tilt, in degrees.
        azimuth: The direction that the plane faces: 90 is east, 180 south. By default the equator.
        albedo: The fraction of light that the ground reflects.
        latitude: Degrees north.
        longitude: Degrees east.
        time_column: Like every column, a name or a number from 1. Join several with +.
        irradiance_column: By default plane-of-array, else global horizontal.
        cell_temp_column: Cell or module temperature, or "none".
        air_temp_column: Air temperature, or "none".
        wind_column: Wind speed, or "none".
        power_column: Measured power that a yield is compared with, or "none".
        irradiance_unit: Such as "kW/m2", or a row's "MJ/m2".
        temp_unit: "C", "F" or "K".
        time_unit: Of elapsed time: "ms", "s", "min", "h" or "d".
        time_step: From one row to the next, in seconds or such as "1h", where no column has the time.
        time_zone: Of timestamps that state none, such as "Europe/Berlin" or "UTC-7".
        time_label: Whether a timestamp marks an instant, or which part of its row's interval.
        date_order: The order of day, month and year, where the dates do not show it.
        max_gap: The longest gap to bridge, in seconds or such as "30m".
        long_gaps: What becomes of longer gaps.
        sheet: The sheet of a workbook, or the file in a zip.

    Returns:
        The profile. Its `notes` say what was read and assumed. Each of its `warnings` is also issued as a
        UserWarning.

    Raises:
        InputError: The source cannot be read, or an argument is out of range.
    """
    keys = {key: value for key, value in locals().items() if value is not None and key != "source"}
    keys = {key: value.item() if hasattr(value, "item") else value for key, value in keys.items()}  # NumPy's
    own = {key: keys.pop(key) for key in _Cell.__struct_fields__ if key in keys}
    cell, settings = convert(own, _Cell, _argument), convert(keys, ProfileSettings, _argument)
    if isinstance(source, str | os.PathLike):
        weather = read_source(
            msgspec.structs.replace(settings, source=os.fspath(source)), cell_temp is None, True
        )
    else:
        import pandas as pd

        from pvemu_profiles.weather.reading import read_weather

        if not isinstance(source, pd.DataFrame):
            raise InputError(
                f"load_profile takes a file, a built-in name or a DataFrame, not a {type(source).__name__}."
            )
        weather = read_weather(source, settings, cell_temp is None, True)
    with_noct = partial(at_the_cell, weather, settings, cell.cell_temp)
    profile = with_noct(cell.noct or DEFAULT_NOCT_C)
    for warning in profile.warnings:
        warnings.warn(f"{profile.name}: {warning}", stacklevel=2)
    return replace(profile, with_noct=with_noct if cell.noct is None else None)
