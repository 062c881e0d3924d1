"""An inverter's conversion efficiency in two pieces, after Humada et al. (2016), eqs. 11 and 12."""

from typing import Annotated

import msgspec
from msgspec import Meta


class TwoPieceEfficiency(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """A power law up to the knee, then a straight line. The defaults are near the paper's 6 kW inverter."""

    knee_share: Annotated[float, Meta(gt=0, le=2)] = 0.086
    """Where the pieces meet, as a share of rated power."""
    knee_efficiency: Annotated[float, Meta(gt=0, le=1)] = 0.95
    exponent: Annotated[float, Meta(ge=0, le=5)] = 0.1456
    """Of the power law."""
    slope: Annotated[float, Meta(ge=-1, le=1)] = 0.036
    """The efficiency gained above the knee, for each rated power."""

    def at(self, power_share: float) -> float:
        """The efficiency, 0 to 1, at this DC power over rated power."""
        if not power_share > 0:
            return 0.0
        if power_share < self.knee_share:
            return float(self.knee_efficiency * (power_share / self.knee_share) ** self.exponent)
        return min(max(self.knee_efficiency + self.slope * (power_share - self.knee_share), 0.0), 1.0)
