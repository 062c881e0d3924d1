"""What runs and tests find out about the supply and the device, and what the grader makes of it."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from msgspec.structs import replace

import pvemu
from pvemu.control.clock import VirtualClock
from pvemu.control.pacing import measure_timing
from pvemu.safety.limits import Limits
from pvemu.scoring.device import DeviceBehaviour
from pvemu.scoring.grader import score
from pvemu.scoring.steps import find_steps
from pvemu.scoring.tally import Findings, Tally
from pvemu.scoring.timing import SupplyTiming

MODULE = "Canadian_Solar_Inc__CS5P_220M"
VOC = 59.4  # its datasheet's
FAST_TRACKER = {"tracker_period": 0.005, "tracker_step": 0.002, "input_bandwidth": 500}


@pytest.fixture
def run(tmp_path):
    """A plain run at standard conditions. Keywords are keys of [sim]."""

    def summary(duration=20, arguments=(), **sim):
        settings = {"record.plot": False, **{f"sim.{key}": value for key, value in sim.items()}}
        common = {"module": MODULE, "irradiance": 1000, "cell_temp": 25, "rate": 100, **dict(arguments)}
        with pvemu.Emulator(
            duration=duration, virtual_time=True, out=tmp_path, settings=settings, **common
        ) as run:
            return run.wait()

    return summary


@pytest.mark.parametrize("load", ["open", "short", "resistor", "current"])
@pytest.mark.parametrize(
    ("window_s", "delay_s", "lag_s"), [(0.02, 0.01, 0.01), (0.25, 0.04, 0.025), (0.05, 0.2, 0.05)]
)
def test_the_supplys_timing_is_measured_on_any_load(run, load, window_s, delay_s, lag_s):
    timing = run(1, load=load, reading_period=window_s, command_delay=delay_s, lag=lag_s).supply_timing
    assert timing.refresh_s == pytest.approx(window_s, rel=0.1)
    # A mean is half a window old when it appears, and stands for another window.
    assert timing.setpoint_delay_s == pytest.approx(window_s + delay_s + lag_s, rel=0.15)


@pytest.mark.parametrize(("period_s", "step", "preset"), [(0.05, 0.004, "instant"), (1.3, 0.01, "hobby")])
def test_the_trackers_period_and_step_are_found(run, period_s, step, preset):
    summary = run(40, {"rate": None}, tracker_period=period_s, tracker_step=step, preset=preset)
    device = summary.device_behaviour
    assert device.period_s == pytest.approx(period_s, rel=0.02)
    assert device.step_v == pytest.approx(step * VOC, rel=0.1)
    assert "The tracker steps by" in summary.observations[1]


@given(st.floats(4, 60), st.floats(0, 1), st.integers(0, 100))
def test_steps_are_found_in_noise_and_not_in_ripple_or_drift(period, phase, seed):
    ticks, noise = np.arange(512), np.random.default_rng(seed).normal(0, 0.005, 512)
    pattern = np.array([0.0, 0.3, 0.0, -0.3])[(ticks / period + phase).astype(int) % 4]
    steps = find_steps(40 + pattern + noise, 0.01, 0.01)
    assert steps == pytest.approx((period / 100, 0.3), rel=0.07)
    for other in (0.3 * np.sin(ticks / period + phase), ticks / 100, np.cumsum(noise)):
        assert find_steps(40 + other + noise, 0.01, 0.01) is None


def test_sweeps_are_counted_with_their_interval_and_cost(run):
    sweeping, climbing = (
        run(130, tracker=name, scan_interval=30) for name in ("global-scan", "perturb-observe")
    )
    device = sweeping.device_behaviour
    assert device.sweeps in (3, 4)
    assert 30 < device.sweep_interval_s < 35  # the interval counts from a sweep's end
    lost_wh = climbing.energy_wh - sweeping.energy_wh
    assert device.sweep_cost_wh == pytest.approx(
        lost_wh / (device.sweeps + 1), rel=0.3
    )  # and one at the start
    assert climbing.device_behaviour.sweeps == 0


def test_a_plain_run_refuses_a_fast_tracker_without_a_probe_and_suggests_the_mpp_law(run):
    summary = run(10, **FAST_TRACKER)
    assert summary.fidelity == "poor"
    assert "--law mpp" in summary.doubts[0]
    assert "too fast to see" in summary.observations[1]
    assert "probe" not in [event.kind for event in pvemu.Record(summary.record).events]


def test_the_mpp_law_feeds_a_fast_tracker_and_gives_no_score(run):
    summary = run(10, {"law": "mpp"}, **FAST_TRACKER)
    assert summary.energy_wh > 0.93 * summary.available_energy_wh
    assert (summary.mppt_efficiency_percent, summary.fidelity) == (None, "unknown")


def test_a_stated_period_counts_unless_the_readings_show_a_shorter_one(run):
    assert "too fast for this supply" in run(2, {"device_period": "5 ms"}, tracker="ideal").doubts[0]
    seen = run(10, {"device_period": 5}).device_behaviour
    assert (seen.period_s, seen.is_period_stated) == (pytest.approx(0.2, rel=0.02), False)


@pytest.mark.parametrize("load", ["resistor:0.95", "current:0.9", "battery:24V"])
def test_a_fixed_load_keeps_its_low_score_in_a_plain_run(run, load):
    summary = run(2, load=load)
    assert (summary.mppt_efficiency_percent < 90, summary.fidelity) == (True, "good")


@pytest.mark.parametrize("supply", ["sim", "ideal"])
def test_a_device_that_never_starts_gets_no_trusted_score(run, supply):
    summary = run(2, {"supply": supply}, inverter_start_voltage=100)
    assert (summary.fidelity, "drew no current" in summary.doubts[0]) == ("poor", True)


def test_a_start_up_in_the_score_is_named_with_its_free_cure(run):
    (advice,) = run(10, inverter_start_delay=4).doubts
    assert ("--settle" in advice, "faster supply" in advice) == (True, False)


def test_stillness_proves_nothing_but_a_statement_does(scores):
    unstated, stated = (
        scores.run_step(scores.STEADY, {"preset": "bench"}, tracker=lambda *_: 50.0, device_period=period_s)
        for period_s in (None, 0)
    )
    assert (unstated.status, "--device-period 0" in unstated.doubts[0]) == ("invalid", True)
    assert (stated.status, stated.mppt_efficiency_percent < 70) == ("measured", True)


def test_the_ripple_loss_is_that_of_the_simulated_inverter_on_a_true_curve(run):
    device = {"input_capacitance": 2.2e-3, "input_bandwidth": 5, "tracker_period": 0.5}
    true = run(20, {"supply": "ideal"}, ripple=1, **device)
    stated, unstated = (run(20, {"device_capacitance": farads}, **device) for farads in (2.2e-3, None))
    assert true.mppt_efficiency_percent < unstated.mppt_efficiency_percent - 1
    assert stated.mppt_efficiency_percent == pytest.approx(true.mppt_efficiency_percent, abs=0.3)
    assert ("included" in stated.ripple_note, "left out" in unstated.ripple_note) == (True, True)
    assert sum(stated.uncertainty_parts.values()) == pytest.approx(stated.uncertainty_points)


def test_a_score_above_100_percent_is_explained(run):
    summary = run(2, {"law": "i-from-v"}, load="voltage:46.9V", current_error=0.003)
    assert (summary.mppt_efficiency_percent > 100.2, "above 100 %" in summary.observations[-1]) == (
        True,
        True,
    )


def test_the_summary_has_voc_and_the_measured_voltage(run):
    summary = run(1, load="voltage:40V")
    assert (summary.mean_voc_v, summary.mean_voltage_v) == pytest.approx((VOC, 40), abs=0.3)


def tally(period_s=1.0, **sums):
    """A minute at 99 % of 100 W, on a supply with a delay of 20 ms."""
    timing = SupplyTiming(refresh_s=0.01, setpoint_delay_s=0.015, loop_delay_s=0.02)
    findings = Findings(emulation="setpoints", timing=timing, device=DeviceBehaviour(period_s=period_s))
    span = Tally(
        6000,
        0,
        60.0,
        5940.0,
        6000.0,
        lit_s=60.0,
        voc_seconds=3000.0,
        explained_loss_j=60.0,
        findings=findings,
    )
    return replace(span, **sums)


def test_one_poor_channel_makes_the_bench_poor():
    large = tally(energy_j=594e3, available_energy_j=600e3, explained_loss_j=6e3)
    joint = score([large, tally(weighted_square_distance_j=6000 * 0.05**2)], ["east", "west"])
    assert joint.rms_distance_percent < 0.5
    assert (joint.fidelity, joint.doubts[0].startswith("Channel west: ")) == ("poor", True)


@pytest.mark.parametrize(
    ("sums", "words"),
    [({"ac_energy_j": 13e3, "metered_s": 60.0}, "--meter-scale"), ({"metered_s": 6.0}, "only 10 %")],
)
def test_an_impossible_or_missing_ac_reading_gives_no_conversion_efficiency(sums, words):
    result = score([tally(**sums)])
    assert (result.conversion_efficiency_percent, words in result.doubts[0]) == (None, True)


@pytest.mark.parametrize(
    ("sums", "fidelity"),
    [
        ({"cut_doubt_j": 40.0}, "fair"),
        ({"cut_doubt_j": 180.0}, "poor"),
        ({"ticks": 9}, "poor"),
        ({"self_limited_s": 3.0}, "unknown"),
    ],
)
def test_limits_few_readings_and_a_full_battery_lower_the_grade(sums, fidelity):
    assert score([tally(**sums)]).fidelity == fidelity


def test_a_run_from_night_to_night_still_knows_its_supply_and_its_tracker(run, tmp_path):
    day = tmp_path / "day.csv"
    day.write_text("time_s,irradiance\n0,0\n5,0\n65,800\n150,800\n210,0.05\n400,0.05\n410,0\n")
    summary = run(None, {"profile": day, "irradiance": None, "rate": 50}, tracker_step=0.01)
    assert summary.supply_timing.setpoint_delay_s == pytest.approx(0.002, abs=0.002)
    assert summary.device_behaviour.period_s == pytest.approx(0.2, rel=0.02)
    assert summary.fidelity in ("good", "fair")


def test_one_jump_in_irradiance_does_not_spoil_a_run(run, tmp_path):
    jump = tmp_path / "jump.csv"
    jump.write_text("time_s,irradiance\n0,1000\n10,1000\n10.001,338\n12,338\n")
    summary = run(None, {"profile": jump, "irradiance": None})
    assert (summary.rms_distance_percent > 2, summary.fidelity) == (True, "good")


@pytest.mark.parametrize("load", ["resistor:25ohm", "current:1.5A"])
def test_a_cloud_is_no_sweep_of_a_fixed_load(run, tmp_path, load):
    cloud = tmp_path / "cloud.csv"
    cloud.write_text("time_s,irradiance\n0,1000\n5,1000\n5.5,200\n7,200\n7.5,1000\n20,1000\n")
    summary = run(None, {"profile": cloud, "irradiance": None}, load=load)
    true = run(None, {"profile": cloud, "irradiance": None, "supply": "ideal"}, load=load)
    assert (summary.device_behaviour.sweeps, summary.fidelity in ("good", "fair")) == (0, True)
    assert summary.mppt_efficiency_percent == pytest.approx(true.mppt_efficiency_percent, abs=0.3)


class ChargedInput:
    """A supply with a 30 ms delay, on a capacitor that holds its charge."""

    def __init__(self, clock, volts):
        self.clock, self.history = clock, [(-1.0, volts)]

    def set(self, voltage_v, current_a):
        self.history.append((self.clock.now(), voltage_v))

    def measure(self):
        return max(volts for at_s, volts in self.history if at_s <= self.clock.now() - 0.03), 0.0


@pytest.mark.parametrize(("charged_v", "delay_s"), [(0.0, 0.03), (40.0, 0.03), (49.0, None)])
def test_timing_starts_from_a_charged_input_and_never_passes_the_limit(charged_v, delay_s):
    clock = VirtualClock()
    supply = ChargedInput(clock, charged_v)
    timing = measure_timing(supply, clock, 0.001, 3.0, Limits(50.0, 1.0))
    assert (timing and timing.setpoint_delay_s) == pytest.approx(delay_s, abs=0.002)
    assert max(volts for _, volts in supply.history) <= min(charged_v + 3.0, 50.0)


def test_with_no_timing_the_whole_loss_is_in_doubt():
    untimed = score(
        [tally(energy_j=5700.0, explained_loss_j=0.0, findings=replace(tally().findings, timing=None))]
    )
    assert (untimed.uncertainty_points, untimed.fidelity) == (pytest.approx(5), "poor")
    assert "could not be measured" in untimed.doubts[0]


def test_a_hill_climber_that_runs_away_on_ramps_is_not_said_to_sweep(tmp_path):
    results = pvemu.run_test(
        "dynamic", quick=True, virtual_time=True, out=tmp_path, settings={"record.plot": False}
    )
    assert [step.device_behaviour.sweeps for step in results.steps] == [0] * 4


@pytest.mark.parametrize(
    "sums", [{"self_limited_s": 3.0, "self_limited_j": 150.0}, {"ticks": 9}, {"varying_loss_j": 60.0}]
)
def test_a_night_changes_no_grade_and_no_uncertainty(sums):
    day = tally(**sums)
    night = Tally(ticks=day.ticks * 500, duration_s=day.duration_s * 500, findings=day.findings)
    before, after = score([day]), score([day + night])
    assert (after.fidelity, after.uncertainty_points) == (before.fidelity, before.uncertainty_points)


@pytest.mark.timeout(60)
def test_the_probe_ends_on_a_supply_whose_status_query_takes_a_whole_cycle(scores):
    step = scores.run_step(scores.STEADY, {"inverter_max_power": 100, "latency": 0.2})
    assert (step.status in ("limited", "invalid"), step.ticks > 50) == (True, True)
    assert step.limited_power_w in (None, pytest.approx(100, rel=0.03))


def test_a_cycle_of_several_seconds_is_graded(run):
    assert run(120, {"rate": 0.3}).ticks == pytest.approx(36, abs=2)
