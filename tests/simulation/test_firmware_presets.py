"""Each preset against the timings and thresholds that its project publishes."""

import numpy as np
import pytest

from pvemu.model.curve import DARK
from pvemu.simulation.presets import FIRMWARE_PRESETS

VOC, VMP = 59.4, 46.9


def first_s(is_so, period_s=0.05):
    assert is_so.any()
    return period_s * is_so.argmax()


@pytest.mark.parametrize("name", FIRMWARE_PRESETS)
def test_each_finds_the_peak_and_finds_it_again_after_a_night(on_curve, module, name):
    device, settling_s = on_curve(tracker=name), {"opensec": 5, "fugu": 1900}.get(name, 120)
    device.trace(min(settling_s, 120))
    assert device.efficiency_percent(5) > 99.5
    device.curve = DARK
    device.trace(20)
    device.curve = module.at(600, 40)
    device.trace(settling_s, 0.5)
    assert device.efficiency_percent(5) > 99


def test_libre_solar_starts_1_v_under_voc_after_3_s(on_curve):
    volts, amps = on_curve(
        tracker="libre-solar", adc_bits=0, converter_resistance=0, battery_resistance=0
    ).trace(4)
    assert first_s(amps[2:] > 0.1) == pytest.approx(3.1, abs=0.15)
    assert volts[2:][amps[2:] > 0.1][1] == pytest.approx(VOC - 1, abs=0.1)


def test_libre_solar_stops_after_10_s_under_1_w_and_waits_60_s(on_curve, module, curve):
    device = on_curve(tracker="libre-solar")
    device.trace(20)
    device.curve = module.at(4, 25)
    device.trace(11)
    device.curve = curve
    assert first_s(device.trace(70)[1, 10:] > 0.1) == pytest.approx(58.7, abs=0.3)


def test_fugu_sweeps_for_20_to_60_s_at_the_start_and_every_30_min(on_curve):
    volts, _ = on_curve(tracker="fugu").trace(1900, 0.5)
    ends_s = 0.5 * np.flatnonzero(np.diff(volts) > 5)[1:]
    assert 20 < ends_s[0] < 60
    assert ends_s[-1] - ends_s[0] == pytest.approx(1800, abs=1)


def test_fugu_original_cuts_out_under_the_batterys_target_and_restarts_after_1_2_s(on_curve):
    _, amps = on_curve(tracker="fugu-original", battery=44, battery_max_voltage=50).trace(30)
    changes_s = 0.05 * np.flatnonzero(np.diff(amps[2:] > 0.02))
    assert len(changes_s) >= 5
    assert changes_s[2] - changes_s[1] == pytest.approx(1.2, abs=0.15)


@pytest.mark.parametrize(("interval_s", "count"), [(None, 0), (5, 2)])
def test_opensec_sweeps_in_16_ms_only_if_asked(on_curve, interval_s, count):
    device = on_curve(tracker="opensec", scan_interval=interval_s)
    device.trace(2)
    is_sweeping = abs(device.trace(10, 0.001)[0] - VMP) > 2
    assert is_sweeping.sum() == pytest.approx(16 * count, abs=4)


def test_makerpower_opens_for_3_s_every_10_min_and_sweeps_at_0_8_v_per_s(on_curve):
    device = on_curve(tracker="makerpower")
    device.trace(600)
    volts, _ = device.trace(100, 0.25)
    assert 0.25 * (volts > VOC - 0.1).sum() == pytest.approx(3.25, abs=0.5)
    assert (volts[volts.argmax() + 40] - volts[volts.argmax() + 80]) / 10 == pytest.approx(0.8, rel=0.02)


@pytest.mark.parametrize(("voc", "starts"), [(17.5, False), (18.5, True)])
def test_makerpower_starts_only_above_18_v(on_curve, curve, voc, starts):
    device = on_curve(tracker="makerpower", battery=12)
    device.curve = curve.wired(voc / VOC, 1)
    assert (device.trace(10)[1, -1] > 1) == starts


def test_opensec_starts_from_the_lowest_voltage(on_curve):
    volts, amps = on_curve(tracker="opensec").trace(0.4, 0.005)
    assert volts[volts.argmax() :].min() < 6
    assert amps[-1] > 4


def test_oresat_collapses_the_module_when_the_irradiance_falls(on_curve, module):
    device = on_curve(tracker="oresat")
    assert device.trace(10)[0, -20:].min() > 0.9 * VMP
    device.curve = module.at(700, 25)
    assert device.trace(0.2)[0, -1] < 0.2 * VOC


def test_a_coarser_timer_makes_a_firmwares_step_coarser(on_curve):
    device = on_curve(tracker="fugu-original", pwm_steps=256)
    device.trace(3)
    assert device.efficiency_percent(2) > 99.5
