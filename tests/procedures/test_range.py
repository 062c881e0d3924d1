"""The range test and the Sandia parameters, against devices whose thresholds are known."""

import pvlib
import pytest

from pvemu.errors import InputError
from pvemu.records.reader import Record

MODULE = "Canadian_Solar_Inc__CS5P_220M"
TRUTH = {
    "start_voltage_v": 37.0,
    "start_delay_s": 4.0,
    "min_mpp_voltage_v": 33.0,
    "max_mpp_voltage_v": 52.0,
    "max_power_w": 170.0,
    "max_current_a": 4.2,
    "stop_power_w": 9.0,
}
INVERTER = {f"sim.inverter_{key[:-2]}": value for key, value in TRUTH.items()}


@pytest.fixture
def search(score):
    return lambda **arguments: score("range", module=MODULE, measuring_time=3, **arguments)


@pytest.mark.parametrize("bench", [{"supply": "ideal"}, {"sim_preset": "bench", "rate": 40}])
def test_the_simulated_inverters_thresholds_are_found(search, bench):
    assert search(settings=INVERTER, **bench).operating_range == pytest.approx(TRUTH, rel=0.02)


def own_tracker(volts, amps, time_s, memory):
    """Has the thresholds of TRUTH by its own means."""
    if "target_v" not in memory:
        memory["low_s"] = time_s if volts < 37 else memory.get("low_s", time_s)
        if time_s - memory["low_s"] < 4:
            return -1
        memory.update(target_v=volts, step_v=-0.25, watts=0.0, fed_s=time_s)
    memory["fed_s"] = time_s if volts * amps >= 9 else memory["fed_s"]
    if time_s - memory["fed_s"] > 1.5:
        memory.clear()
        return -1
    if volts * amps > 170 or amps > 4.2 or amps < 0.01:
        memory["step_v"] = 0.25 if amps >= 0.01 else -0.25
    elif volts * amps < memory["watts"]:
        memory["step_v"] *= -1
    memory.update(watts=volts * amps, target_v=min(max(memory["target_v"] + memory["step_v"], 33), 52))
    return memory["target_v"]


def test_a_python_trackers_own_thresholds_are_found(search):
    results = search(supply="ideal", tracker=own_tracker, tracker_period=0.05)
    assert results.operating_range == pytest.approx(TRUTH, rel=0.02)


def test_the_search_keeps_to_the_bench_and_stated_values_are_judged(search, tmp_path):
    stated = {"max_mpp_voltage": 52, "min_mpp_voltage": 30, "max_input_power": 170, "stop_power": 10}
    settings = INVERTER | {"record.plot": True}
    results = search(supply="ideal", settings=settings, max_voltage=62, max_current=5.5, **stated)
    assert results.operating_range["max_mpp_voltage_v"] is None
    assert {check.key: check.status for check in results.checks} == {
        "min_mpp_voltage": "failed",
        "max_mpp_voltage": "limited",
        "max_input_power": "passed",
        "stop_power": "passed",
    }
    assert results.exit_code == 1
    ticks = (record := Record(tmp_path / "runs")).ticks()
    assert 61 < ticks["set_voltage_v"].max() <= 62
    assert ticks["set_current_a"].max() <= 5.5
    page = (record.folder / "report.html").read_text("utf-8")
    assert "The operating area" in page
    assert "not reached" in page


def test_a_device_that_locks_out_during_the_search_still_gets_its_report(search, tmp_path):
    def locks_out(volts, amps, time_s, memory):
        memory["is_locked"] = memory.get("is_locked") or (volts < 34 and amps > 0.1 and time_s > 20)
        return -1 if memory["is_locked"] else own_tracker(volts, amps, time_s, memory)

    results = search(supply="ideal", tracker=locks_out, tracker_period=0.05, settings={"record.plot": True})
    assert results.operating_range["max_mpp_voltage_v"] == pytest.approx(52, rel=0.02)
    assert "max_power_w" not in results.edges
    assert "Highest MPP voltage" in (Record(tmp_path / "runs").folder / "report.html").read_text("utf-8")


def test_a_device_that_never_starts_has_no_range(search):
    results = search(supply="ideal", load="none", settling_time=5, start_voltage=40)
    assert (results.verdict, results.exit_code) == ("invalid", 3)
    assert set(results.operating_range.values()) == {None}
    assert "drew no current" in results.steps[0].doubts[0]


def test_a_real_bench_needs_both_limits(search):
    with pytest.raises(InputError, match="--max-voltage and --max-current"):
        search(supply="tcp://127.0.0.1:9", max_voltage=60)


def test_a_bench_that_does_not_give_the_curve_finds_no_range(search):
    with pytest.raises(InputError, match="--law mpp"):
        search(law="mpp")
    results = search(sim_preset="hobby", tracker_period=0.02, rate=10, settling_time=20)
    assert set(results.operating_range.values()) == {None}
    assert "does not track on this bench" in results.steps[0].doubts[0]


def test_the_sandia_parameters_give_back_the_efficiency_in_pvlib(score, tmp_path):
    results = score("static", quick=True, supply="ideal", meter="sim", device="Mine", measuring_time=4)
    (inverter,) = pvlib.pvsystem.retrieve_sam(path=str(next(tmp_path.glob("runs/*/sandia.csv")))).items()
    for parameters in (inverter[1], results.sandia.parameters):
        for volts in (250, 300, 360, 480):
            for share in (0.1, 0.15, 0.4, 0.9):
                efficiency = pvlib.inverter.sandia(volts, 3000 * share, parameters) / (3000 * share)
                assert efficiency == pytest.approx(0.95 + 0.036 * (share - 0.086), abs=0.002)
    assert results.sandia.largest_error_points < 0.2
