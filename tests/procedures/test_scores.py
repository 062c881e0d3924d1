"""Devices whose answer is known."""

import subprocess
import sys

import numpy as np
import pytest
from pvlib import pvsystem

import pvemu
from pvemu.model.inverter_efficiency import TwoPieceEfficiency

MODULE = "Canadian_Solar_Inc__CS5P_220M"
BRIEF = {"quick": True, "settling_time": 1, "measuring_time": 2}


def figures(results):
    return {figure.key: figure.value for figure in results.figures}


@pytest.mark.parametrize("test", ["static", "dynamic"])
def test_an_ideal_tracker_gets_100_percent(score, test):
    results = score(test, tracker="ideal", dc_power=3000, mpp_voltage=360, **BRIEF | {"measuring_time": 10})
    assert [step.mppt_efficiency_percent for step in results.steps] == pytest.approx(
        [100] * len(results.steps), abs=0.01
    )
    assert (results.verdict, results.exit_code) == ("measured", 0)


def test_a_fixed_voltage_gets_what_pvlib_computes_in_the_static_test(score, oracles):
    results = score("static", module=MODULE, load="voltage:48V", **BRIEF)
    expected = [oracles.pvlib_efficiency(step, 48.0) for step in results.steps]
    assert min(expected) < 90
    assert [step.mppt_efficiency_percent for step in results.steps] == pytest.approx(expected, abs=0.05)
    weighted = {
        "eu_efficiency": np.dot(expected, [0.03, 0.06, 0.13, 0.10, 0.48, 0, 0.20]),
        "cec_efficiency": np.dot(expected, [0, 0.04, 0.05, 0.12, 0.21, 0.53, 0.05]),
        "china_efficiency": np.dot(expected, [0.02, 0.03, 0.06, 0.12, 0.25, 0.37, 0.15]),
    }
    assert figures(results) == pytest.approx(weighted, abs=0.05)


def test_a_fixed_voltage_gets_what_pvlib_computes_in_the_dynamic_test(score, oracles):
    results = score("dynamic", module=MODULE, load="voltage:42V", **BRIEF)
    expected = [oracles.pvlib_efficiency(step, 42.0) for step in results.steps]
    assert [step.mppt_efficiency_percent for step in results.steps] == pytest.approx(expected, abs=0.05)
    tables = [np.mean(expected[:2]), np.mean(expected[2:]), np.mean(expected)]
    assert [figure.value for figure in results.figures] == pytest.approx(tables, abs=0.05)


@pytest.mark.parametrize("source", [{"module": MODULE}, {"technology": "thin-film"}])
def test_each_level_has_its_true_peak_at_the_stated_power_and_voltage(score, tmp_path, source):
    sizes = {"dc_power": 500, "min_mpp_voltage": 20, "mpp_voltage": 100, "max_mpp_voltage": 120}
    results = score("static", tracker="ideal", **source, **sizes, **BRIEF | {"measuring_time": 0.2})
    peaks = {curve.step: curve for curve in pvemu.Record(tmp_path / "runs").curves}
    assert len(results.steps) == 21
    for step in results.steps:
        peak = peaks[step.number]
        assert (peak.vmp, peak.vmp * peak.imp) == pytest.approx((step.mpp_voltage_v, 5 * step.power_percent))
        assert step.mppt_efficiency_percent == pytest.approx(100, abs=0.1)


def test_the_score_agrees_with_a_bench_written_apart(shared, oracles, tmp_path):
    ours, theirs = oracles.against_outside_bench(tmp_path, "mppt")
    assert ours["mppt_efficiency_percent"] == pytest.approx(theirs["power_percent_of_mpp"], abs=0.1)
    assert not theirs["output_left_on"]


def test_a_seed_gives_the_same_numbers_and_another_seed_does_not(score):
    steps = "[[step]]\npoints = [[0, 300], [3, 600]]\nsettling_time = 1"
    first, again, other = (score(steps, seed=seed) for seed in (1, 1, 2))
    assert first == again
    assert first.mppt_efficiency_percent != other.mppt_efficiency_percent


def test_a_global_scan_beats_a_hill_climber_under_shade(score):
    shade = {"patterns": ["edge"], "settling_time": 4, "measuring_time": 60}
    climber, scanner = (
        score("shading", tracker=name, **shade) for name in ("perturb-observe", "global-scan")
    )
    assert scanner.mppt_efficiency_percent > climber.mppt_efficiency_percent + 5
    assert figures(scanner)["energy_lost"] < figures(climber)["energy_lost"]
    assert (climber.steps[0].peak.peaks, climber.steps[0].peak.found) == (2, False)
    assert 1 < scanner.steps[0].peak.time_to_peak_s < 35  # no later than its next periodic sweep


def test_a_hill_climber_follows_shade_that_only_dims_and_misses_one_that_moves_the_peak(score):
    shade = {"patterns": ["dusk:0.2", "cloud"], "settling_time": 2, "measuring_time": 12}
    dusk, cloud = (step.peak for step in score("shading", settings={"sim.tracker_step": 0.01}, **shade).steps)
    assert (dusk.found, cloud.found, cloud.time_to_peak_s) == (True, False, None)
    assert dusk.at_peak_percent > 75 > cloud.at_peak_percent


def test_a_python_tracker_is_timed_to_the_peak(score):
    def tracker(voltage_v, current_a, time_s, memory):
        return 230.0 if time_s > 6 or 3 < time_s < 3.5 else 380.0  # a glimpse of the peak is no arrival

    settings = {"loop.soft_start": 0.5, "loop.settle": 0.5}
    timing = {"settling_time": 1, "measuring_time": 8, "max_time_to_peak": 3}
    results = score("shading", settings=settings, patterns="edge", tracker=tracker, supply="ideal", **timing)
    assert results.steps[0].peak.time_to_peak_s == pytest.approx(4, abs=0.51)
    assert (results.verdict, results.exit_code) == ("failed", 1)


def test_a_tracker_file_is_scored_from_the_command_line(short_test, tmp_path):
    (tmp_path / "mine.py").write_text("def hold(voltage_v, current_a, time_s, memory):\n    return 40\n")
    step = short_test("--module", MODULE, "--tracker", "mine.py:hold").json["steps"][0]
    module = pvsystem.retrieve_sam("CECMod")[MODULE]
    amps = pvsystem.i_from_v(40, *module[["I_L_ref", "I_o_ref", "R_s", "R_sh_ref", "a_ref"]])
    assert step["mppt_efficiency_percent"] == pytest.approx(100 * 40 * amps / module["STC"], abs=0.05)


def test_the_meter_gives_back_the_simulated_inverters_efficiency_curve(score):
    results = score(
        "static", meter="sim", tracker="ideal", mpp_voltage=360, min_conversion_efficiency=97, **BRIEF
    )
    built_in = TwoPieceEfficiency()
    for step in results.steps:
        expected = 100 * built_in.at(step.power_percent / 100)
        assert step.conversion_efficiency_percent == pytest.approx(expected, abs=0.1)
        assert step.overall_efficiency_percent == pytest.approx(expected, abs=0.1)
    (fit,) = results.efficiency_curves
    assert (fit.curve.slope, fit.curve.at(0.4)) == pytest.approx((built_in.slope, built_in.at(0.4)), abs=1e-3)
    assert results.verdict == "failed"


def test_an_array_simulator_scores_like_a_plain_supply(score, oracles):
    results = score("static", module=MODULE, load="voltage:42V", driver="keysight-pv8900", **BRIEF)
    expected = [oracles.pvlib_efficiency(step, 42.0) for step in results.steps]
    assert [step.mppt_efficiency_percent for step in results.steps] == pytest.approx(expected, abs=0.1)


def test_channels_are_scored_apart_and_together(score, tmp_path):
    bench = tmp_path / "two.toml"
    bench.write_text(
        '[[channel]]\nname = "east"\nsim.tracker = "ideal"\n[[channel]]\nname = "west"\nsim.load = "open"\n'
    )
    results = score("[[step]]\nirradiance = 900\nsettling_time = 1\nmeasuring_time = 2", bench)
    (step,), (headline,) = results.steps, results.figures
    apart = {name: own.mppt_efficiency_percent for name, own in step.channels.items()}
    assert apart == pytest.approx({"east": 100, "west": 0}, abs=0.05)
    assert headline.channels == pytest.approx(apart)
    assert step.mppt_efficiency_percent == pytest.approx(50, abs=0.05)


def test_the_shading_test_waits_for_a_stated_scan_and_says_when_none_came(score):
    common = {"patterns": "edge", "quick": True, "supply": "ideal", "max_time_to_peak": "5m"}

    def late_scanner(voltage_v, current_a, time_s, memory):
        return 230.0 if time_s > 200 else 380.0

    hasty, patient = (score("shading", tracker=late_scanner, scan_wait=s, **common) for s in (None, "200s"))
    assert (hasty.steps[0].peak.text, hasty.verdict) == ("no scan in the time allowed", "invalid")
    assert (patient.steps[0].peak.time_to_peak_s, patient.verdict) == (pytest.approx(189, abs=2), "passed")


def test_a_step_that_repeats_gives_the_spread_of_its_cycles(score):
    cycles = "[[step]]\npoints = [[0, 1000], [2, 1000]]\nrepeat = 3\nsettling_time = 1"
    steady = score(cycles, module=MODULE, load="voltage:40V").steps[0]
    pausing = score(
        cycles, module=MODULE, supply="ideal", tracker=lambda v, i, time_s, _: 99 if time_s > 5 else 46.9
    )
    assert steady.cycle_spread_points < 0.02
    assert pausing.steps[0].cycle_spread_points == pytest.approx(100, abs=0.5)


@pytest.mark.parametrize("supply", ["sim", "ideal"])
def test_no_kernel_is_compiled_or_loaded_with_the_output_on(tmp_path, supply):
    script = f"""
import numba, pvemu
from pvemu.safety.output import SupplyOutput
compile, switch_on, outputs, late = numba.core.dispatcher.Dispatcher.compile, SupplyOutput.switch_on, [], []
def spy(self, signature):
    late.extend(self.__name__ for output in outputs if output.is_on and signature not in self.overloads)
    return compile(self, signature)
numba.core.dispatcher.Dispatcher.compile = spy
SupplyOutput.switch_on = lambda self, record: (outputs.append(self), switch_on(self, record))
pvemu.run_test("shading", settling_time=0.5, measuring_time=1, supply="{supply}", virtual_time=True,
               settings={{"record.plot": False}}, out={str(tmp_path)!r})
assert outputs and not late, late
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
