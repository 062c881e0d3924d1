"""What every law shares: the soft start, darkness, the bounds, and where a line meets the curve."""

from abc import ABC, abstractmethod

from pvemu.model.curve import Curve
from pvemu.safety.limits import CURRENT_HEADROOM, VOLTAGE_HEADROOM
from pvemu.scoring.timing import SupplyTiming

DEFAULT_SOFT_START_S = 0.1
_ABSURD = 1e6
_FAINTEST = 1e-9
_TOLERANCE, _MOST_STEPS = 1e-4, 20


class Law(ABC):
    """Chooses the supply's voltage and current limits, one tick at a time."""

    gives_score = True
    """Whether the device sees the curve, so that an MPPT score means something."""

    def __init__(
        self, soft_start_s: float, readback_step_v: float, readback_step_a: float, timing: SupplyTiming
    ) -> None:
        self._soft_start_s, self._timing = soft_start_s, timing
        self._readback_step_v, self._readback_step_a = readback_step_v, readback_step_a
        self._restart()

    def _restart(self) -> None:
        """Forget everything, as at switch-on."""
        self._lit_at_s: float | None = None
        self._set_v = self._set_a = 0.0
        self.risen = 0.0
        """The fraction of the soft start that had passed before the law's first step."""

    def set_readback_steps(self, step_v: float, step_a: float) -> None:
        """Take note of the readings' resolution, once it has been found out."""
        self._readback_step_v, self._readback_step_a = step_v, step_a

    def step(self, curve: Curve, voltage_v: float, current_a: float, time_s: float) -> tuple[float, float]:
        """The next voltage and current limits. A NaN or absurd reading leaves them as they were."""
        if not (curve.voc > _FAINTEST and curve.isc > _FAINTEST):
            if self._lit_at_s is not None:
                self._restart()
            return 0.0, 0.0
        if self._lit_at_s is None:
            self._lit_at_s = time_s - self.risen * self._soft_start_s
        top_v, top_a = curve.voc * (1 + VOLTAGE_HEADROOM), curve.isc * (1 + CURRENT_HEADROOM)
        if time_s - self._lit_at_s < self._soft_start_s:
            top_v *= (time_s - self._lit_at_s) / self._soft_start_s
        if -_ABSURD < voltage_v < _ABSURD and -_ABSURD < current_a < _ABSURD:
            set_v, set_a = self._aim(curve, voltage_v, current_a, time_s)
        else:
            set_v, set_a = self._set_v, self._set_a
        # Written so that a NaN becomes 0.
        self._set_v = set_v = top_v if set_v > top_v else set_v if set_v > 0 else 0.0
        self._set_a = set_a = top_a if set_a > top_a else set_a if set_a > 0 else 0.0
        return set_v, set_a

    @abstractmethod
    def _aim(self, curve: Curve, voltage_v: float, current_a: float, time_s: float) -> tuple[float, float]:
        """The limits that this law wants, before they are bounded. The curve is lit, the reading finite."""


def crossing(
    curve: Curve, voltage_v: float, current_a: float, curve_a: float, ohms: float
) -> tuple[float, float]:
    """The point of the curve that lies on a line of slope `ohms` through (voltage_v, current_a).

    `curve_a` is the curve's current at `voltage_v`. A line that passes the curve by gives its nearer end.
    """
    kept_v, kept_gap_a = voltage_v, curve_a - current_a
    if ohms <= 0 or kept_gap_a == 0:
        return voltage_v, curve_a
    # The curve never rises, so the crossing lies before the line reaches `curve_a`.
    v = voltage_v + ohms * kept_gap_a
    v = curve.voc if v > curve.voc else v if v > 0 else 0.0
    i = curve.current(v)
    gap_a = i - current_a - (v - voltage_v) / ohms
    if gap_a * kept_gap_a >= 0:
        return v, i
    for _ in range(_MOST_STEPS):  # false position, Illinois variant
        last_v, last_gap_a = v, gap_a
        v = (kept_v * gap_a - v * kept_gap_a) / (gap_a - kept_gap_a)
        i = curve.current(v)
        gap_a = i - current_a - (v - voltage_v) / ohms
        if abs(gap_a) < _TOLERANCE * curve.isc:
            break
        if gap_a * last_gap_a < 0:
            kept_v, kept_gap_a = last_v, last_gap_a
        else:
            kept_gap_a /= 2
    return v, i
