"""The power that a single-phase inverter loses to the ripple on its input capacitor."""

import math

from msgspec.structs import replace

from pvemu.model.curve import Curve
from pvemu.scoring.tally import Tally

_PHASES = [math.cos(math.pi * (n + 0.5) / 4) for n in range(4)]
_SHIFTS = (0.0, 0.15, 0.3)  # of the swing. Ripple lowers the best voltage, and a tracker finds that


def ripple_loss_w(curve: Curve, voltage_v: float, farads: float, grid_hz: float) -> float:
    """Its current pulses fully at twice the grid's frequency, into the capacitor and the curve's slope."""
    current_a, nudge_v = max(curve.current(voltage_v), 0.0), 0.001 * curve.voc
    siemens = (curve.current(voltage_v - nudge_v) - current_a) / nudge_v
    swing_v = current_a / math.hypot(4 * math.pi * grid_hz * farads, siemens)
    losses_w = []
    for centre_v in (voltage_v - shift * swing_v for shift in _SHIFTS):
        volts = (min(max(centre_v + swing_v * phase, 0.0), curve.voc) for phase in _PHASES)
        if centre_v == voltage_v or centre_v * curve.current(centre_v) < voltage_v * current_a:  # at the peak
            losses_w.append(voltage_v * current_a - sum(v * curve.current(v) for v in volts) / len(_PHASES))
    return max(min(losses_w), 0.0)


def swing_loss_j(span: Tally, curve: Curve) -> float:
    """What the voltage's moves within a batch lose, against resting at their mean."""
    mean_v = span.volt_seconds / span.lit_s
    return max(span.loss_j - (1 - mean_v * curve.current(mean_v) / curve.pmp) * span.available_energy_j, 0.0)


def with_ripple(span: Tally, curve: Curve, farads: float, grid_hz: float) -> Tally:
    """The batch's tally with that loss, and with the part of it that the scored energy already lacks."""
    mean_v, is_covered = span.volt_seconds / span.lit_s, span.findings.emulation == "covered"
    span = replace(span, ripple_loss_j=ripple_loss_w(curve, mean_v, farads, grid_hz) * span.lit_s)
    shown_j = min(swing_loss_j(span, curve), span.ripple_loss_j)  # by readings that are fast enough
    if is_covered and not span.input_metered_s:
        return replace(span, ripple_shown_j=shown_j)
    farads += span.findings.supply_capacitance_f  # a meter sees the ripple that this leaves
    metered_j = ripple_loss_w(curve, mean_v, farads, grid_hz) * span.lit_s if is_covered else 0.0
    return replace(span, ripple_shown_j=metered_j, off_curve_energy_j=span.off_curve_energy_j - shown_j)
