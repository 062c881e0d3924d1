"""A running bench at a glance, for the terminal, the dashboard and telemetry."""

import msgspec

from pvemu.records.summary import Summary
from pvemu.safety.output import OutputState


class ChannelStatus(msgspec.Struct, frozen=True, kw_only=True):
    """The latest tick. The readings are None unless the output is known to be on."""

    name: str
    output_on: bool
    """True until the supply has confirmed that it is off."""
    output: OutputState = "off"
    irradiance: float | None = None
    cell_temp: float | None = None
    voltage_v: float | None = None
    current_a: float | None = None
    power_w: float | None = None
    available_power_w: float | None = None
    distance_percent: float | None = None


class Status(msgspec.Struct, frozen=True, kw_only=True):
    """A run at a glance: `time_s`, `end_s` and `channels`.

    Each channel has `name`, `output` (on, off or unknown), `output_on`, `irradiance`, `cell_temp`,
    `voltage_v`, `current_a`, `power_w`, `available_power_w` and `distance_percent`.
    """

    time_s: float
    end_s: float | None
    """None for a run with no set end."""
    channels: tuple[ChannelStatus, ...]
    summary: Summary
