"""A buck or a boost that charges a battery, averaged over its switching period.

With the duty d, a buck has (a, b) = (d, 1) and a boost (1, 1 - d). The input draws a·i, the battery gets
b·i, and L di/dt = a·v - b·(EMF + R_battery·b·i) - R·i - drop. The current i never reverses.
"""

import math
from ctypes import Structure

from pvemu.model.compiled import inner
from pvemu.model.curve import Curve
from pvemu.simulation.devices.loads import LoadLine
from pvemu.simulation.sim_settings import SimSettings
from pvemu.simulation.state import shared_fields

HIGHEST_DUTY = 0.95
"""Of the built-in trackers."""

# What is not given is sized from the reference curve.
_BATTERY_OVER_VOC = {"buck": 0.4, "boost": 1.5}
_CONVERTER_LOSS, _BATTERY_LOSS = 0.015, 0.01  # fractions of the maximum power
_FULL_OVER_HALF_FULL = 1.15  # of the EMF
_EMF_SLOPE, _KNEE_CHARGE = 0.1, 0.9
_KNEE_RISE = _FULL_OVER_HALF_FULL - 1 - _EMF_SLOPE / 2

# A step takes 0.3 rad of the LC resonance. Where that is under 40 µs, up to 0.6 rad keep the run fast.
_USUAL_RADIANS, _MOST_RADIANS, _AFFORDABLE_STEP_S = 0.3, 0.6, 40e-6
_SHORTEST_STEP_S = 1e-6
_LEAST_DUTY = 1e-9


@shared_fields
class Battery(Structure):
    half_full_v: float
    ohms: float
    capacity_amp_s: float
    charge: float
    """From 0 to 1. Overcharging takes it further."""
    emf_v: float


@shared_fields
class Converter(Structure):
    is_boost: bool
    henries: float
    ohms: float
    drop_v: float
    pwm_steps: float
    duty: float
    input_ratio: float
    output_ratio: float
    inductor_a: float
    battery: Battery


def new_converter(settings: SimSettings, reference: Curve, charge: float) -> Converter:
    device = settings.device_model()
    is_boost = device.converter == "boost"
    battery_v = settings.battery or _BATTERY_OVER_VOC[device.converter] * reference.voc
    battery_a = reference.pmp / battery_v
    sized_ohms = _CONVERTER_LOSS * reference.pmp / (reference.imp if is_boost else battery_a) ** 2
    sized_battery_ohms = _BATTERY_LOSS * battery_v / battery_a
    battery = Battery(
        half_full_v=battery_v,
        ohms=sized_battery_ohms if settings.battery_resistance is None else settings.battery_resistance,
        capacity_amp_s=3600 * (settings.battery_capacity or math.inf),
        charge=charge,
    )
    return Converter(
        is_boost=is_boost,
        henries=device.inductance,
        ohms=sized_ohms if settings.converter_resistance is None else settings.converter_resistance,
        drop_v=settings.converter_drop,
        pwm_steps=device.pwm_steps,
        battery=battery,
    )


def full_voltage_v(battery: Battery) -> float:
    return _FULL_OVER_HALF_FULL * battery.half_full_v


@inner
def set_duty(converter: Converter, duty: float) -> None:
    duty = min(duty, 1.0) if duty > _LEAST_DUTY else 0.0
    if converter.pwm_steps > 0:
        duty = math.floor(duty * converter.pwm_steps + 0.5) / converter.pwm_steps
    converter.duty = duty


@inner
def duty_for(
    converter: Converter, target_v: float, input_a: float, output_v: float, output_a: float
) -> float:
    """The duty that holds the input at `target_v`, if the currents stay as they are."""
    if converter.is_boost:
        return 1 - (target_v - converter.drop_v - converter.ohms * input_a) / output_v
    return (output_v + converter.drop_v + converter.ohms * output_a) / max(target_v, 1e-9)


@inner
def lowest_input_v(converter: Converter, input_a: float, output_v: float, output_a: float) -> float:
    """The input's voltage at the highest duty, if the currents stay as they are."""
    if converter.is_boost:
        return (1 - HIGHEST_DUTY) * output_v + converter.drop_v + converter.ohms * input_a
    return (output_v + converter.drop_v + converter.ohms * output_a) / HIGHEST_DUTY


@inner
def begin_span(converter: Converter, farads: float) -> float:
    """Work out what holds while the duty does, and return the longest step."""
    battery, duty = converter.battery, converter.duty
    converter.input_ratio, converter.output_ratio = (1.0, 1 - duty) if converter.is_boost else (duty, 1.0)
    # The EMF rises slowly with the charge, and steeply when the battery is nearly full.
    past_knee = max(battery.charge - _KNEE_CHARGE, 0.0) / (1 - _KNEE_CHARGE)
    rise = _EMF_SLOPE * (battery.charge - 0.5) + _KNEE_RISE * past_knee * past_knee
    battery.emf_v = battery.half_full_v * (1 + rise)
    resonance_s = math.sqrt(converter.henries * farads) / converter.input_ratio
    decay_s = converter.henries / _loop_ohms(converter)
    step_s = min(max(_USUAL_RADIANS * resonance_s, _AFFORDABLE_STEP_S), _MOST_RADIANS * resonance_s, decay_s)
    return max(step_s, _SHORTEST_STEP_S)


@inner
def converter_line(converter: Converter, voltage_v: float, step_s: float, farads: float) -> LoadLine:
    """The input's mean current over the next step, by the trapezoidal rule, which keeps the LC's ringing."""
    ratio = converter.input_ratio
    # The rule lowers the resonance by (ω·step)²/12. A slightly smaller inductance makes up for that.
    inertia_ohms = 2 * converter.henries / step_s - ratio * ratio * step_s / (3 * farads)
    siemens = ratio / (inertia_ohms + _loop_ohms(converter))
    back_v = converter.output_ratio * converter.battery.emf_v + converter.drop_v
    offset_a = siemens * (inertia_ohms * converter.inductor_a - back_v + ratio / 2 * voltage_v)
    return siemens * ratio / 2, offset_a, ratio / 2 * converter.inductor_a, math.inf


@inner
def move_inductor(converter: Converter, input_a: float) -> float:
    """End the step in which the input drew `input_a`, and return the battery's mean current."""
    ratio = converter.input_ratio
    mean_a = input_a * (1 / ratio) if ratio > 0 else converter.inductor_a / 2
    converter.inductor_a = max(2 * mean_a - converter.inductor_a, 0.0)
    return converter.output_ratio * mean_a


@inner
def _loop_ohms(converter: Converter) -> float:
    return converter.ohms + converter.output_ratio * converter.output_ratio * converter.battery.ohms
