"""The device directly on the curve, against pvlib and against finer steps."""

import numpy as np
import pytest
from pvlib import pvsystem

import pvemu
from pvemu.model.array import Array
from pvemu.model.array_settings import ArraySettings
from pvemu.model.curve import DARK
from pvemu.simulation.presets import FIRMWARE_PRESETS

MODULE = "Canadian_Solar_Inc__CS5P_220M"


def pvlib_parameters(irradiance):
    row = pvsystem.retrieve_sam("CECMod")[MODULE]
    names = ["alpha_sc", "a_ref", "I_L_ref", "I_o_ref", "R_sh_ref", "R_s", "Adjust"]
    return pvsystem.calcparams_cec(irradiance, 25.0, *row[names])


@pytest.mark.parametrize(
    "load", ["resistor:0.3", "voltage:0.8", "current:0.9", "battery:0.5", "short", "open"]
)
def test_a_static_load_sits_on_pvlibs_curve(on_curve, load):
    volts, amps = on_curve(load=load).trace(0.2)[:, -1]
    assert amps == pytest.approx(pvsystem.i_from_v(volts, *pvlib_parameters(1000)), abs=3e-4)


def test_the_energies_of_a_ramp_are_pvlibs(on_curve, module):
    device = on_curve(load="voltage:40V")
    device.curve = module.at(200, 25)
    device.sums(0.1)
    device.source.take_sums()
    for irradiance in np.linspace(200, 1000, 41)[1:]:
        device.curve = module.at(irradiance, 25)
        device.trace(0.05)
    parameters = pvlib_parameters(200 + 800 * (np.arange(2000) + 0.5) / 2000)
    drawn_w, peak_w = 40 * pvsystem.i_from_v(40, *parameters), pvsystem.max_power_point(*parameters)["p_mp"]
    assert device.source.take_sums()[:2] == pytest.approx((2 * drawn_w.mean(), 2 * peak_w.mean()), rel=1e-4)


def test_the_curve_may_go_dark_or_outgrow_the_reference(on_curve, curve):
    device = on_curve(load="open")
    device.curve = curve.wired(3, 1)
    assert device.trace(0.2)[0, -1] == pytest.approx(3 * 59.4, rel=1e-3)
    device.source.change_load("resistor")
    device.curve = DARK
    assert device.trace(0.2)[:, -1] == pytest.approx([0, 0], abs=1e-9)


def test_the_peak_of_a_long_shaded_string_is_not_rounded_off(on_curve, module):
    shade = np.zeros((1, 20))
    shade[0, 0] = 0.1
    device = on_curve(tracker="ideal")
    device.source.switch(False)
    device.curve = Array(module, ArraySettings(series=20)).at(1000, 25, shade)
    device.source.resize(device.curve)
    device.source.switch(True)
    device.trace(5)
    assert 99.995 < device.efficiency_percent(1) <= 100


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"tracker": "global-scan", "converter": "buck"},
        {"tracker_period": 0.005, "input_capacitance": 119e-6, "input_bandwidth": 500},
        {"tracker_period": 0.002, "converter": "boost"},
        {"ripple": 0.5, "input_bandwidth": 5},
        *({"tracker": name} for name in FIRMWARE_PRESETS),
    ],
    ids=str,
)
def test_ten_times_finer_steps_give_the_same_score(on_curve, settings):
    def score(substeps):
        device = on_curve(substeps=substeps, **settings)
        device.trace(1 if settings.get("tracker") == "opensec" else 60)
        return device.efficiency_percent(20)

    coarse = score(1)
    assert coarse > 90
    assert coarse == pytest.approx(score(10), abs=0.05)


def test_a_fast_tracker_gets_its_true_score_from_the_command_line(cli):
    result = cli(
        *("run", "--module", MODULE, "--irradiance", 800, "--cell-temp", 45, "--supply", "ideal"),
        *("--tracker", "opensec", "--duration", 5, "--settle", 2, "--virtual-time", "--no-plot", "--json"),
    )
    assert (result.json["fidelity"], result.json["mppt_efficiency_percent"]) == (
        "good",
        pytest.approx(100, abs=0.05),
    )


def test_the_score_on_ramps_does_not_depend_on_the_rate(tmp_path):
    def scores(rate_hz):
        bench = {"module": MODULE, "supply": "ideal", "virtual_time": True, "out": tmp_path, "rate": rate_hz}
        settings = {"record.plot": False, "loop.settle": 1}
        results = pvemu.run_test("dynamic", quick=True, settings=settings, **bench)
        return [step.mppt_efficiency_percent for step in results.steps]

    assert scores(20) == pytest.approx(scores(100), abs=0.005)


def test_a_step_that_the_battery_limited_is_not_a_failure(cli):
    result = cli(
        *(
            "test",
            "static",
            "--quick",
            "--module",
            MODULE,
            "--supply",
            "ideal",
            "--virtual-time",
            "--no-plot",
        ),
        *(
            "--converter",
            "buck",
            "--battery",
            24,
            "--battery-max-current",
            5,
            "--min-step-efficiency",
            99,
            "--json",
        ),
    )
    steps = result.json["steps"]  # 5 A at 24 V is 55 % of the module's power
    assert [step["mppt_efficiency_percent"] is None for step in steps] == [False] * 5 + [True] * 2
    assert (result.json["verdict"], steps[-1]["status"]) == ("invalid", "limited")
    assert "limited its own power" in steps[-1]["doubts"][0]
