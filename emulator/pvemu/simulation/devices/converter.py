"""A buck or a boost with an output capacitor and a battery, averaged over its switching period.

With the duty d, a buck has (a, b) = (d, 1) and a boost (1, 1 - d). In continuous conduction the input draws
a·i, the output gets b·i, and L di/dt = a·v - b·v_out - R·i - drop. In discontinuous conduction the current is
a triangle that starts from zero in each switching period, so it follows from the voltages alone.
"""

import math
from ctypes import Structure
from typing import NamedTuple

from pvemu.model.compiled import inner
from pvemu.model.curve import Curve
from pvemu.simulation.devices.loads import RIPPLE_RAD_PER_S, LoadLine
from pvemu.simulation.sim_settings import SimSettings
from pvemu.simulation.state import shared_fields

OFF = -1.0
"""A tracker's answer that opens both switches."""
HIGHEST_DUTY = 0.95
"""Of the built-in trackers, and of current control."""

# What is not given is sized from the reference curve.
_BATTERY_OVER_VOC = {"buck": 0.4, "boost": 1.5}
_CONVERTER_LOSS, _BATTERY_LOSS = 0.015, 0.01  # fractions of the maximum power
_OUTPUT_CHARGING_S = 0.003  # the full current charges the output capacitor to the battery's voltage in this
_LEAST_OUTPUT_FARADS = 220e-6
_FULL_OVER_HALF_FULL = 1.15  # of the EMF
_EMF_SLOPE, _KNEE_CHARGE = 0.1, 0.9
_KNEE_RISE = _FULL_OVER_HALF_FULL - 1 - _EMF_SLOPE / 2

# A step takes 0.3 rad of the LC resonance. Where that is under 40 µs, up to 0.6 rad keep the run fast.
_USUAL_RADIANS, _MOST_RADIANS, _AFFORDABLE_STEP_S = 0.3, 0.6, 40e-6
_SHORTEST_STEP_S = 1e-6
_DUTY_CHANGE_TO_RESIZE = 0.02
_CURRENT_LOOP_GAIN = 0.5  # the part of its error that the current loop removes in one step
_CLEARLY_DISCONTINUOUS = 0.95
_TINY = 1e-9


@shared_fields
class Battery(Structure):
    half_full_v: float
    ohms: float
    capacity_amp_s: float
    charge: float
    """From 0 to 1. Overcharging takes it further."""
    is_connected: bool
    load_a: float
    """It stays on the converter's output while the battery is cut off."""
    ripple: float
    full_a: float
    """The charging current at the reference curve's maximum power."""


@shared_fields
class Step(Structure):
    """What holds for each step while the duty does."""

    least_per_s: float
    """It was worked out for the next two."""
    sized_duty: float
    sized_with_battery: bool
    inductor_ohms: float
    capacitor_ohms: float
    amps_per_volt: float
    output_ohms: float
    output_memory: float
    output_pull_v: float
    output_end_ratio: float
    duty: float
    may_reverse: bool
    input_ratio: float
    output_ratio: float
    inertia_ohms: float
    siemens: float
    pulse_siemens: float
    """In discontinuous conduction: half the peak current for each volt on the inductor."""


class Flow(NamedTuple):
    """The next step's current is max(base_a + slope * v, least_a), at the input voltage v of its end.

    That is the inductor's mean, or half its peak in discontinuous conduction. Input and output get a share.
    The inductor ends with its share less `carried_a`.
    """

    base_a: float
    slope: float
    least_a: float
    input_share: float
    output_share: float
    least_output_share: float
    """While the current is at its least."""
    inductor_share: float
    carried_a: float
    idle_v: float
    """The output's mean voltage, if it got no current."""


@shared_fields
class Converter(Structure):
    is_boost: bool
    henries: float
    ohms: float
    drop_v: float
    output_farads: float
    pwm_steps: float
    ripple_siemens: float
    """Half the switching period over the inductance."""
    has_discontinuous_mode: bool
    may_reverse: bool
    trip_v: float
    """A comparator opens both switches while the output is above it."""
    has_current_loop: bool
    """It lowers the duty, to keep the three limits below."""
    input_limit_a: float
    output_limit_a: float
    inductor_limit_a: float
    is_off: bool
    duty: float
    inductor_a: float
    output_v: float
    step: Step
    battery: Battery


def new_converter(settings: SimSettings, reference: Curve, before: Battery) -> Converter:
    """Switched off. The battery keeps the state that it had `before`."""
    device = settings.device_model()
    is_boost = device.converter == "boost"
    battery_v = settings.battery or _BATTERY_OVER_VOC[device.converter] * reference.voc
    battery_a = reference.pmp / battery_v
    sized_ohms = _CONVERTER_LOSS * reference.pmp / (reference.imp if is_boost else battery_a) ** 2
    sized_battery_ohms = _BATTERY_LOSS * battery_v / battery_a
    sized_farads = max(_OUTPUT_CHARGING_S * battery_a / battery_v, _LEAST_OUTPUT_FARADS)
    battery_ohms = sized_battery_ohms if settings.battery_resistance is None else settings.battery_resistance
    battery = Battery(
        half_full_v=battery_v,
        ohms=max(battery_ohms, _TINY),
        capacity_amp_s=3600 * (settings.battery_capacity or math.inf),
        charge=before.charge,
        is_connected=before.is_connected,
        load_a=before.load_a,
        ripple=settings.ripple,
        full_a=battery_a,
    )
    return Converter(
        is_boost=is_boost,
        henries=device.inductance,
        ohms=sized_ohms if settings.converter_resistance is None else settings.converter_resistance,
        drop_v=settings.converter_drop,
        output_farads=settings.converter_capacitance or sized_farads,
        pwm_steps=device.pwm_steps,
        ripple_siemens=1 / (2 * device.switching_frequency * device.inductance),
        trip_v=settings.converter_trip_voltage or math.inf,
        input_limit_a=math.inf,
        output_limit_a=math.inf,
        inductor_limit_a=math.inf,
        is_off=True,
        output_v=battery_v * battery.is_connected,
        battery=battery,
    )


def full_voltage_v(battery: Battery) -> float:
    return _FULL_OVER_HALF_FULL * battery.half_full_v


@inner
def set_duty(converter: Converter, duty: float) -> None:
    converter.is_off = duty == OFF
    duty = min(duty, 1.0) if duty > _TINY else 0.0
    if converter.pwm_steps > 0:
        duty = math.floor(duty * converter.pwm_steps + 0.5) / converter.pwm_steps
    converter.duty = duty


@inner
def duty_for(
    converter: Converter, target_v: float, input_a: float, output_v: float, output_a: float
) -> float:
    """The duty that holds the input at `target_v` in continuous conduction, if the currents stay."""
    if converter.is_boost:
        return 1 - (target_v - converter.drop_v - converter.ohms * input_a) / max(output_v, _TINY)
    return (output_v + converter.drop_v + converter.ohms * output_a) / max(target_v, _TINY)


@inner
def lowest_input_v(converter: Converter, input_a: float, output_v: float, output_a: float) -> float:
    """The input's voltage at the highest duty, if the currents stay as they are."""
    if converter.is_boost:
        return (1 - HIGHEST_DUTY) * output_v + converter.drop_v + converter.ohms * input_a
    return (output_v + converter.drop_v + converter.ohms * output_a) / HIGHEST_DUTY


@inner
def least_steps_per_s(converter: Converter, input_farads: float) -> float:
    step, duty, battery = converter.step, converter.duty, converter.battery
    is_kept = (
        abs(duty - step.sized_duty) < _DUTY_CHANGE_TO_RESIZE
        and step.sized_with_battery == battery.is_connected
    )
    if is_kept and step.least_per_s > 0:
        return step.least_per_s
    input_ratio, output_ratio = (1.0, 1 - duty) if converter.is_boost else (duty, 1.0)
    per_farad, ohms = input_ratio * input_ratio / input_farads, converter.ohms
    if battery.is_connected:
        ohms += output_ratio * output_ratio * battery.ohms
    else:
        per_farad += output_ratio * output_ratio / converter.output_farads
    resonance_s, decay_s = math.sqrt(converter.henries / per_farad), converter.henries / ohms
    step_s = min(max(_USUAL_RADIANS * resonance_s, _AFFORDABLE_STEP_S), _MOST_RADIANS * resonance_s, decay_s)
    step.sized_duty, step.sized_with_battery = duty, battery.is_connected
    step.least_per_s = 1 / max(step_s, _SHORTEST_STEP_S)
    return step.least_per_s


@inner
def is_linear(converter: Converter) -> bool:
    """Whether nothing but the tracker changes the duty, and nothing depends on the time."""
    return not (
        converter.has_current_loop or converter.battery.ripple > 0 or converter.output_v > converter.trip_v
    )


@inner
def begin_span(converter: Converter, step_s: float, per_s: float, input_farads: float) -> None:
    """Work out what holds while the duty does. `per_s` is 1 / `step_s`, which saves waiting for divisions."""
    step, battery = converter.step, converter.battery
    step.amps_per_volt, step.inductor_ohms = step_s * (1 / converter.henries), 2 * converter.henries * per_s
    step.capacitor_ohms = step_s * (1 / (3 * input_farads))
    # The trapezoidal rule for a capacitor alone, and implicit Euler where the battery holds it stiffly.
    battery_siemens = 1 / battery.ohms if battery.is_connected else 0.0
    capacitor_siemens = converter.output_farads * per_s
    both = capacitor_siemens + battery_siemens
    step.output_end_ratio = 1 + capacitor_siemens / both
    step.output_ohms = both / (both * both + capacitor_siemens * capacitor_siemens)
    step.output_memory = capacitor_siemens * step.output_end_ratio * step.output_ohms
    step.output_pull_v = (battery_siemens * _emf_v(battery) - battery.load_a) * step.output_ohms
    _use_duty(converter, OFF if converter.is_off else converter.duty)


@inner
def next_flow(converter: Converter, voltage_v: float, time_s: float) -> Flow:
    """By the trapezoidal rule, which keeps the LC's ringing."""
    step, battery, amps, output_v = (
        converter.step,
        converter.battery,
        converter.inductor_a,
        converter.output_v,
    )
    idle_v = step.output_memory * output_v + step.output_pull_v
    if battery.ripple > 0:
        swing_a = battery.ripple * max(battery.load_a, battery.full_a) * battery.is_connected
        idle_v -= step.output_ohms * swing_a * math.sin(RIPPLE_RAD_PER_S * time_s)
    if converter.has_current_loop or output_v > converter.trip_v or step.duty != converter.duty:
        _use_duty(converter, _protected_duty(converter, voltage_v))
    a, b = step.input_ratio, step.output_ratio
    least_a, least_share = -1e30 if step.may_reverse else amps / 2, b
    # While the main switch is on, the inductor has the input's voltage less `against_v`.
    against_v = converter.drop_v + (0.0 if converter.is_boost else output_v)
    on_v = max(voltage_v - against_v, 0.0)
    half_peak_a, mean_v = step.pulse_siemens * on_v, a * voltage_v - b * output_v - converter.drop_v
    if amps + mean_v * step.amps_per_volt <= 2 * half_peak_a and not step.may_reverse:
        off_v = output_v + converter.drop_v - (voltage_v if converter.is_boost else 0.0)
        falling = step.duty * on_v / off_v if mean_v < 0 < off_v else 1 - step.duty
        flowing = step.duty + falling  # the part of the switching period in which current flows
        if flowing < _CLEARLY_DISCONTINUOUS and amps <= half_peak_a / _CLEARLY_DISCONTINUOUS + _TINY:
            a, b = (flowing, falling) if converter.is_boost else (step.duty, flowing)
            return Flow(
                -step.pulse_siemens * against_v, step.pulse_siemens, 0.0, a, b, b, flowing, 0.0, idle_v
            )
        # Near the boundary the pulses are a floor, so that the step's own end decides the mode.
        if converter.is_boost:
            least_a, least_share = (amps + flowing * half_peak_a) / 2, falling / max(flowing, _TINY)
        else:
            least_a, least_share = (amps + half_peak_a) / 2, flowing
    slope = step.siemens * a / 2
    base_a = step.siemens * (step.inertia_ohms * amps - b * idle_v - converter.drop_v) + slope * voltage_v
    return Flow(base_a, slope, least_a, a, b, least_share, 2.0, amps, idle_v)


@inner
def input_line(flow: Flow) -> LoadLine:
    share = flow.input_share
    return share * flow.slope, share * flow.base_a, share * flow.least_a, math.inf


@inner
def move_converter(converter: Converter, flow: Flow, voltage_v: float) -> tuple[float, float]:
    """End the step at this input voltage, and return the output's mean voltage and current."""
    step, before_v = converter.step, converter.output_v
    amps = flow.base_a + flow.slope * voltage_v
    output_a = flow.output_share * amps
    if amps < flow.least_a:
        amps, output_a = flow.least_a, flow.least_output_share * flow.least_a
    mean_v = flow.idle_v + step.output_ohms * output_a
    end_v = before_v + (mean_v - before_v) * step.output_end_ratio
    if end_v < _TINY:  # a load has emptied the capacitor
        mean_v, end_v = max(mean_v, 0.0), 0.0
    converter.inductor_a, converter.output_v = flow.inductor_share * amps - flow.carried_a, end_v
    return mean_v, output_a


@inner
def switch_duty(converter: Converter, voltage_v: float, has_diode: bool) -> float:
    """The duty on the main switch. A control loop needs less of it in discontinuous conduction."""
    duty, output_v = converter.step.duty, converter.output_v
    if converter.is_off or output_v > converter.trip_v:
        return OFF
    if has_diode and not converter.has_discontinuous_mode:
        on_v = voltage_v if converter.is_boost else voltage_v - output_v
        half_peak_a = converter.ripple_siemens * duty * on_v
        if converter.inductor_a < half_peak_a:
            duty *= math.sqrt(max(converter.inductor_a, 0.0) / half_peak_a)
    return duty


@inner
def _use_duty(converter: Converter, duty: float) -> None:
    step = converter.step
    step.may_reverse = converter.may_reverse and duty != OFF
    step.duty = duty = max(duty, 0.0)
    a, b = (1.0, 1 - duty) if converter.is_boost else (duty, 1.0)
    step.input_ratio, step.output_ratio = a, b
    step.pulse_siemens = converter.ripple_siemens * duty * converter.has_discontinuous_mode
    # The rule lowers the resonance by (ω·step)²/12. A slightly smaller inductance makes up for that.
    step.inertia_ohms = step.inductor_ohms - a * a * step.capacitor_ohms
    step.siemens = 1 / (step.inertia_ohms + converter.ohms + b * b * step.output_ohms)


@inner
def _protected_duty(converter: Converter, voltage_v: float) -> float:
    """What the comparator and the current loop leave of the tracker's duty."""
    if converter.is_off or converter.output_v > converter.trip_v:
        return OFF
    if not converter.has_current_loop:
        return converter.duty
    amps, input_v, output_v = converter.inductor_a, max(voltage_v, _TINY), max(converter.output_v, _TINY)
    lost_v = converter.drop_v + converter.ohms * amps
    if converter.is_boost:
        wanted_a = min(converter.input_limit_a, converter.output_limit_a * output_v / input_v)
    else:
        wanted_a = min(converter.input_limit_a * input_v / (output_v + lost_v), converter.output_limit_a)
    error_a = min(wanted_a, converter.inductor_limit_a) - amps
    needed_v = lost_v + _CURRENT_LOOP_GAIN * error_a / converter.step.amps_per_volt
    duty = 1 - (input_v - needed_v) / output_v if converter.is_boost else (output_v + needed_v) / input_v
    return min(max(duty, 0.0), converter.duty)


@inner
def _emf_v(battery: Battery) -> float:
    """It rises slowly with the charge, and steeply when the battery is nearly full."""
    past_knee = max(battery.charge - _KNEE_CHARGE, 0.0) * (1 / (1 - _KNEE_CHARGE))
    return battery.half_full_v * (1 + _EMF_SLOPE * (battery.charge - 0.5) + _KNEE_RISE * past_knee**2)
