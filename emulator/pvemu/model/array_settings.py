"""The [array] section of a bench file."""

from itertools import pairwise
from typing import Annotated, Any, Literal

import msgspec
from msgspec import Meta

MAX_SERIES, MAX_PARALLEL = 3000, 10_000
_Drop = Annotated[float, Meta(ge=0, le=10)]
_Places = int | str | tuple[int, ...] | None
_Share = Annotated[float, Meta(ge=0, le=1)]


class Patch(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """Shade or heat on part of the array. A place is 3, [1, 4] or "2-5"; one left out means all."""

    string: _Places = None
    module: _Places = None
    substring: _Places = None
    half: Literal["upper", "lower"] | None = None
    """Which half of a half-cut module."""
    blocked: _Share | tuple[_Share, ...] = 0.0
    """The share of light that is blocked, or one share for each of `times`."""
    times: tuple[Annotated[float, Meta(ge=0, le=1e9)], ...] = ()
    """Seconds into the run. The shade is interpolated between them."""
    repeat: bool = False
    """Whether to start again after the last time, instead of holding its share."""
    temp_rise: Annotated[float, Meta(ge=0, le=100)] = 0.0
    """K above the array's cell temperature."""

    def __post_init__(self) -> None:
        if len(self.times) != (len(self.blocked) if isinstance(self.blocked, tuple) else 0):
            raise ValueError("give `blocked` as one share, or as a list with one share for each of `times`.")
        if any(later <= earlier for earlier, later in pairwise(self.times)):
            raise ValueError("`times` must rise.")
        if self.blocked == () or (self.repeat and len(self.times) < 2):
            raise ValueError("shade that moves needs at least two `times`, each with a share in `blocked`.")


class ArraySettings(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    series: Annotated[int, Meta(ge=1, le=MAX_SERIES)] = 1
    """Modules in each string."""
    parallel: Annotated[int, Meta(ge=1, le=MAX_PARALLEL)] = 1
    """Strings."""
    cable_resistance: Annotated[float, Meta(ge=0, le=1000)] = 0.0
    """Ω between the array and the load, both conductors together."""
    bypass_diodes: bool = True
    """Whether each substring has a bypass diode."""
    bypass_drop: _Drop = 0.5
    """V across a bypass diode that conducts."""
    blocking_diodes: bool = False
    """Whether each string has a diode that keeps the others from feeding it."""
    blocking_drop: _Drop = 0.7
    """V across a blocking diode."""
    shade: str | tuple[Any, ...] | None = None
    """A pattern, as "cloud" or "cloud:0.8", or the blocked share of light on each module."""
    shade_period: Annotated[float, Meta(ge=0.1, le=1e9)] = 60.0
    """Seconds in which a moving pattern passes once."""
    patch: tuple[Patch, ...] = ()
    """Shade or heat on chosen places, on top of `shade`."""
