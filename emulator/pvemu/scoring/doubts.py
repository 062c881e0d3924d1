"""How much of a batch's loss the bench may have caused, given the evidence. Without evidence, all of it."""

import math
from typing import NamedTuple

from msgspec.structs import replace

from pvemu.scoring import thresholds as rule
from pvemu.scoring.sweeps import SweepWatch
from pvemu.scoring.tally import Tally


class Evidence(NamedTuple):
    delay_s: float
    period_s: float | None
    """The tracker's: infinite if there is no tracker, and None if nothing shows it."""
    slope_per_s: float
    gain: float | None
    """The device's share of the peak, minus that of a hill climber that runs away with the same steps."""
    pause_s: float
    has_blip: bool
    """Whether the voltage jumped and came back, as when the device opens its input for a moment."""
    is_sweeping: bool
    sweeps: SweepWatch


def with_doubts(span: Tally, seen: Evidence) -> Tally:
    loss_j, available_j, emulation = span.loss_j, span.available_energy_j, span.findings.emulation
    span = replace(span, explained_loss_j=loss_j)
    if span.limited_s or emulation == "curve":
        return replace(span, cut_doubt_j=loss_j if span.limited_s else 0.0)
    late = min(seen.sweeps.speed * seen.delay_s / rule.SWEEP_LAG, 1.0) ** 2 if seen.sweeps.speed else 0.0
    span = replace(span, shifted_sweep_j_s=late * seen.sweeps.cost_s * available_j)
    if seen.is_sweeping:
        return replace(span, sweep_doubt_j=late * loss_j)
    if span.energy_j < rule.NO_CURRENT * available_j:
        return replace(span, idle_doubt_j=loss_j)
    flattery_j = rule.FLATTERY * available_j * min(seen.slope_per_s / rule.STEEP_RAMP_PER_S, 1.0) ** 2
    if seen.period_s is None:  # in a blip, the supply's capacitor takes the current, and no loss shows
        hidden_j = available_j * min(seen.delay_s / span.lit_s, 1.0) * seen.has_blip
        return replace(span, explained_loss_j=min(loss_j - max(flattery_j, hidden_j), 0.0))
    delays = seen.period_s / seen.delay_s if seen.delay_s and math.isfinite(seen.period_s) else math.inf
    if delays < rule.DELAYS_PER_PERIOD:
        least_j = flattery_j if delays > 1 else rule.FLATTERY * available_j  # it never sees the slope
        return replace(span, delay_doubt_j=max(loss_j, least_j))
    missing = math.exp(1 - delays)  # the share of the supply's answer, when the tracker measures
    disturbed = max(missing, min(seen.pause_s / seen.period_s, 1.0) ** 2)  # a long pause withholds it too
    other_j = min(span.other_peak_loss_j, loss_j)  # a sweep, or the lack of one, chose the peak
    gain_j = flattery_j if seen.gain is None else min(seen.gain, 2 * rule.FLATTERY) * available_j
    doubt_j = (missing if emulation == "covered" else disturbed) * (loss_j - other_j) + disturbed * gain_j
    return replace(span, delay_doubt_j=doubt_j, sweep_doubt_j=late * other_j)
