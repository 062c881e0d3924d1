"""A covered module across the simulated supply."""

import shutil
import subprocess

import numpy as np
import pytest
from pvlib import pvsystem

from pvemu.model.array import Array
from pvemu.model.array_settings import ArraySettings
from pvemu.simulation.covered import parameters_by_temperature

THERMAL_V = 1.380649e-23 * 298.15 / 1.602176634e-19
NETLIST = """a current source, a dark module and a resistor that is switched
.options temp=25 tnom=25
Isupply 0 in 4
Csupply in 0 470u IC=0
Rseries in junction {resistance_series}
Dcells junction 0 cells
.model cells D(IS={saturation_current} N={emission})
Rshunt junction 0 {resistance_shunt}
Vlead in device 0
Bdevice device 0 I=V(device) / (time < 0.02 ? 40 : time < 0.04 ? 13 : 5)
.control
tran 10u 0.06 0 10u uic
linearize
wrdata waves.txt V(in) I(Vlead)
quit
.endc
.end
"""


@pytest.fixture
def covered(bench, module):
    def make(volts=80, amps=4, **settings):
        supply, wait = bench(volts, amps, **{"load": "none", "noise": 0} | settings)
        supply.cover(parameters_by_temperature(Array(module, ArraySettings())))
        return supply, wait

    return make


def dark_v(module, amps, temp_c=25):
    return float(pvsystem.v_from_i(-amps, **module.at(1000, temp_c).parameters | {"photocurrent": 0}))


def test_the_power_in_the_lead_agrees_with_ngspice_within_half_a_percent(covered, curve, tmp_path):
    if not shutil.which("ngspice"):
        pytest.skip("ngspice is not installed")
    five = curve.parameters
    (tmp_path / "dark.cir").write_text(NETLIST.format(**five, emission=five["nNsVth"] / THERMAL_V), "utf-8")
    subprocess.run(["ngspice", "-b", "-n", "dark.cir"], cwd=tmp_path, check=True, capture_output=True)
    _, volts, _, amps = np.loadtxt(tmp_path / "waves.txt").T
    supply, wait = covered(lag=0, output_capacitance=470e-6)
    powers_w = []
    for ohms in (40, 13, 5):
        supply.change_load(f"resistor:{ohms}ohm")
        powers_w.append(wait(0.02) or supply.input_power_w())
    assert powers_w == pytest.approx((volts * amps)[1:6001].reshape(3, -1).mean(axis=1), rel=0.005)


@pytest.mark.parametrize("preset", ["instant", "fast", "hobby"])
@pytest.mark.parametrize("amps", [0.05, 4])
def test_the_supply_reads_the_modules_current_and_the_lead_has_none(covered, module, preset, amps):
    supply, wait = covered(amps=amps, preset=preset)
    wait(3)
    supply.read_input()
    wait(0.1)
    assert supply.measure() == pytest.approx((dark_v(module, amps), amps), rel=1e-3)
    assert supply.read_input() == pytest.approx((dark_v(module, amps), 0, 0), rel=1e-3, abs=1e-3)


def test_it_warms_by_the_power_that_it_takes_and_cools_with_the_output_off(covered, module):
    supply, wait = covered()
    wait(60)
    joules_per_k = 10_000 * 220 / 160
    assert supply.covered_temp_c - 25 == pytest.approx(60 * 4 * dark_v(module, 4) / joules_per_k, rel=0.05)
    assert supply.measure()[0] == pytest.approx(dark_v(module, 4, supply.covered_temp_c), abs=0.005)
    supply.switch(False)
    wait(7200)
    assert supply.covered_temp_c == pytest.approx(25, abs=0.01)


def test_a_tracker_finds_the_networks_peak(covered, module):
    supply, wait = covered(load="inverter", tracker_period=0.02)
    wait(3)
    supply.read_input()
    wait(1)
    peak_w = max((4 - amps) * dark_v(module, amps) for amps in np.linspace(0.2, 0.6, 40))
    assert supply.input_power_w() == pytest.approx(peak_w, rel=0.002)


@pytest.mark.parametrize(
    ("state", "volts", "amps"), [("absent", 80, 0), ("blocked", 80, 0), ("reversed", 1.4, 4)]
)
def test_a_wiring_mistake_shows_at_the_terminals(covered, state, volts, amps):
    supply, wait = covered(covered_state=state)
    wait(1)
    assert supply.measure() == pytest.approx((volts, amps), abs=0.1)


@pytest.mark.parametrize("preset", ["instant", "bench"])
def test_a_lit_module_is_live_with_the_supply_off(covered, curve, preset):
    supply, wait = covered(covered_state="lit", preset=preset)
    supply.switch(False)
    wait(1)
    voc = pvsystem.v_from_i(0, **curve.parameters | {"photocurrent": 0.1 * curve.isc})
    assert supply.measure() == pytest.approx((voc, 0), abs=0.01)


def test_the_supply_rises_to_its_limit_when_the_module_comes_off(covered, module):
    supply, wait = covered(covered_pulled_off_at=1.2)
    assert (wait(1.19) or supply.measure())[0] == pytest.approx(dark_v(module, 4), rel=1e-3)
    assert (wait(0.03) or supply.measure()) == pytest.approx((80, 0), abs=0.01)
