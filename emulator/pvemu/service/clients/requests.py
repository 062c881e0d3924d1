"""The bodies of requests. They hold no limit, supply, sensor, tracker or path."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from pvemu.errors import suggest
from pvemu.model.array_settings import MAX_PARALLEL, MAX_SERIES
from pvemu_core.ranges import MAX_CELL_TEMP_C, MAX_IRRADIANCE_W_M2, MIN_CELL_TEMP_C

Name = Annotated[str, Field(min_length=1, max_length=300)]
ReadingKey = Literal[
    "sheet", "time_column", "irradiance_column", "cell_temp_column", "air_temp_column", "date_order",
    "time_unit", "time_zone", "time_label", "irradiance_unit", "temp_unit", "air_temp", "skip_nights",
    "time_step", "max_gap", "long_gaps", "tilt", "azimuth", "latitude", "longitude",
]  # fmt: skip
NOT_AN_OBJECT = "The request must be a JSON object."
_CellTemp = Annotated[float, Field(ge=MIN_CELL_TEMP_C, le=MAX_CELL_TEMP_C)]
_Position = Annotated[float, Field(ge=0)]
_IN_ANY_CASE = BeforeValidator(lambda value: value.strip().casefold() if isinstance(value, str) else value)


def in_plain_words(error: Mapping[str, Any]) -> str:
    """One of pydantic's errors, as FastAPI reports it."""
    key = ".".join(map(str, error["loc"][1:]))[:100]
    reason = error["msg"].removeprefix("Value error, ").replace("Input should", "the value must")
    if error["type"] == "json_invalid" or reason == NOT_AN_OBJECT or (error["type"] == "missing" and not key):
        return NOT_AN_OBJECT
    if error["type"] == "missing":
        return f"The request: the key '{key}' is missing. Add it."
    return f"{key or 'The request'}: {reason}" + "." * (reason[-1] not in ".?")


class _Body(BaseModel):
    model_config = ConfigDict(frozen=True, strict=True, extra="forbid", allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _with_known_keys(cls, given: object) -> dict[str, object]:
        """As in a bench file, a key may be in any letter case, and may have hyphens."""
        if not isinstance(given, dict):
            raise ValueError(NOT_AN_OBJECT)
        values = {key.strip().casefold().replace("-", "_"): value for key, value in given.items()}
        for key in values.keys() - cls.model_fields.keys():
            raise ValueError(f"{key[:100]!a} is an unknown key. {suggest(key, cls.model_fields)}")
        if len(values) < len(given):
            raise ValueError("a key is given twice, in two spellings. Keep one.")
        return values


class ChannelRequest(_Body):
    """Without `channel`, a request is for every channel."""

    channel: Name | None = None


class _AtLeastOneKey(ChannelRequest):
    @model_validator(mode="after")
    def _has_a_key(self) -> Self:
        values = self.model_dump(exclude={"channel"})
        if all(value is None for value in values.values()):
            raise ValueError(f"give {' or '.join(values)}.")
        return self


class ConditionsRequest(_AtLeastOneKey):
    """`irradiance` (W/m²) replaces a profile or a sensor. `cell_temp` (°C) alone overrides theirs."""

    irradiance: Annotated[float, Field(ge=0, le=MAX_IRRADIANCE_W_M2)] | None = None
    cell_temp: _CellTemp | None = None


class ShadeRequest(ChannelRequest):
    """A `pattern` such as "pole:0.8", or the `blocked` fraction of irradiance by string and then by module.

    With neither, the shade is cleared. A moving pattern passes once in `period_s`.
    """

    pattern: Name | None = None
    blocked: list[list[Annotated[float, Field(ge=0, le=1)]]] | None = None
    period_s: Annotated[float, Field(ge=0.1, le=1e9)] | None = None

    @model_validator(mode="after")
    def _has_one_kind(self) -> Self:
        if self.pattern is not None and self.blocked is not None:
            raise ValueError("give pattern or blocked, not both.")
        return self


class ArrayRequest(_AtLeastOneKey):
    """`module` is a name from /api/modules, or en50530:PMPP:VMPP. Four datasheet values may replace it."""

    module: Name | None = None
    voc: float | None = None
    isc: float | None = None
    vmp: float | None = None
    imp: float | None = None
    series: Annotated[int, Field(ge=1, le=MAX_SERIES)] | None = None
    parallel: Annotated[int, Field(ge=1, le=MAX_PARALLEL)] | None = None


class DeviceRequest(_Body):
    """For the next runs. A key that is left out keeps its value.

    `device_period` is the tracker's. `holds_mpp` is --law mpp, for a tracker that is too fast for the supply.
    A single-phase inverter's `device_capacitance` (F, or as in "470uF") and `grid_frequency` give its ripple.
    """

    device: str = ""
    serial_number: str = ""
    operator: str = ""
    device_period: float | Name | None = None
    device_capacitance: float | Name | None = None
    grid_frequency: float = 50.0
    holds_mpp: bool = False

    @model_validator(mode="after")
    def _is_printable(self) -> Self:
        if not (self.device + self.serial_number + self.operator).isprintable():
            raise ValueError("give one line of printable text.")
        return self


class ProfileRequest(ChannelRequest):
    """`name` is from /api/profiles. Without `repeat`, the run ends with it. `cell_temp` overrides its own.

    `reading` holds keys of a bench file's [profile] that say how a weather file is read. Left out, the file
    that is playing is read as before.
    """

    name: Name
    speed: Annotated[float, Field(ge=1e-3, le=1e6)] = 1.0
    repeat: bool = False
    position_s: _Position = 0.0
    reading: dict[ReadingKey, Name | float | bool] | None = None
    cell_temp: _CellTemp | None = None


class PlaybackRequest(_AtLeastOneKey):
    """`position_s` counts from the profile's beginning, at its speed."""

    paused: bool | None = None
    position_s: _Position | None = None


class ProcedureRequest(_Body):
    """`name` is from /api/tests, and `options` are as in the schema ProcedureOptions.

    `curve` is the array in the status, or that of EN 50530. Left out, it is the array if a module was chosen.
    """

    name: Name
    options: dict[str, Any] = {}
    curve: Annotated[Literal["array", "en50530"] | None, _IN_ANY_CASE] = None
    virtual_time: bool | None = None
