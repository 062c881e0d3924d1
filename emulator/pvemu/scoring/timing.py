"""How long the emulator takes to answer the device, and which trackers that is fast enough for."""

import msgspec

from pvemu.scoring.thresholds import DELAYS_PER_PERIOD
from pvemu_core.durations import time_text

DELAYS_ON_RAMPS = 3.0  # from there on, the doubt of the steepest ramp is within that of a fair score


class SupplyTiming(msgspec.Struct, frozen=True, kw_only=True):
    refresh_s: float
    """The time between two fresh readings."""
    setpoint_delay_s: float
    """The mean time from sending a setpoint until the readings show it."""
    loop_delay_s: float
    """The same plus half a control cycle: from a move of the device to the supply's answer."""

    @property
    def shortest_tracker_period_s(self) -> float:
        return DELAYS_PER_PERIOD * self.loop_delay_s

    def __str__(self) -> str:
        return (
            f"Fresh readings every {time_text(self.refresh_s)}. A setpoint shows after "
            f"{time_text(self.setpoint_delay_s)}. Trackers with a period of "
            f"{time_text(self.shortest_tracker_period_s)} or more can be scored in steady irradiance, and of "
            f"{time_text(DELAYS_ON_RAMPS * self.loop_delay_s)} or more on ramps."
        )
