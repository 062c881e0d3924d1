"""Conditions that need no instrument: fixed ones, and a profile that can be paused and sought."""

import math
from dataclasses import dataclass, replace
from typing import Protocol


class Source(Protocol):
    def at(self, time_s: float, /) -> tuple[float, float]:
        """Irradiance and cell temperature, both finite. It must not block."""


def timestamp_of(source: Source, time_s: float) -> float:
    """The weather's own timestamp at a run's time, or NaN for a source that has none."""
    read = getattr(source, "timestamp_at", None)
    return float(read(time_s)) if read else math.nan


@dataclass(frozen=True, slots=True)
class Fixed:
    irradiance: float
    cell_temp: float

    def at(self, time_s: float, /) -> tuple[float, float]:
        return self.irradiance, self.cell_temp


@dataclass(frozen=True, slots=True)
class HeldTemperature:
    """The irradiance of `source`, at a fixed cell temperature."""

    source: Source
    cell_temp: float

    def at(self, time_s: float, /) -> tuple[float, float]:
        return self.source.at(time_s)[0], self.cell_temp

    def timestamp_at(self, time_s: float, /) -> float:
        return timestamp_of(self.source, time_s)


def bounding_conditions(source: Source, time_s: float = 0.0) -> list[tuple[float, float]]:
    """A profile's most demanding irradiances and temperatures. Of another source, those at `time_s`."""
    if isinstance(source, HeldTemperature):
        return [
            (irradiance, source.cell_temp) for irradiance, _ in bounding_conditions(source.source, time_s)
        ]
    whole_range = getattr(source, "conditions_range", None)
    return whole_range() if whole_range else [source.at(time_s)]


@dataclass(frozen=True, slots=True)
class Playback:
    """`source` from `position_s` on, starting at the run's time `start_s`."""

    source: Source
    start_s: float = 0.0
    position_s: float = 0.0
    paused: bool = False

    def position_at(self, time_s: float) -> float:
        if self.paused or time_s < self.start_s:
            return self.position_s
        return self.position_s + time_s - self.start_s

    def at(self, time_s: float, /) -> tuple[float, float]:
        return self.source.at(self.position_at(time_s))

    def timestamp_at(self, time_s: float, /) -> float:
        return timestamp_of(self.source, self.position_at(time_s))

    def changed(
        self, time_s: float, position_s: float | None = None, paused: bool | None = None
    ) -> "Playback":
        """The same playback after a seek, a pause or a release at `time_s`."""
        return replace(
            self,
            start_s=time_s,
            position_s=self.position_at(time_s) if position_s is None else position_s,
            paused=self.paused if paused is None else paused,
        )
