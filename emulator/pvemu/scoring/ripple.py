"""The power that a single-phase inverter loses to the ripple on its input capacitor."""

import math

from pvemu.model.curve import Curve

_PHASES = [math.cos(math.pi * (n + 0.5) / 4) for n in range(4)]


def ripple_loss_w(curve: Curve, voltage_v: float, farads: float, grid_hz: float) -> float:
    """Its current pulses fully at twice the grid's frequency, into the capacitor and the curve's slope."""
    current_a, nudge_v = max(curve.current(voltage_v), 0.0), 0.001 * curve.voc
    siemens = (curve.current(voltage_v - nudge_v) - current_a) / nudge_v
    swing_v = current_a / math.hypot(4 * math.pi * grid_hz * farads, siemens)
    volts = (min(max(voltage_v + swing_v * phase, 0.0), curve.voc) for phase in _PHASES)
    return max(voltage_v * current_a - sum(v * curve.current(v) for v in volts) / len(_PHASES), 0.0)
