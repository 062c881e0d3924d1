"""The [array] section of a bench file."""

from typing import Annotated, Any

import msgspec
from msgspec import Meta

MAX_SERIES, MAX_PARALLEL = 3000, 10_000
_Drop = Annotated[float, Meta(ge=0, le=10)]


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
    """A pattern's name, or the blocked share of light on each module."""
