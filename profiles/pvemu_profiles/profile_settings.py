"""The [profile] section of a bench file."""

import datetime
import math
from typing import Annotated, Any, Literal

import msgspec
from msgspec import Meta

from pvemu_core.durations import SECONDS
from pvemu_core.units import LIGHT, find_unit
from pvemu_profiles.cell_temperature import FAIMAN_U0, FAIMAN_U1

ALBEDO = 0.2
_UNIT_KEYS = (
    ("time_unit", ("time",), "ms, s, min, h or d"),
    ("irradiance_unit", LIGHT, "W/m2, kW/m2, mW/cm2, or a row's Wh/m2, kWh/m2, J/m2, kJ/m2, MJ/m2 or J/cm2"),
    ("temp_unit", ("temperature",), "C, F or K"),
)

Latitude = Annotated[float, Meta(ge=-90, le=90)]
Longitude = Annotated[float, Meta(ge=-180, le=180)]
Tilt = Annotated[float, Meta(ge=0, le=90)]
Azimuth = Annotated[float, Meta(ge=0, le=360)]
AirTemp = Annotated[float, Meta(ge=-90, le=70)]
CellTemp = Annotated[float, Meta(ge=-90, le=130)]


class ProfileSettings(msgspec.Struct, frozen=True, kw_only=True):
    source: str | None = None
    """A weather file, a synthetic profile's TOML file, or a built-in name."""

    speed: Annotated[float, Meta(ge=1e-6, le=1e6)] = 1.0
    """Seconds of the profile that pass in a second of the run."""
    start: Any = None
    """Where to begin: a date and time, a time of day, or a span from the first row such as 90 or "2h"."""
    end: Any = None
    """Where to stop, written like `start`. A date alone includes that day."""
    skip_nights: bool = False
    """Cut out every dark stretch of an hour or more."""
    repeat: bool | int | str = 1
    """How many times to play it, or "forever"."""
    wall_clock: bool = False
    """Keep the profile's time of day at this computer's."""
    start_at: Any = None
    """Wait for this time of day, or date and time, on this computer's clock."""

    sheet: str | None = None
    """The sheet of a workbook, or the file in a zip."""
    time_column: str | None = None
    """The column of times. Join several with +, as in "Date+Time"."""
    irradiance_column: str | None = None
    """Like every column, by name or by number from 1."""
    cell_temp_column: str | None = None
    """The column of cell or module temperature, or "none"."""
    air_temp_column: str | None = None
    """The column of air temperature, or "none"."""
    wind_column: str | None = None
    """The column of wind speed, or "none"."""
    power_column: str | None = None
    """The column of measured power that a yield is scored against, or "none"."""
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    """The order of day, month and year, where the dates do not show it."""
    time_unit: str | None = None
    """The unit of a column of elapsed time: ms, s, min, h or d."""
    time_step: Annotated[float, Meta(ge=1e-6, le=366 * 86400), SECONDS] | None = None
    """Seconds from one row to the next, for a table that has no time column."""
    time_zone: str | None = None
    """The zone of timestamps that state none, and in which others are shown: "Europe/Berlin" or "UTC-7"."""
    time_label: Literal["instant", "start", "middle", "end"] | None = None
    """What a timestamp marks: an instant, or the start, middle or end of its row's interval."""
    irradiance_unit: str | None = None
    """Overrides the file's unit. Energies are per row."""
    temp_unit: str | None = None
    """Overrides the file's unit: C, F or K."""
    max_gap: Annotated[float, Meta(gt=0), SECONDS] | None = None
    """The longest gap to bridge, in seconds. By default ten minutes, or 2.5 rows if that is longer."""
    long_gaps: Literal["dark", "skip", "bridge", "refuse"] = "dark"
    """What becomes of longer gaps."""

    tilt: Tilt | None = None
    """Transpose horizontal irradiance to a plane that is so many degrees from horizontal."""
    azimuth: Azimuth | None = None
    """The way that the plane faces, in degrees clockwise from north. By default the equator."""
    albedo: Annotated[float, Meta(ge=0, le=1)] = ALBEDO
    """The fraction of light that the ground reflects."""
    latitude: Latitude | None = None
    """Degrees north, in place of the file's."""
    longitude: Longitude | None = None
    """Degrees east, in place of the file's."""

    thermal_model: Literal["noct", "faiman"] | None = None
    """Work out the cell temperature from the air's. By default a measured one is taken, else NOCT."""
    thermal_lag: Annotated[float, Meta(ge=0, le=86400), SECONDS] = 0.0
    """The time constant of a modelled cell temperature, in the profile's seconds."""
    air_temp: AirTemp | None = None
    """A fixed air temperature, in place of the profile's temperatures."""
    wind_speed: Annotated[float, Meta(ge=0, le=75)] | None = None
    """A fixed wind for Faiman's model, in m/s."""
    faiman_u0: Annotated[float, Meta(ge=5, le=200)] = FAIMAN_U0
    """Heat loss in still air, in W/(m² K)."""
    faiman_u1: Annotated[float, Meta(ge=0, le=100)] = FAIMAN_U1
    """Further heat loss for each m/s of wind."""

    def __post_init__(self) -> None:
        for key in ("start", "end", "start_at"):  # TOML has dates and times of its own
            value = getattr(self, key)
            if not isinstance(value, str | int | float | datetime.date | datetime.time | None):
                raise ValueError(f"give {key} as a date, a time or a number of seconds.")
            msgspec.structs.force_setattr(self, key, None if value is None else str(value))
        for key, quantities, choices in _UNIT_KEYS:
            if (text := getattr(self, key)) is not None:
                unit = find_unit(text)
                if unit is None or unit.quantity not in quantities:
                    raise ValueError(f"'{text}' is not known as --{key.replace('_', '-')}. Give {choices}.")
                if key == "time_unit":
                    msgspec.structs.force_setattr(self, key, unit.name)
        if self.passes < 1:
            raise ValueError(f"repeat is a whole number from 1, or 'forever', not '{self.repeat}'.")
        if self.wall_clock and (self.speed != 1 or self.skip_nights or self.long_gaps == "skip"):
            raise ValueError(
                "--wall-clock keeps real time. Drop it, or --speed, --skip-nights and --long-gaps skip."
            )
        if self.time_step is not None and self.time_column is not None:
            raise ValueError("give --time-step or --time-column, not both.")
        if self.azimuth is not None and self.tilt is None:
            raise ValueError("--azimuth needs --tilt.")
        if (self.latitude is None) != (self.longitude is None):
            raise ValueError("give both --latitude and --longitude.")

    @property
    def passes(self) -> float:
        word = str(self.repeat).strip().casefold()
        if word.isdecimal() and len(word) < 16:
            return int(word)
        return {"forever": math.inf, "true": math.inf, "false": 1}.get(word, 0)
