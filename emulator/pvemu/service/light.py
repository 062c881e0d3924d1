"""What a channel's settings say about its light. Both processes read them this way."""

from dataclasses import dataclass
from typing import Literal

from pvemu.bench.settings import ChannelSettings
from pvemu.control.sources import Source
from pvemu.model.constants import STC_IRRADIANCE, STC_TEMP_C
from pvemu_profiles.replay import Replay

Light = Literal["fixed", "profile", "sensor"]


@dataclass(frozen=True, slots=True)
class _HeldTemperature:
    source: Source
    cell_temp: float

    def at(self, time_s: float, /) -> tuple[float, float]:
        return self.source.at(time_s)[0], self.cell_temp


def light_of(settings: ChannelSettings) -> Light:
    if settings.profile.source is not None:
        return "profile"
    return "sensor" if settings.sensor or settings.tracer else "fixed"


def fixed_conditions(settings: ChannelSettings) -> tuple[float, float]:
    """Standard test conditions stand in for what is not set."""
    irradiance, cell_temp = settings.conditions.irradiance, settings.conditions.cell_temp
    return (
        STC_IRRADIANCE if irradiance is None else irradiance,
        STC_TEMP_C if cell_temp is None else cell_temp,
    )


def with_held_temperature(source: Source, settings: ChannelSettings) -> Source:
    cell_temp = settings.conditions.cell_temp
    return source if cell_temp is None else _HeldTemperature(source, cell_temp)


def bounding_conditions(settings: ChannelSettings, replay: Replay | None) -> list[tuple[float, float]]:
    """The most demanding conditions of a fixed light or a profile."""
    if replay is None:
        return [fixed_conditions(settings)]
    held = settings.conditions.cell_temp
    return [(sun, own if held is None else held) for sun, own in replay.conditions_range()]
