"""Bucks, boosts, their ADC and their battery."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pvemu.simulation.sim_settings import TEXTBOOK_TRACKERS

LOSSLESS = {"converter_resistance": 0, "battery_resistance": 0}


def recording(answer):
    """A tracker that always gives `answer`, and the list of what it is told."""
    told = []

    def tracker(voltage_v, current_a, time_s, memory, output_v, output_a):
        told.append((voltage_v, current_a, output_v, output_a))
        return answer

    return tracker, told


@pytest.mark.parametrize(("converter", "battery_v", "input_v"), [("buck", 24, 24 / 0.6), ("boost", 100, 40)])
def test_a_lossless_converter_has_the_textbook_ratio(on_curve, curve, converter, battery_v, input_v):
    tracker, told = recording(0.6)
    on_curve(tracker, converter=converter, battery=battery_v, **LOSSLESS).trace(5)
    input_a = curve.current(input_v)
    assert told[0] == pytest.approx((59.4, 0, battery_v, 0), abs=1e-2)
    assert told[-1] == pytest.approx((input_v, input_a, battery_v, input_v * input_a / battery_v), rel=1e-4)


def test_the_losses_are_those_of_the_resistance_and_the_drop(on_curve):
    tracker, told = recording(0.6)
    device = on_curve(tracker, converter="buck", battery=24, converter_resistance=0.1, converter_drop=0.5)
    device.trace(2)
    input_v, input_a, output_v, output_a = told[-1]
    assert input_v * input_a - output_v * output_a == pytest.approx(0.1 * output_a**2 + 0.5 * output_a)
    assert device.source.ac_power_w() == pytest.approx(output_v * output_a)


@pytest.mark.parametrize("hertz", [50e3, 200e3])
def test_a_buck_at_a_low_duty_draws_the_textbook_discontinuous_current(on_curve, hertz):
    device = on_curve(lambda *_: 0.2, converter="buck", battery=24, switching_frequency=hertz, **LOSSLESS)
    volts, amps = device.trace(1)[:, -1]
    assert amps == pytest.approx(0.2**2 * (volts - 24) / (2 * 47e-6 * hertz), rel=1e-3)


@pytest.mark.parametrize("converter", ["voltage", "buck", "boost"])
def test_off_draws_nothing_and_current_control_draws_its_answer(on_curve, converter):
    keys = {"converter": converter} | ({} if converter == "voltage" else {"rectifier": "synchronous"})
    assert on_curve(lambda *_: -1, **keys).trace(1)[:, -1] == pytest.approx((59.4, 0), abs=1e-2)
    assert on_curve(lambda *_: 3, current_control=True, **keys).trace(1)[1, -1] == pytest.approx(3, rel=1e-3)


@pytest.mark.parametrize("duty", [0.3, 0.52])
def test_the_fast_steps_on_a_module_give_what_the_general_ones_give(on_curve, duty):
    def moving(voltage_v, current_a, time_s, memory):
        return duty + 0.01 * (int(time_s * 100) % 3)

    # Any ripple at all needs the general steps.
    fast, general = (on_curve(moving, converter="buck", tracker_period=0.002, ripple=x) for x in (0, 1e-12))
    assert fast.trace(0.5, 0.001) == pytest.approx(general.trace(0.5, 0.001), rel=1e-4)


def test_the_seed_moves_the_start_within_four_periods(on_curve):
    starts = {(on_curve(seed=seed).trace(1.5, 0.01)[1, 10:] > 1).argmax() for seed in range(6)}
    assert len(starts) >= 5
    assert max(starts) - min(starts) <= 80


def test_only_a_users_converter_without_noise_is_warned_about(on_curve):
    noisy = {"adc_bits": 12, "adc_noise": 1}
    cases = ((lambda *_: 0.5, {}), (lambda *_: 0.5, noisy), (None, {}))
    counts = [len(on_curve(function, converter="buck", **keys).source.warnings) for function, keys in cases]
    assert counts == [1, 0, 0]


def test_the_duty_is_rounded_to_the_timers_counts(on_curve):
    device = on_curve(lambda *_: 0.53, converter="buck", battery=24, pwm_steps=10, **LOSSLESS)
    assert device.trace(2)[0, -1] == pytest.approx(48)


def test_the_adc_has_counts_and_seeded_noise(on_curve):
    def counts(seed):
        tracker, told = recording(0.5)
        adc = {"adc_bits": 10, "adc_noise": 3, "seed": seed}
        on_curve(tracker, converter="buck", battery=24, tracker_period=0.002, **adc, **LOSSLESS).trace(5)
        return np.array(told)[-2000:, 0] / (1.5 * 59.4 / 1024)

    first = counts(1)
    assert first == pytest.approx(first.round(), abs=0.01)
    assert (first.mean(), first.std()) == (pytest.approx(48 / 89.1 * 1024, abs=0.2), pytest.approx(3, 0.05))
    assert (first == counts(1)).all()
    assert (first != counts(2)).any()


@pytest.mark.parametrize("converter", ["buck", "boost"])
@pytest.mark.parametrize("tracker", [name for name in TEXTBOOK_TRACKERS if name != "fraction-voc"])
def test_voltage_trackers_find_the_peak_through_a_duty(on_curve, tracker, converter):
    device = on_curve(tracker=tracker, converter=converter)
    device.trace(8)
    volts, amps = device.trace(4)
    assert (volts.mean(), np.mean(volts * amps)) == (pytest.approx(46.9, 0.01), pytest.approx(219.96, 0.001))
    assert device.source.take_sums().battery_limited_s == 0


@pytest.mark.parametrize("tracker", ["perturb-observe", "ideal", "libre-solar", "opensec", "makerpower"])
def test_a_battery_fills_and_then_limits_the_power(on_curve, tracker):
    battery_v = 96 if tracker == "opensec" else 24
    converter = "boost" if tracker == "opensec" else "buck"
    capacity_ah = 12 / battery_v
    device = on_curve(tracker=tracker, converter=converter, battery=battery_v, battery_capacity=capacity_ah)
    filling, rest, full = device.sums(60), device.sums(180), device.sums(30)
    assert (filling.battery_limited_s, full.battery_limited_s) == (0, pytest.approx(30, abs=0.3))
    assert full.energy_j < 0.02 * full.available_energy_j
    room_j = 3600 * 12 / 2 * 1.032  # at the mean EMF from half full to full
    assert (
        room_j < filling.energy_j + rest.energy_j < 1.025 * room_j + 10 * 220
    )  # losses, and 10 s to back off


def test_a_charge_current_limit_is_kept_and_counted(on_curve):
    device = on_curve(tracker="libre-solar", battery=24, battery_max_current=4)
    device.trace(20)
    sums = device.sums(10)
    assert 0.9 * 4 < sums.energy_j / 10 / 24 < 1.02 * 4
    assert sums.battery_limited_s == pytest.approx(10, abs=0.1)


@given(
    converter=st.sampled_from(["buck", "boost"]),
    duties=st.lists(st.floats(0, 1), min_size=1, max_size=8),
    exponents=st.tuples(st.floats(-6, -2), st.floats(-6, -1), st.floats(0, 1.7)),
)
def test_any_duties_on_any_board_stay_between_short_and_open_circuit(on_curve, converter, duties, exponents):
    farads, henries, battery_v = (10**x for x in exponents)
    device = on_curve(
        lambda v, i, time_s, memory: duties[int(time_s * 500) % len(duties)],
        converter=converter,
        battery=battery_v,
        input_capacitance=farads,
        inductance=henries,
        tracker_period=0.002,
    )
    device.trace(0.3)
    volts, amps = device.trace(0.05, 0.001)
    assert volts.min() >= 0
    assert volts.max() <= 59.41
    assert (volts * amps).max() <= 220.5


@pytest.mark.parametrize(
    ("flags", "cure"),
    [
        (["--battery", 24], "converter buck or boost"),
        (["--converter", "buck", "--battery", 60], "lower --battery"),
        (["--converter", "buck", "--load", "resistor"], "Leave out the load"),
        (["--converter", "boost", "--tracker", "fugu"], "has the converter 'buck'"),
        (["--converter", "bukc"], "'buck'"),
        (["--adc-noise", 2], "bits"),
        (["--rectifier", "synchronous"], "needs --converter buck or boost"),
        (["--converter", "buck", "--inverter-max-power", 5], "needs the inverter"),
        (["--load", "resistor", "--brown-out-voltage", 5], "needs a device with a tracker"),
        (["--tracker-set", "step=1"], "needs a tracker in a library"),
        (["--current-control"], "needs a tracker of your own"),
        (["--tracker", "mine.c:track"], "cc -shared"),
    ],
)
def test_bad_flags_name_the_cure(cli, flags, cure):
    conditions = ["--irradiance", 1000, "--cell-temp", 25, "--duration", 1, "--virtual-time"]
    result = cli("run", "--module", "Canadian_Solar_Inc__CS5P_220M", *conditions, *flags)
    assert result.code == 2
    assert cure in " ".join(result.err.split())


@pytest.mark.parametrize(("converter", "shrunk"), [("voltage", 0.17), ("buck", 0.48), ("boost", 0.17)])
def test_a_hill_climber_leaves_the_low_end_of_its_range(on_curve, curve, converter, shrunk):
    device = on_curve(converter=converter, tracker_period=0.02)
    device.trace(1)
    device.curve = curve.wired(shrunk, 1)
    assert device.trace(3)[0, -1] < 0.95 * device.curve.voc
    device.curve = curve
    device.trace(5)
    assert device.efficiency_percent(1) > 99.9
