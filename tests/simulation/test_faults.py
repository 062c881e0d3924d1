"""Each fault that open firmwares met on hardware is caught, and the mended tracker has none."""

from pathlib import Path

import numpy as np
import pytest

from pvemu.model.curve import DARK
from pvemu.simulation.sim_settings import TRACKERS

BUCK = {"converter": "buck", "battery": 24, "tracker_period": 0.001}
SYNCHRONOUS = {"rectifier": "synchronous"}


@pytest.fixture
def charger(on_curve, build):
    library = build(Path(__file__).with_name("faulty_trackers.c").read_text("utf-8"))

    def make(name, mended=False, **settings):
        return on_curve(tracker=f"{library}:{name}", tracker_set={"mended": mended}, **BUCK | settings)

    return make


def ramp(device, module, from_w_m2, to_w_m2, seconds, cell_temp=25):
    for irradiance in np.linspace(from_w_m2, to_w_m2, round(seconds * 10)):
        device.curve = module.at(irradiance, cell_temp)
        device.trace(0.1, 0.1)


def steady(device, module):
    device.trace(40, 1)


def night(device, module):
    ramp(device, module, 1000, 0, 5)
    device.trace(5)
    ramp(device, module, 0, 1000, 5)
    device.trace(100, 1)


def heavy_load(device, module):
    device.source.set_battery(load_a=20)
    device.trace(100, 1)


def cloud(device, module):
    device.curve = module.at(700, 25)
    device.trace(3)


def cut_off(device, module):
    device.source.set_battery(connected=False)
    device.trace(3)


def full_battery(device, module):
    device.source.set_battery(charge=1)
    device.trace(100, 1)


@pytest.mark.parametrize(
    ("name", "settings", "situation", "kind"),
    [
        ("drags_down", {}, steady, "restart"),
        ("sleeps_for_ever", {}, night, "no-start"),
        ("stops_under_load", {}, heavy_load, "no-start"),
        ("browns_out", {"current_control": True, "brown_out_voltage": 30}, cloud, "restart"),
        ("browns_out", {"current_control": True}, cloud, "collapse"),
        ("starts_low", SYNCHRONOUS, steady, "reverse-current"),
        ("starts_low", SYNCHRONOUS, steady, "over-current"),
        ("runs_into_dusk", SYNCHRONOUS, night, "reverse-current"),
        ("ignores_cut_off", {"converter_capacitance": 2200e-6}, cut_off, "over-voltage"),
        ("ignores_cut_off", {"battery_capacity": 0.2}, full_battery, "over-voltage"),
        ("starts_without_battery", SYNCHRONOUS | {"battery_connect_at": 4}, steady, "reverse-current"),
    ],
)
def test_a_fault_is_caught_and_its_mended_twin_passes(charger, module, name, settings, situation, kind):
    kinds = []
    for mended in (False, True):
        device = charger(name, mended, **settings)
        device.trace(5)
        situation(device, module)
        kinds.append({fault.kind for fault in device.source.all_faults()})
    assert kind in kinds[0]
    assert kinds[1] == ({"no-start"} if name == "runs_into_dusk" else set())  # that one never starts again


def test_walking_off_the_peak_under_a_clearing_sky_costs_efficiency(charger, module):
    scores = []
    for mended in (False, True):
        device = charger("walks_off", mended, tracker_period=0.05)
        ramp(device, module, 300, 300, 5)
        device.source.take_sums()
        ramp(device, module, 300, 1000, 7)
        sums = device.source.take_sums()
        scores.append(100 * sums.energy_j / sums.available_energy_j)
    assert scores[0] < 97 < 99 < scores[1]


def test_ripple_on_the_battery_misleads_a_tracker_that_does_not_average(charger):
    ripple = {"ripple": 1, "battery_load": 30}
    devices = [
        charger("samples_ripple", mended, **keys) for mended, keys in ((0, {}), (0, ripple), (1, ripple))
    ]
    losses = [100 - (device.sums(10) and device.efficiency_percent(20)) for device in devices]
    assert losses[0] < 0.1
    assert losses[1] > losses[2] + 1


def test_a_start_at_a_tenth_of_the_duty_finds_the_peak_through_a_diode(charger):
    device = charger("starts_low")
    device.trace(10)
    assert device.efficiency_percent(2) > 99.9


def test_a_fault_has_its_time_its_peak_and_a_trace(charger):
    device = charger("ignores_cut_off", battery_cut_off_at=6, tracker_log=("duty",))
    device.trace(12)
    (fault, *_), traces = device.source.take_faults(origin_s=1)
    trace = traces["over-voltage"]
    assert (fault.kind, fault.count, fault.fails_test) == ("over-voltage", 1, True)
    assert fault.first_time_s == pytest.approx(5, abs=0.02)
    assert trace.time_s[[0, -1]] == pytest.approx([3, 7], abs=0.03)
    assert 27.6 * 1.1 < trace.highest["output_v"].max() <= fault.worst < 59.5
    before = trace.time_s < 4.99
    assert trace.highest["tracker_duty"][before] == pytest.approx(trace.highest["duty"][before], abs=0.0021)
    assert trace.lowest["inductor_a"][before] == pytest.approx(9, abs=1)


def test_a_fault_that_goes_on_is_in_each_report_but_counts_once(charger):
    device = charger("runs_into_dusk", battery_cut_off_at=1)
    reports = [device.sums(3) and device.source.take_faults().faults for _ in range(2)]
    assert [[(fault.kind, fault.count) for fault in faults] for faults in reports] == [
        [("over-voltage", 1)]
    ] * 2
    assert [(fault.count, round(fault.first_time_s)) for fault in device.source.all_faults()] == [(1, 1)]


def test_a_brown_out_resets_the_librarys_statics_and_sets_its_variables_again(on_curve, build):
    source = "PVEMU_EXPORT double rise, amps; PVEMU_TRACKER(f) { return amps += rise; }"
    keys = {"current_control": True, "brown_out_voltage": 30, "tracker_period": 0.01}
    device = on_curve(tracker=f"{build(source)}:f", tracker_set={"rise": 0.02}, tracker_log=("amps",), **keys)
    device.trace(10)
    (fault,), traces = device.source.take_faults()
    assert (fault.kind, fault.count, fault.worst) == ("restart", 3, pytest.approx(30, abs=0.1))
    assert traces["restart"].lowest["input_v"].min() == pytest.approx(30, abs=0.1)
    assert 1 < device.source.logged_values()["amps"] < 5


def test_a_charge_current_over_the_batterys_limit_is_a_fault(charger):
    device = charger("ignores_cut_off", battery_max_current=5)
    device.trace(10)
    (fault,) = device.source.all_faults()
    assert (fault.kind, fault.worst) == ("over-current", pytest.approx(9, abs=0.3))


@pytest.mark.parametrize(
    ("tracker", "keys"),
    [
        *((name, {}) for name in TRACKERS[5:] if name != "oresat"),
        *((name, {"converter": kind}) for name in TRACKERS[:5] for kind in ("buck", "boost")),
        ("perturb-observe", {"converter": "buck", "battery_max_current": 4, **SYNCHRONOUS}),
    ],
)
def test_built_in_trackers_destroy_nothing(on_curve, module, curve, tracker, keys):
    device = on_curve(tracker=tracker, **keys)
    device.curve = DARK
    ramp(device, module, 0, 1000, 10)
    device.trace(60, 1)
    cut_off(device, module)
    for change in ({"connected": True}, {"charge": 1}, {"charge": 0.5, "load_a": 30}, {"load_a": 0}):
        device.source.set_battery(**change)
        device.trace(40, 1)
    for device.curve in (module.at(100, 25), curve, module.at(1000, 75), curve):
        device.trace(10, 0.1)
    night(device, module)
    kinds = {fault.kind for fault in device.source.all_faults()}
    # A hill climber walks down the curve in so fast a dawn, and the firmwares have their own pauses.
    assert kinds <= ({"collapse"} if keys else {"restart", "collapse", "no-start"})
