"""Made-up readings that must not be trusted. Each threshold is needed: a factor of two lets one through."""

import math
import random
from collections import deque
from types import SimpleNamespace

import pytest

import pvemu
from pvemu.control.batch import TickSums
from pvemu.safety.limits import Limits
from pvemu.scoring import thresholds
from pvemu.scoring.device import StatedDevice
from pvemu.scoring.grader import channel_score
from pvemu.scoring.tally import Findings, Tally
from pvemu.scoring.timing import SupplyTiming
from pvemu.scoring.watch import DeviceWatch

CURVE = pvemu.load_module("Canadian_Solar_Inc__CS5P_220M").at(1000, 25)
PEAK, TICK_S = CURVE.vmp / CURVE.voc, 0.01


def at_power(share, curve=CURVE):
    """The voltage above the peak, as a fraction of Voc, at which the curve gives this share of its power."""
    low, high = curve.vmp, curve.voc
    for _ in range(30):
        middle = (low + high) / 2
        low, high = (middle, high) if middle * curve.current(middle) > share * curve.pmp else (low, middle)
    return low / CURVE.voc


def graded(
    voltage, sun=lambda t: 1.0, seconds=20.0, delay_s=0.02, refresh_s=TICK_S, error=0.0, pause_s=0.0,
    stated=(), limits=(1e3, 1e3), **findings,
):  # fmt: skip
    """The score from time 0 on, after 20 s of settling. `voltage` and `sun` are functions of time."""
    timing = SupplyTiming(refresh_s=refresh_s, setpoint_delay_s=delay_s, loop_delay_s=delay_s)
    findings = Findings(**{"emulation": "setpoints", "timing": timing} | findings)
    watch, total, last = DeviceWatch(TICK_S, StatedDevice(*stated), findings, False), Tally(), (1.0, CURVE)
    scene = SimpleNamespace(conditions=(0.0, 0.0), weather_time_s=0.0)
    for first in range(-2000, round(seconds / TICK_S), 25):
        sums, before = TickSums(first * TICK_S, 1, Limits(*limits), math.nan, 0.0, deque(maxlen=1)), last
        for tick in range(first + 1, first + 26):
            time_s = tick * TICK_S
            last = last if sun(time_s) == last[0] else (sun(time_s), CURVE.wired(1, sun(time_s)))
            volts = CURVE.voc * voltage(time_s)
            amps = last[1].current(volts) + error * CURVE.isc * (-1) ** tick + 1e-9
            sums.add(time_s, 0.0, scene, last[1], volts, amps, (0.0, 0.0))
        sums.square_gaps_s2 = pause_s**2 * (first % 100 == 0)
        sums.missed_deadlines = round(sums.square_gaps_s2**0.5 / TICK_S)
        span = watch.weigh(sums.tally(last is not before, (0.0, 0.0)), last[1], sums.times_s, sums.volts)
        total += span if first >= 0 else Tally()
    return channel_score(total)


def still(share):
    level = at_power(share)
    return lambda t: level


def stepping(period_s, size=0.005, level=PEAK):
    return lambda t: level + size * (0, 1, 0, -1)[math.floor(t / period_s + 0.013) % 4]


def ramp(t):
    """5 % a second, for 6 of the 20 s."""
    return math.exp(-0.05 * (min(max(t, 0), 3) - min(max(t - 10, 0), 3)))


def rising(t):
    return math.exp(0.05 * (min(max(t, 0), 10) - 10))


def swinging(share):
    return lambda t: 1 + share * abs(t / 4 % 2 - 1)


def holding(power, sun):
    return graded(lambda t: at_power(power(t) / sun(t)), sun, seconds=4)


def irregular(seed):
    dice = random.Random(seed)
    times = [(n + dice.gauss(0, 0.22)) / 4 for n in range(-80, 41)]
    return lambda t: HIGH + 0.005 * (sum(t > moved for moved in times) % 2)


def at_random(seed):
    """A move every few seconds, at no regular times."""
    dice = random.Random(seed)
    times = [dice.uniform(-20, 4) for _ in range(9)]
    return lambda t: HIGH + 0.005 * (sum(t > moved for moved in times) % 2)


def visiting_the_peak(t):
    return PEAK if t < -8 else HIGH


def drifting(t):
    """Slow steps at the peak, and from 10 s on a drift that is three times as fast."""
    return stepping(1, 0.01)(t) + 0.03 * min(max(t - 10, 0), 4)


def jumping(share):
    return lambda t: 1.0 - share * (t < -0.3)


def pulsing(t):
    """A regular pulse, of which a quarter stays."""
    return stepping(0.2, 0.003, HIGH)(t) + 0.01 * (0.005 < t % 0.2 < 0.035)


def leaving_the_peak(t):
    return PEAK if t < 40 else HIGH


def dipping(t):
    return 0.45 if (t - 0.001) % 2.5 > 1.75 else 0.5


def sweeping(t):
    """One sweep over a quarter of Voc, long before the span."""
    return 1.0 if t < -19 else stepping(1)(t) - 0.25 * max(1 - abs(t + 10) / 1.5, 0) * (t < 0)


def sweeping_with_a_rest(t):
    return 1.0 if t < -19 else stepping(1)(t) - 0.25 * (-12 < t < -9.6)


def sweeping_slowly(t):
    return 1.0 if t < -16 else 1 - 0.3 * (t + 16) if t < -14 else stepping(1)(t)


def refused(*arguments, **keywords):
    return graded(*arguments, **keywords).fidelity == "poor"


def covers_a_smaller_capacitor():
    stated, true = (graded(stepping(1), seconds=1, stated=(None, farads)) for farads in (2e-3, 1.8e-3))
    return abs(stated.mppt_efficiency_percent - true.mppt_efficiency_percent) < stated.uncertainty_points


def covered(farads):
    return {"emulation": "covered", "supply_capacitance_f": farads}


def variation(seconds):
    """As a share of the loss."""
    result = graded(still(0.95), swinging(0.1), seconds, emulation="curve")
    return result.uncertainty_parts["variation"] / (100 - result.mppt_efficiency_percent)


HIGH = at_power(0.8)
# Each threshold, the factor that makes it more trusting, and what must hold.
CASES = {
    "GOOD_POINTS": (2, lambda: graded(still(0.993), seconds=1).fidelity == "fair"),
    "FAIR_POINTS": (2, lambda: refused(still(0.97), seconds=1)),
    "GOOD_DISTANCE": (2, lambda: graded(still(1), seconds=2, error=0.011).fidelity == "fair"),
    "FAIR_DISTANCE": (2, lambda: refused(still(1), seconds=2, error=0.045)),
    "FEWEST_READINGS": (0.5, lambda: refused(still(1), seconds=2, refresh_s=0.3)),
    "LONGEST_STAIR_S": (
        2,
        lambda: graded(still(1), ramp, 2, emulation="curve", curve_update_s=0.3).fidelity == "fair",
    ),
    "DELAYS_PER_PERIOD": (0.5, lambda: refused(stepping(0.38, level=at_power(0.96)), seconds=2, delay_s=0.2)),
    "SETTLING_DELAYS": (2, lambda: refused(still(1), jumping(0.2), 1.75, delay_s=0.1, error=0.08)),
    "JUMP": (0.5, lambda: refused(still(1), jumping(0.07), 0.5, delay_s=0.1, error=0.045)),
    "FLATTERY": (0.5, lambda: refused(still(1), ramp)),
    "STEEP_RAMP_PER_S": (2, lambda: refused(still(1), ramp)),
    "PAUSE_MEMORY_S": (
        0.5,
        lambda: refused(stepping(0.2, level=at_power(0.88)), seconds=4, delay_s=0.01, pause_s=0.1),
    ),
    "RUNAWAY": (2, lambda: refused(stepping(0.2, 0.012), rising, 10, delay_s=0.01, pause_s=0.15)),
    "FEWEST_STEPS": (0.5, lambda: refused(still(0.995), ramp, stated=(7.0,))),
    "CHANCE": (0.5, lambda: all(refused(at_random(seed), seconds=4) for seed in range(3))),
    "IN_PHASE": (0.5, lambda: refused(irregular(2), seconds=4)),
    "READINGS_PER_STEP": (0.5, lambda: refused(stepping(0.2, level=HIGH), seconds=4, refresh_s=0.1)),
    "SMALLEST_STEP": (0.5, lambda: refused(stepping(1, 0.0003, HIGH), seconds=4)),
    "LASTING": (0.5, lambda: refused(pulsing, seconds=4)),
    "REACH": (2, lambda: refused(drifting, swinging(0.002))),
    "MEMORY_PERIODS": (2, lambda: refused(lambda t: stepping(1, level=HIGH)(min(t, 0)), seconds=18)),
    "NO_CURRENT": (0.5, lambda: refused(still(0.007), seconds=1, emulation="curve")),
    "NEAR_VOC": (0.5, lambda: refused(still(0.07), seconds=1, stated=(0.0,))),
    "AT_PEAK": (2, lambda: refused(still(0.985), ramp, stated=(1.0,))),
    "MOSTLY": (0.5, lambda: refused(visiting_the_peak, seconds=10, stated=(1.0,))),
    "PEAK_BATCHES": (2, lambda: refused(leaving_the_peak, seconds=95, stated=(1.0,))),
    "STILL": (2, lambda: refused(lambda t: 0.5 + 0.008 * math.sin(23 * t), seconds=4, stated=(0.0,))),
    "SWEEP_SPAN": (2, lambda: refused(sweeping, seconds=10, delay_s=0.2)),
    "QUICK": (2, lambda: refused(sweeping, seconds=10, delay_s=0.2)),
    "SWEEP_CALM_S": (0.5, lambda: refused(sweeping_with_a_rest, seconds=10, delay_s=0.2)),
    "SWEEP_LAG": (2, lambda: refused(sweeping_slowly, seconds=8, delay_s=0.04)),
    "LIMIT_BAND": (2, lambda: not holding(lambda t: 0.5 * swinging(0.05)(t), swinging(0.12)).limited_power_w),
    "LIMIT_SWING": (0.5, lambda: not holding(lambda t: 0.5, swinging(0.06)).limited_power_w),
    "LIMIT_DIPS": (2, lambda: not holding(dipping, swinging(0.12)).limited_power_w),
    "CAPACITOR_SHARE": (0.5, lambda: refused(still(0.9), seconds=2, **covered(4e-3))),
    "UNSEEN_PERIOD_S": (2, lambda: refused(still(0.9), seconds=2, **covered(4e-3))),
    "UNSEEN_LOSS": (2, lambda: refused(still(0.8), seconds=2, **covered(1e-4))),
    "VARIATION": (0.5, lambda: variation(10) > 0.4),
    "RAMP_S": (0.5, lambda: variation(30) > 0.4),
    "RIPPLE_DOUBT": (0.5, covers_a_smaller_capacitor),
}


def test_every_threshold_has_a_case():
    assert set(CASES) == {name for name in vars(thresholds) if name.isupper()}


@pytest.mark.parametrize("name", CASES)
def test_the_threshold_is_needed(monkeypatch, name):
    factor, holds = CASES[name]
    assert holds()
    monkeypatch.setattr(thresholds, name, factor * getattr(thresholds, name))
    assert not holds()


def test_evidence_clears_a_loss():
    assert graded(stepping(1, level=HIGH), seconds=4).fidelity == "good"
    assert graded(stepping(0.5), ramp).fidelity == "good"
    assert graded(still(0.995), ramp, stated=(1.0,)).fidelity == "good"
    assert holding(lambda t: 0.5, swinging(0.12)).limited_power_w == pytest.approx(0.5 * CURVE.pmp, rel=0.002)


def test_missed_deadlines_count_only_where_the_pauses_matter():
    slow, quick = (graded(stepping(period_s), seconds=4, pause_s=0.3) for period_s in (2.0, 0.1))
    assert (slow.fidelity, graded(stepping(0.1), seconds=4).fidelity, quick.fidelity) == (
        "good",
        "good",
        "poor",
    )
    assert "deadlines were missed" in quick.doubts[0]


def test_a_loss_while_the_limits_cut_the_curve_is_not_the_device_s():
    result = graded(stepping(1, level=HIGH), seconds=2, limits=(1e3, 0.9 * CURVE.isc))
    assert (result.fidelity, "limits cut the curve" in result.doubts[0]) == ("poor", True)


def test_a_computer_that_pauses_is_named_and_not_the_supply():
    result = graded(stepping(0.2, level=at_power(0.9)), seconds=4, delay_s=0.01, pause_s=0.06)
    assert "deadlines were missed" in result.doubts[0]


def test_steps_of_any_size_count_while_they_keep_their_phase():
    def growing(t):
        return stepping(0.4, 0.002 if t < 1 else 0.04)(t)

    assert graded(growing, swinging(0.002), seconds=8).uncertainty_parts["unknown_tracker"] < 0.1


def test_a_slow_tracker_that_rests_at_the_peak_stays_known_but_not_one_that_rests_elsewhere():
    at_peak, elsewhere = (
        graded(lambda t, level=level: stepping(0.2, level=level)(min(t, -10)), ramp) for level in (PEAK, HIGH)
    )
    assert (at_peak.fidelity, elsewhere.fidelity) == ("good", "poor")


def test_a_tracker_at_the_end_of_its_range_stays_known_while_the_irradiance_rises_but_not_while_it_falls():
    rising, falling = (
        graded(lambda t: stepping(0.5, level=HIGH)(min(t, 0)), lambda t, k=k: math.exp(k * max(t, 0)), 10)
        for k in (0.01, -0.01)
    )
    assert (rising.fidelity, falling.fidelity) == ("good", "poor")


def test_a_statement_of_no_tracker_does_not_clear_a_swinging_voltage_on_a_ramp():
    assert refused(lambda t: 0.5 + 0.03 * math.sin(23 * t), swinging(0.1), seconds=4, stated=(0.0,))


def test_a_pause_on_a_ramp_puts_in_doubt_what_a_hill_climber_would_lose_by_running_away():
    """With a pause of a whole period, that is the loss of the same steps on the true curve."""

    def running_away(t):
        return PEAK - 0.005 * math.floor(t / 0.2 + 1.013) if t > 0 else stepping(0.2)(t)

    true_loss = 100 - graded(running_away, rising, 6).mppt_efficiency_percent
    doubt = graded(stepping(0.2), rising, 6, delay_s=0.01, pause_s=0.2).uncertainty_parts["loop_delay"]
    assert doubt == pytest.approx(true_loss, rel=0.2)


def creeping(t):
    return math.exp(1e-5 * t)


def test_a_slow_rise_of_the_irradiance_does_not_keep_old_steps_as_evidence():
    assert refused(lambda t: stepping(0.5, level=HIGH)(min(t, 0)), creeping, 10)


def test_steps_contradict_a_statement_of_no_tracker_while_the_irradiance_creeps():
    result = graded(stepping(0.1, 0.004, HIGH), creeping, 4, delay_s=0.1, stated=(0.0,))
    assert (result.fidelity, result.device_behaviour.is_statement_contradicted) == ("poor", True)


def test_a_sweep_after_a_cloud_still_contradicts_a_statement_of_no_tracker():
    def voltage(t):
        return 1.0 if t < -19 else PEAK - 0.25 * max(1 - abs(t - 3) / 0.5, 0)

    result = graded(voltage, lambda t: 1.0 - 0.3 * (t > -10), 6, stated=(0.0,))
    assert result.device_behaviour.is_statement_contradicted
