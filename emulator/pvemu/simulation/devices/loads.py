"""Loads that draw current above a voltage: the static ones, and an inverter's regulated input."""

import math
from ctypes import Structure

from pvemu.model.compiled import inner
from pvemu.model.curve import Curve
from pvemu.simulation.sim_settings import LoadChoice, SimSettings
from pvemu.simulation.state import shared_fields

# Each of these loads drops the given fraction of Voc when Isc flows.
_SINK_DROP = 1e-6
_SATURATION_DROP = 0.005
_BATTERY_DROP = 0.02

RIPPLE_RAD_PER_S = 2 * math.pi * 100

LoadLine = tuple[float, float, float, float]
"""Over one step a load draws clamp(siemens * v + offset_a, least_a, most_a); these are the four."""


@shared_fields
class Load(Structure):
    """Draws clamp(siemens * (v - threshold_v) + integral_a, 0, limit_a). `target_v` leads the threshold."""

    siemens: float
    threshold_v: float
    limit_a: float
    limit_w: float
    """0 for no limit."""
    allowed_a: float
    """What both limits allow at the present voltage."""
    target_v: float
    slew_v_per_s: float
    integral_a: float
    integral_per_s: float
    ripple: float


def static_load(choice: LoadChoice, reference: Curve) -> Load:
    """Unless its size has a unit, it meets `reference` at that fraction of Voc."""
    unit_siemens = reference.isc / reference.voc
    absolute = choice.size if choice.is_absolute else None
    volts = reference.vmp if choice.size is None or absolute else choice.size * reference.voc
    amps = reference.current(volts)
    match choice.kind:
        case "open":
            return Load()
        case "short":
            return Load(siemens=unit_siemens / _SINK_DROP, limit_a=math.inf)
        case "resistor":
            return Load(siemens=1 / absolute if absolute else amps / volts, limit_a=math.inf)
        case "current":
            return Load(siemens=unit_siemens / _SATURATION_DROP, limit_a=absolute or amps)
        case _:
            siemens = unit_siemens / (_BATTERY_DROP if choice.kind == "battery" else _SINK_DROP)
            threshold_v = absolute or max(volts - amps / siemens, 0.0)
            return Load(siemens=siemens, threshold_v=threshold_v, limit_a=math.inf)


def regulated_input(settings: SimSettings, farads: float, reference: Curve) -> Load:
    """A PI voltage loop that is critically damped on `farads`. It draws nothing until it gets a limit."""
    rad_per_s = 2 * math.pi * settings.input_bandwidth
    return Load(
        siemens=farads * rad_per_s,
        integral_per_s=rad_per_s / 4,
        slew_v_per_s=settings.input_slew * reference.voc,
        ripple=settings.ripple,
        limit_w=settings.inverter_max_power or 0.0,
    )


@inner
def load_line(load: Load, voltage_v: float, time_s: float, step_s: float) -> LoadLine:
    load.allowed_a = load.limit_a
    if 0 < load.limit_w < voltage_v * load.limit_a:
        load.allowed_a = load.limit_w / voltage_v
    if load.threshold_v != load.target_v:
        slew_v = load.slew_v_per_s * step_s
        load.threshold_v = min(max(load.target_v, load.threshold_v - slew_v), load.threshold_v + slew_v)
    siemens, offset_a = load.siemens, load.integral_a - load.siemens * load.threshold_v
    if load.ripple > 0:
        swing = 1 + load.ripple * math.sin(RIPPLE_RAD_PER_S * time_s)
        return swing * siemens, swing * offset_a, 0.0, swing * load.allowed_a
    return siemens, offset_a, 0.0, load.allowed_a


@inner
def integrate_error(load: Load, voltage_v: float, step_s: float) -> None:
    change_a = load.integral_per_s * load.siemens * step_s * (voltage_v - load.threshold_v)
    load.integral_a = min(max(load.integral_a + change_a, 0.0), load.allowed_a)
