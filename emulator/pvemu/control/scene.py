"""From conditions to the curve of the moment."""

import math
from collections.abc import Callable
from typing import Protocol

from pvemu.control.sources import Source, timestamp_of
from pvemu.model.curve import DARK, Curve, Floats


class Generator(Protocol):
    """An array, or anything else that has a curve for given conditions."""

    def at(self, irradiance: float, cell_temp: float, shade: Floats | None = None, /) -> Curve: ...


class Scene:
    """An array under changing conditions and shade. Its curve is solved again only when they change."""

    def __init__(
        self,
        array: Generator,
        source: Source,
        shade_at: Callable[[float], Floats | None] | None = None,
        start_s: float = 0.0,
    ) -> None:
        """`source` and `shade_at` count time from the run's `start_s`. Shade that holds is one object."""
        self.array, self.source, self.shade_at, self.start_s = array, source, shade_at, start_s
        self.conditions = (-1.0, 0.0)
        self.weather_time_s = math.nan
        self.curve = DARK
        self._shade: Floats | None = None
        self._solved_for: Generator | None = None

    def change_shade(
        self, array: Generator, shade_at: Callable[[float], Floats | None], from_s: float
    ) -> None:
        """Take shade that counts its time from the run's `from_s`. Another thread may call this."""
        offset_s = from_s - self.start_s
        self.array, self.shade_at = array, lambda time_s: shade_at(max(time_s - offset_s, 0.0))

    def curve_at(
        self, time_s: float, conditions_for: Callable[[float], tuple[float, float]] | None = None
    ) -> Curve:
        """`conditions_for` turns the source's irradiance into what a covered module can give."""
        time_s -= self.start_s
        source = self.source
        conditions, self.weather_time_s = source.at(time_s), timestamp_of(source, time_s)
        if conditions_for:
            conditions = conditions_for(conditions[0])
        shade = self.shade_at(time_s) if self.shade_at else None
        array = self.array  # a tracer's thread may replace it
        if conditions != self.conditions or array is not self._solved_for or shade is not self._shade:
            self.curve = array.at(conditions[0], conditions[1], shade)
            self.conditions, self._shade, self._solved_for = conditions, shade, array
        return self.curve
