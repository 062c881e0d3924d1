"""How long the emulator takes to answer the device, and which trackers that is fast enough for."""

import msgspec

from pvemu.scoring.thresholds import DELAYS_PER_PERIOD, DELAYS_PER_PERIOD_ON_RAMPS


class SupplyTiming(msgspec.Struct, frozen=True, kw_only=True):
    """Measured with the output on."""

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
            f"{time_text(DELAYS_PER_PERIOD_ON_RAMPS * self.loop_delay_s)} or more on ramps."
        )


def time_text(seconds: float) -> str:
    """A measured time, with no more digits than it deserves."""
    if seconds >= 100:
        return f"{seconds / 60:.3g} min"
    return f"{float(f'{seconds:.2g}'):g} s" if seconds >= 0.995 else f"{float(f'{1e3 * seconds:.2g}'):g} ms"
