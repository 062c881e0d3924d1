"""The default law against the simulated bench, over the range that the manual promises."""

from itertools import product

import numpy as np
import pytest

from pvemu.model.array import Array
from pvemu.model.array_settings import ArraySettings

KINDS = ("resistor", "voltage", "current")
each_latency = pytest.mark.parametrize("latency_s", [0, 0.01])
each_module = pytest.mark.parametrize("kind", ["crystalline", "high-current", "small", "thin-film"])


@each_module
@each_latency
def test_static_loads_settle_on_the_curve(emulate, module, kind, latency_s):
    for irradiance, load, share in product((50, 200, 1000), KINDS, (0.1, 0.5, 0.8, 0.9, 0.98)):
        curve = module(kind).at(irradiance, 25)
        trace = emulate(curve, 1, latency_s, load=f"{load}:{share}", output_resistance=0.01)
        case = irradiance, load, share
        assert trace.between(0.5).distance_percent.max() < 0.5, case
        assert trace.between(0.5).rms_percent < 0.2, case
        assert trace.volts.max() < 1.01 * curve.voc, case


@each_module
@each_latency
def test_a_hill_climber_finds_the_peak(emulate, module, kind, latency_s):
    for irradiance, farads in product((200, 1000), (47e-6, 470e-6, 3000e-6)):
        curve = module(kind).at(irradiance, 25)
        settings = {"input_capacitance": farads, "tracker_step": 0.009, "tracker_period": 0.25}
        steady = emulate(curve, 7, latency_s, **settings).between(4)
        assert steady.efficiency_percent > (99.4 if latency_s else 99.85), (irradiance, farads)
        assert steady.rms_percent < 0.5, (irradiance, farads)


@pytest.mark.parametrize(
    "supply",
    [
        {"lag": 0.0},
        {"lag": 0.05},
        {"output_capacitance": 10e-6},
        {"output_capacitance": 2e-3},
        {"voltage_error": 0.004, "current_error": -0.01},
        {"voltage_error": -0.01, "current_error": 0.01},
        {"noise": 0.001},
        {"jitter_s": 0.005},
        {"stale_ticks": 3},
    ],
    ids=str,
)
@each_latency
def test_other_supplies(emulate, curve, supply, latency_s):
    for load in ("resistor:0.5", "resistor:0.95", "voltage:0.9", "current:0.8", "current:0.95", "inverter"):
        assert emulate(curve, 3, latency_s, load=load, **supply).between(2).rms_percent < 0.3, load


@pytest.mark.parametrize("load", ["resistor:0.9", "voltage:0.8", "current:0.9", "open", "short", "inverter"])
@each_latency
def test_steps_in_light_and_a_night(emulate, module, load, latency_s):
    curves = [module().at(irradiance, 25) for irradiance in (1000, 200, 1000, 50, 0, 600)]
    trace = emulate(lambda time_s: curves[int(time_s)], 6, latency_s, load=load, tracker="ideal")
    for second in (0, 1, 2, 3, 5):
        assert trace.between(second + 0.6, second + 1).distance_percent.max() < 0.5, second


@each_latency
def test_the_load_may_change_its_kind(emulate, curve, latency_s):
    loads = "current:0.9 voltage:0.85 resistor:0.95 open current:0.85 short inverter current:0.95 battery"
    changes = list(enumerate(loads.split(), 1))
    trace = emulate(curve, len(changes) + 1, latency_s, load="resistor:0.5", tracker="ideal", loads=changes)
    for second, load in changes:
        assert trace.between(second + 0.6, second + 1).distance_percent.max() < 0.5, load


@pytest.mark.parametrize("irradiance", [100, 200, 1000])
@pytest.mark.parametrize("load", ["resistor:0.5", "resistor:0.9", "battery", "current:0.85", "inverter"])
def test_a_slow_supply_with_coarse_readback_neither_latches_nor_collapses(emulate, module, irradiance, load):
    curve = module().at(irradiance, 25)
    steady = emulate(curve, 20, 0.08, load=load, readback_step_a=0.1, readback_step_v=0.1).between(10)
    true_power_w = np.mean(steady.volts * steady.amps)
    exact = emulate(curve, 20, load=load).between(10)
    assert true_power_w == pytest.approx(np.mean(exact.volts * exact.amps), rel=0.1)
    assert steady.rms_percent < 100 * 0.05 / curve.isc


@pytest.mark.parametrize("latency_s", [0, 0.0042, 0.0105])
def test_ripple_is_not_taken_for_a_soft_load(emulate, curve, latency_s):
    steady = emulate(curve, 8, latency_s, input_capacitance=3000e-6, ripple=0.1).between(4)
    assert steady.efficiency_percent > 99.7
    assert steady.rms_percent < 0.5


@pytest.fixture
def shaded(module):
    return Array(module(), ArraySettings(series=3)).at(1000, 25, np.array([[0, 0.2, 0.7]]))


@each_latency
def test_every_knee_of_a_shaded_curve_is_held(emulate, shaded, latency_s):
    assert len(shaded.peaks) == 3
    for load, share in product(KINDS, np.arange(0.1, 0.99, 0.08)):
        steady = emulate(shaded, 1, latency_s, load=f"{load}:{share:.2f}").between(0.5)
        assert steady.rms_percent < 0.2, (load, share)


def test_a_hill_climber_sticks_on_a_local_peak_and_a_scan_does_not(emulate, shaded):
    climber, scan = (
        emulate(shaded, 20, tracker=name).between(15) for name in ("perturb-observe", "global-scan")
    )
    assert np.mean(climber.volts * climber.amps) == pytest.approx(shaded.peaks[-1].power_w, rel=0.005)
    assert climber.efficiency_percent < 70
    assert scan.efficiency_percent > 99.5
