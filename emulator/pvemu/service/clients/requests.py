"""The bodies of requests. They hold no limit, supply, sensor, tracker or path."""

from typing import Annotated, Any, Literal

from msgspec import UNSET, Meta, UnsetType, field

from pvemu.bench.settings import Name as Label
from pvemu.bench.settings import Section
from pvemu.model.array_settings import MAX_PARALLEL, MAX_SERIES
from pvemu_core.ranges import MAX_CELL_TEMP_C, MAX_IRRADIANCE_W_M2, MIN_CELL_TEMP_C

Name = Annotated[str, Meta(min_length=1, max_length=300)]
ReadingKey = Literal[
    "sheet", "time_column", "irradiance_column", "cell_temp_column", "air_temp_column", "date_order",
    "time_unit", "time_zone", "time_label", "irradiance_unit", "temp_unit", "air_temp", "skip_nights",
    "max_gap", "long_gaps", "tilt", "azimuth", "latitude", "longitude",
]  # fmt: skip
_Irradiance = Annotated[float, Meta(ge=0, le=MAX_IRRADIANCE_W_M2)]
_CellTemp = Annotated[float, Meta(ge=MIN_CELL_TEMP_C, le=MAX_CELL_TEMP_C)]


class ChannelRequest(Section, frozen=True, kw_only=True):
    """Without `channel`, a request is for every channel."""

    channel: Name | None = None


class _AtLeastOneKey(ChannelRequest, frozen=True, kw_only=True):
    def __post_init__(self) -> None:
        keys = [key for key in self.__struct_fields__ if key != "channel"]
        if all(getattr(self, key) is None for key in keys):
            raise ValueError(f"give {' or '.join(keys)}.")


class ConditionsRequest(_AtLeastOneKey, frozen=True, kw_only=True):
    """`irradiance` (W/m²) replaces a profile or a sensor. `cell_temp` (°C) alone overrides theirs."""

    irradiance: _Irradiance | None = None
    cell_temp: _CellTemp | None = None


class ShadeRequest(ChannelRequest, frozen=True, kw_only=True):
    """A `pattern` such as "pole:0.8", or the `blocked` fraction of irradiance by string and then by module.

    With neither, the shade is cleared. A moving pattern passes once in `period_s`.
    """

    pattern: Name | None = None
    blocked: list[list[Annotated[float, Meta(ge=0, le=1)]]] | None = None
    period_s: Annotated[float, Meta(ge=0.1, le=1e9)] | None = None

    def __post_init__(self) -> None:
        if self.pattern is not None and self.blocked is not None:
            raise ValueError("give pattern or blocked, not both.")


class ArrayRequest(_AtLeastOneKey, frozen=True, kw_only=True):
    """`module` is a name from /api/modules, or en50530:PMPP:VMPP. Four datasheet values may replace it."""

    module: Name | None = None
    voc: float | None = None
    isc: float | None = None
    vmp: float | None = None
    imp: float | None = None
    series: Annotated[int, Meta(ge=1, le=MAX_SERIES)] | None = None
    parallel: Annotated[int, Meta(ge=1, le=MAX_PARALLEL)] | None = None


class DeviceRequest(Section, frozen=True, kw_only=True):
    """For the next runs. A key that is left out keeps its value.

    `device_period` is the tracker's. `holds_mpp` is --law mpp, for a tracker that is too fast for the supply.
    """

    device: Label | UnsetType = UNSET
    serial_number: Label | UnsetType = UNSET
    operator: Label | UnsetType = UNSET
    device_period: float | Name | UnsetType | None = UNSET
    holds_mpp: bool | UnsetType = UNSET

    def __post_init__(self) -> None:
        if not all((text or "").isprintable() for text in (self.device, self.serial_number, self.operator)):
            raise ValueError("give one line of printable text.")


class ProfileRequest(ChannelRequest, frozen=True, kw_only=True):
    """`name` is from /api/profiles. Without `repeat`, the run ends with it. `cell_temp` overrides its own.

    `reading` holds keys of a bench file's [profile] that say how a weather file is read. Left out, the file
    that is playing is read as before.
    """

    name: Name
    speed: Annotated[float, Meta(ge=1e-3, le=1e6)] = 1.0
    repeat: bool = False
    position_s: Annotated[float, Meta(ge=0)] = 0.0
    reading: dict[ReadingKey, Name | float | bool] | None = None
    cell_temp: _CellTemp | None = None


class PlaybackRequest(_AtLeastOneKey, frozen=True, kw_only=True):
    """`position_s` counts from the profile's beginning, at its speed."""

    paused: bool | None = None
    position_s: Annotated[float, Meta(ge=0)] | None = None


class ProcedureRequest(Section, frozen=True, kw_only=True):
    """`name` is from /api/tests, and `options` are as in the schema ProcedureOptions.

    `curve` is the array in the status, or that of EN 50530. Left out, it is the array if a module was chosen.
    """

    name: Name
    options: dict[str, Any] = field(default_factory=dict)
    curve: Literal["array", "en50530"] | None = None
    virtual_time: bool | None = None
