"""The simulated inverter and its trackers."""

import numpy as np
import pytest

from pvemu.errors import InputError


@pytest.fixture
def fed(bench, curve):
    """An inverter on an array simulator, so that no control law takes part."""

    def make(**settings):
        supply, wait = bench(**settings)
        supply.set_table(*curve.points(1000))
        return supply, wait

    return make


@pytest.mark.parametrize("tracker", ["perturb-observe", "incremental-conductance", "global-scan", "ideal"])
def test_trackers_find_the_datasheet_peak(fed, samples, tracker):
    supply, wait = fed(tracker=tracker)
    wait(5)
    volts, amps = samples(supply.true_point, wait, 200, 0.011)
    assert (volts.mean(), np.mean(volts * amps)) == (pytest.approx(46.9, 0.01), pytest.approx(219.96, 0.001))


def test_fraction_of_voc_samples_the_open_circuit_again(fed, module):
    supply, wait = fed(tracker="fraction-voc", scan_interval=5)
    wait(2)
    assert supply.true_point()[0] == pytest.approx(0.76 * 59.4, rel=1e-3)
    hot = module.at(1000, 60)
    supply.set_table(*hot.points(1000))
    wait(6)
    assert supply.true_point()[0] == pytest.approx(0.76 * hot.voc, rel=1e-3)


def test_ripple_is_at_100_hz_with_the_size_that_the_capacitors_give(bench, samples):
    supply, wait = bench(
        60, 4, function=lambda *_: 40.0, ripple=0.2, input_capacitance=2e-3, input_bandwidth=5
    )
    wait(3)
    spectrum = abs(np.fft.rfft(samples(supply.true_point, wait, 1000, 0.001)[0]))[1:] / 500
    assert spectrum.argmax() + 1 == 100
    assert spectrum.max() == pytest.approx(0.2 * 4 / (2 * np.pi * 100 * 2.1e-3), rel=0.03)


@pytest.mark.parametrize("share", [0.05, 0.8])
def test_ac_power_follows_the_two_piece_curve(bench, curve, share):
    supply, wait = bench(60, share * curve.pmp / 40, function=lambda *_: 40.0)
    assert supply.ac_power_w() == 0
    wait(3)
    efficiency = 0.95 * (share / 0.086) ** 0.1456 if share < 0.086 else 0.95 + 0.036 * (share - 0.086)
    assert supply.ac_power_w() == pytest.approx(efficiency * share * curve.pmp, rel=1e-4)


def test_a_tracker_file_is_run_with_a_memory_of_its_own(fed, tmp_path):
    file = tmp_path / "mine.py"
    file.write_text("def half(v, i, t, memory):\n    return memory.setdefault('voc', v) / 2\n", "utf-8")
    supply, wait = fed(tracker=f"{file}:half")
    wait(2)
    assert supply.true_point()[0] == pytest.approx(59.4 / 2, rel=1e-3)


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("def mode(v, i, t, memory): return 1", "Did you mean 'mode'"),
        ("def move(:", "SyntaxError.*line 1"),
        ("\nimport no_such_package", "line 2: ModuleNotFoundError"),
    ],
)
def test_a_broken_tracker_file_is_named(fed, tmp_path, source, message):
    (tmp_path / "mine.py").write_text(source, "utf-8")
    with pytest.raises(InputError, match=message):
        fed(tracker=f"{tmp_path / 'mine.py'}:move")


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda v, i, t, memory: 1 / 0, r"line \d+: ZeroDivisionError"),
        (lambda v, i, t, memory: None, "returned None"),
        (lambda v, i, t, memory: float("nan"), "returned nan"),
        (lambda v, i: v, "time_s, memory"),
    ],
)
def test_a_failing_tracker_is_reported_once_and_the_output_still_goes_off(fed, function, message):
    supply, wait = fed(function=function)
    wait(1)
    with pytest.raises(InputError, match=message):
        supply.measure()
    wait(1)
    supply.switch(False)
    assert not supply.is_on


@pytest.mark.parametrize("tracker", ["perturb-observe", "incremental-conductance"])
@pytest.mark.parametrize(
    ("key", "value", "quantity"),
    [("max_power", 150, 2), ("max_current", 3, 1), ("min_mpp_voltage", 52, 0), ("max_mpp_voltage", 40, 0)],
)
def test_it_stays_at_a_limit_and_leaves_it_when_it_can(on_curve, module, tracker, key, value, quantity):
    device = on_curve(tracker=tracker, **{f"inverter_{key}": value})
    device.trace(10)
    volts, amps = device.trace(20)
    assert np.mean((volts, amps, volts * amps)[quantity]) == pytest.approx(value, rel=0.005)
    device.curve = module.at(400, 25).wired({"min_mpp_voltage": 1.2, "max_mpp_voltage": 0.8}.get(key, 1), 1)
    device.trace(15)
    assert device.efficiency_percent(5) > 99.8


def test_it_starts_after_its_delay_above_its_start_voltage(on_curve, curve):
    device = on_curve(inverter_start_voltage=60, inverter_start_delay=5)
    assert device.trace(10)[1, 2:].max() < 0.01
    device.curve = curve.wired(1.02, 1)
    assert 0.05 * (device.trace(10)[1] > 0.1).argmax() == pytest.approx(5, abs=0.1)


@pytest.mark.parametrize(("stop_w", "stops"), [(218, False), (222, True)])
def test_it_stops_under_its_stop_power(on_curve, stop_w, stops):
    amps = on_curve(inverter_stop_power=stop_w, inverter_start_delay=4).trace(8)[1]
    assert (amps[100] > 4, amps[-1] < 0.01) == (True, stops)
