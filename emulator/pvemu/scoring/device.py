"""What is known of the device under test."""

from typing import Literal

import msgspec


class StatedDevice(msgspec.Struct, frozen=True):
    """What the user says of the device. A period of 0 means that it has no tracker."""

    period_s: float | None = None
    capacitance_f: float | None = None
    grid_frequency_hz: float = 50.0


class DeviceBehaviour(msgspec.Struct, frozen=True, kw_only=True):
    """The latest findings, for the reader: no grade rests on them. What the readings did not show is None."""

    period_s: float | None = None
    is_period_stated: bool = False
    is_statement_contradicted: bool = False
    step_v: float | None = None
    no_tracking: Literal["stated", "passive", "idle", "still", "probed"] | None = None
    """Only "stated" is evidence. The others, and the next two fields, are found in older records."""
    took_more_power: bool = False
    sweep_miss_percent: float | None = None
    never_rests: bool = False
    """Whether the voltage jumps from each reading to the next, as with ripple."""
    shortest_visible_period_s: float | None = None
    sweeps: int = 0
    sweep_interval_s: float | None = None
    sweep_duration_s: float | None = None
    sweep_speed_percent: float | None = None
    """Of Voc, in a second."""
    sweep_cost_wh: float | None = None
    sweep_cost_percent: float | None = None
    """What one sweep loses, of the energy available from one sweep to the next."""
