"""The simulated inverter under the default law."""

import numpy as np
import pytest


@pytest.mark.parametrize("tracker", ["perturb-observe", "incremental-conductance", "global-scan", "ideal"])
def test_it_recovers_after_a_cloud_and_after_a_night(emulate, module, tracker):
    def curve_at(time_s):
        corners = [0, 5, 5.1, 8, 8.1, 20, 25, 35, 45], [1000, 1000, 20, 20, 1000, 1000, 0, 0, 800]
        return module().at(float(np.interp(time_s, *corners)), 25)

    trace = emulate(curve_at, 80, tracker=tracker, scan_interval=1000)
    assert trace.between(16, 20).efficiency_percent > 99.8
    assert trace.between(32, 35).volts.max() < 1
    assert trace.between(76).efficiency_percent > 99.8


@pytest.mark.parametrize(("latency_s", "farads"), [(0.004, 1e-3), (0.02, 2e-3), (0.03, 1e-3)])
def test_it_comes_to_rest_when_rising_irradiance_takes_it_to_its_power_limit(
    emulate, module, latency_s, farads
):
    def curve_at(time_s):
        return module().at(float(np.interp(time_s, [5, 10], [400, 1000])), 25)

    device = {"inverter_max_power": 130, "input_capacitance": farads, "input_bandwidth": 20}
    limited = emulate(curve_at, 18, latency_s, **device).between(15)
    assert np.ptp(limited.volts) < 0.005 * limited.voc[0]
    assert np.mean(limited.volts * limited.amps) == pytest.approx(130, rel=0.01)
