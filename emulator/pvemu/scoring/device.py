"""What is known of the device under test."""

from collections.abc import Iterator
from typing import Literal

import msgspec

from pvemu.scoring.timing import time_text

NO_CURRENT = 0.01
"""Under this fraction of Isc, or of the available power, the device's input counts as open."""
NoTracking = Literal["stated", "passive", "idle", "still", "probed"]
_NO_TRACKING_TEXT: dict[NoTracking, str] = {
    "stated": "The device has no tracker, as stated.",
    "passive": "The device behaves like a fixed load.",
    "idle": "The device drew no current.",
    "still": "The device holds its operating point by itself.",
    "probed": "The device did not take the extra power that a probe offered.",
}


class StatedDevice(msgspec.Struct, frozen=True):
    """What the user says of the device."""

    period_s: float | None = None
    capacitance_f: float | None = None
    grid_frequency_hz: float = 50.0


class DeviceBehaviour(msgspec.Struct, frozen=True, kw_only=True):
    """A figure that the readings did not show is None."""

    period_s: float | None = None
    """The time between the tracker's steps."""
    is_period_stated: bool = False
    step_v: float | None = None
    no_tracking: NoTracking | None = None
    """The evidence that the device chooses its operating point without looking at the curve's slope."""
    took_more_power: bool = False
    """Whether it moved to take the power that a probe offered."""
    never_rests: bool = False
    """Whether the voltage jumps from each reading to the next, as with ripple."""
    shortest_visible_period_s: float | None = None
    sweeps: int = 0
    sweep_interval_s: float | None = None
    sweep_duration_s: float | None = None
    sweep_speed_percent: float | None = None
    """Of Voc, in a second."""
    sweep_miss_percent: float | None = None
    """The most power that was missing right after a sweep."""
    sweep_cost_wh: float | None = None
    """The energy that one sweep loses."""
    sweep_cost_percent: float | None = None
    """The same, of the energy available from one sweep to the next."""

    def sentences(self) -> Iterator[str]:
        if self.period_s:
            step = f" by {self.step_v:.2g} V" if self.step_v else ""
            stated = " (as stated)" if self.is_period_stated else ""
            yield f"The tracker steps{step} every {time_text(self.period_s)}{stated}."
        elif not self.no_tracking and self.shortest_visible_period_s:
            yield (
                "No tracker steps were seen. They may be too small, too rare, or too fast to see "
                f"(under {time_text(self.shortest_visible_period_s)})."
            )
        if self.no_tracking:
            yield _NO_TRACKING_TEXT[self.no_tracking]
        if self.sweeps and self.sweep_duration_s is not None:
            when = f"every {time_text(self.sweep_interval_s)}" if self.sweep_interval_s else "once"
            cost = (
                "" if self.sweep_cost_percent is None else f" ({self.sweep_cost_percent:.2g} % of the energy)"
            )
            yield (
                f"It swept the curve {when}. A sweep takes {time_text(self.sweep_duration_s)} "
                f"and loses {self.sweep_cost_wh:.2g} Wh{cost}."
            )
