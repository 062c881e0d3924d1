"""How fast an instrument lets the loop run, measured with the output off."""

import math
import statistics
from dataclasses import dataclass

from pvemu_drivers.interfaces import Clock, StreamingSupply, Supply

HIGHEST_DEFAULT_RATE_HZ = 1000.0
_MARGIN = 1.05
_HOST_SHARE_S = 1e-4
_TRIALS, _LONGEST_TRIAL_S = 9, 0.25


@dataclass(frozen=True)
class Pace:
    tick_s: float
    """One measurement and one update."""
    check_s: float
    """One status query."""

    @property
    def highest_rate_hz(self) -> float:
        rate_hz = 1 / (self.tick_s * _MARGIN + _HOST_SHARE_S)
        unit = 10.0 ** (math.floor(math.log10(rate_hz)) - 1)
        return round(math.floor(rate_hz / unit) * unit, 3)

    @property
    def default_rate_hz(self) -> float:
        return min(self.highest_rate_hz, HIGHEST_DEFAULT_RATE_HZ)

    def check_slots(self, period_s: float) -> int:
        return max(math.ceil((self.tick_s + self.check_s) / period_s) - 1, 0) if self.tick_s > 1e-3 else 0


def measure_pace(supply: Supply, clock: Clock) -> Pace:
    """Time a few ticks that ask for nothing, on a supply that has been prepared."""
    spans_s: list[float] = []
    while len(spans_s) < 3 or (len(spans_s) < _TRIALS and sum(spans_s) < _LONGEST_TRIAL_S):
        began_s = clock.now()
        supply.measure()
        if isinstance(supply, StreamingSupply):
            supply.set(0.0, 0.0)
        spans_s.append(clock.now() - began_s)
    began_s = clock.now()
    supply.check()
    return Pace(max(statistics.median(spans_s), supply.min_period_s), clock.now() - began_s)
