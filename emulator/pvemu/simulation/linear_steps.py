"""The circuit's steps for a converter directly on a module, for as long as its conduction mode stays.

They give what the general steps in circuit.py give, twice as fast: with the mode known, each step
is a short chain of multiplications. Firmware tests spend nearly all of their time here.
"""

import math
from typing import NamedTuple

from pvemu.model.compiled import inner
from pvemu.simulation.devices.converter import Converter, next_flow
from pvemu.simulation.source import Source, meet_table

_MOST_DRIFT = 0.005  # of the voltages, while the shares of discontinuous conduction are taken as constant


class Steps(NamedTuple):
    """What some steps have found. The sums are in the order of the fields of `Integrals`."""

    sums: tuple[float, float, float, float, float, float, float, float, float]
    volts: float
    amps: float
    input_v_range: tuple[float, float]
    output_v_range: tuple[float, float]
    inductor_a_range: tuple[float, float]


@inner
def widen(extremes: tuple[float, float], value: float) -> tuple[float, float]:
    return min(extremes[0], value), max(extremes[1], value)


@inner
def take_linear_steps(
    source: Source, converter: Converter, count: int, time_s: float, hold: float, v: float, least_v: float
) -> Steps:
    """Up to `count` of them, from the input voltage `v`. The input's capacitor takes `hold` amps a volt."""
    step, flow, drop_v = converter.step, next_flow(converter, v, time_s), converter.drop_v
    amps, output_v, is_buck = converter.inductor_a, converter.output_v, 0.0 if converter.is_boost else 1.0
    most_v, least_output_v, most_output_v, least_a = math.inf, 1e-9, converter.trip_v, -math.inf
    # The flow's base_a, as a function of the state.
    if flow.inductor_share == 2:
        per_amp, per_volt, carried = step.siemens * step.inertia_ohms, flow.slope, 1.0
        per_output_volt = -step.siemens * flow.output_share * step.output_memory
        constant_a = -step.siemens * (flow.output_share * step.output_pull_v + drop_v)
        least_a = least_a if step.may_reverse else 0.0
    else:
        per_amp = per_volt = carried = 0.0
        per_output_volt, constant_a = -flow.slope * is_buck, -flow.slope * drop_v
        least_v, most_v = max(least_v, v * (1 - _MOST_DRIFT)), v * (1 + _MOST_DRIFT)
        least_output_v = max(least_output_v, output_v * (1 - _MOST_DRIFT))
        most_output_v, least_a = min(most_output_v, output_v * (1 + _MOST_DRIFT)), 0.0
    boundary_siemens, siemens = carried * step.pulse_siemens, hold + flow.input_share * flow.slope
    chord = meet_table(source, time_s, siemens, hold * v - flow.input_share * flow.base_a)[1]
    ohms = 1 / (siemens - chord.siemens)
    done = volts = input_amps = watts = output_volts = output_amps = inductor_amps = input_a = 0.0
    input_range = output_range = inductor_range = math.inf, -math.inf
    for _ in range(count):
        base_a = (per_volt * v + constant_a) + per_amp * amps + per_output_volt * output_v
        held_a = hold * v - flow.input_share * base_a
        next_v = chord.offset_a * ohms + held_a * ohms
        if not chord.low_v <= next_v <= chord.high_v:
            next_v, chord = meet_table(source, time_s, siemens, held_a)
            ohms = 1 / (siemens - chord.siemens)
        mean_a = base_a + flow.slope * next_v
        next_a = flow.inductor_share * mean_a - carried * amps
        mean_v = (
            step.output_memory * output_v + step.output_pull_v + step.output_ohms * flow.output_share * mean_a
        )
        next_output_v = output_v * (1 - step.output_end_ratio) + mean_v * step.output_end_ratio
        if next_a < least_a or next_a - least_a < boundary_siemens * (v - drop_v - is_buck * output_v):
            break
        if not (least_v <= next_v <= most_v and least_output_v <= next_output_v <= most_output_v):
            break
        v, amps, output_v, input_a = next_v, next_a, next_output_v, chord.offset_a + chord.siemens * next_v
        done, volts, input_amps, watts = done + 1, volts + v, input_amps + input_a, watts + v * input_a
        output_volts, output_amps = output_volts + mean_v, output_amps + flow.output_share * mean_a
        inductor_amps += amps
        input_range, output_range = widen(input_range, v), widen(output_range, output_v)
        inductor_range = widen(inductor_range, amps)
    converter.inductor_a, converter.output_v = amps, output_v
    sums = done, volts, input_amps, watts, 0.0, input_amps, output_volts, output_amps, inductor_amps
    return Steps(sums, v, input_a, input_range, output_range, inductor_range)
