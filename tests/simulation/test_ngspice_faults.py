"""Discontinuous conduction, reverse current and a battery cut-off against ngspice's switched circuits."""

import shutil
import subprocess

import numpy as np
import pytest

SWITCHING_S, CHANGE_AT_S, SAMPLE_S, SAMPLES = 10e-6, 0.004, 0.2e-3, 15
THERMAL_V = 1.380649e-23 * 298.15 / 1.602176634e-19
BOARD = {
    "input_capacitance": 220e-6,
    "converter_capacitance": 470e-6,
    "inductance": 47e-6,
    "converter_resistance": 0.1,
    "battery_resistance": 0.05,
}
NETLIST = """switched converter
.options temp=25 tnom=25 method=gear
Ilight 0 junction {photocurrent}
Dcells junction 0 cells
.model cells D(IS={saturation_current} N={emission})
Rshunt junction 0 {resistance_shunt}
Rseries junction in {resistance_series}
Cin in 0 {input_capacitance} IC={start_v}
Vbefore before 0 PULSE(-1 1 0 1n 1n {before_s} 10u)
Vafter after 0 PULSE(-1 1 0 1n 1n {after_s} 10u)
Bgate gate 0 V=time < {change_at_s} ? V(before) : V(after)
.model switch SW(RON=1e-4 ROFF=1e7 VT=0)
.model ideal D(IS=1e-6 N=0.01)
{stage}
Vmeter fed out 0
Cout out 0 {converter_capacitance} IC={battery}
Vcut cut 0 PWL(0 1 {cut_at_s} 1 {was_cut_s} -1)
Sbms out pole cut 0 switch
Rbattery pole cell {battery_resistance}
Vbattery cell 0 {battery}
.control
tran 0.1u {end_s} 0 {longest_step_s} uic
wrdata waves.txt V(in) V(out) I(Vmeter)
quit
.endc
.end
"""
BUCK = "Son in node gate 0 switch\nL node coil {inductance}\nRcoil coil fed {converter_resistance}\n"
BOOST = "L in coil {inductance}\nRcoil coil node {converter_resistance}\nSon node 0 gate 0 switch\n"
STAGES = {
    ("buck", "diode"): BUCK + "Doff 0 node ideal",
    ("buck", "synchronous"): BUCK + "Soff node 0 0 gate switch",
    ("boost", "diode"): BOOST + "Doff node fed ideal",
}


def switched(folder, curve, keys, duties, is_cut, start_v):
    """Input voltage, output voltage and output current, as a tracker's means after the change."""
    if not shutil.which("ngspice"):
        pytest.skip("ngspice is not installed")
    cut_at_s = CHANGE_AT_S if is_cut else 1
    netlist = NETLIST.format(
        **curve.parameters | keys,
        emission=curve.parameters["nNsVth"] / THERMAL_V,
        start_v=start_v,
        before_s=duties[0] * SWITCHING_S - 1e-9,
        after_s=duties[1] * SWITCHING_S - 1e-9,
        change_at_s=CHANGE_AT_S,
        cut_at_s=cut_at_s,
        was_cut_s=cut_at_s + 1e-8,
        end_s=CHANGE_AT_S + SAMPLES * SAMPLE_S,
        # With longer steps, ngspice lets the boost's diode conduct backwards for a moment.
        longest_step_s=3e-8 if keys["converter"] == "boost" else 3e-7,
        stage=STAGES[keys["converter"], keys["rectifier"]].format(**keys),
    )
    (folder / "converter.cir").write_text(netlist, "utf-8")
    subprocess.run(["ngspice", "-b", "-n", "converter.cir"], cwd=folder, check=True, capture_output=True)
    table = np.loadtxt(folder / "waves.txt").T
    times_s, ends_s, window_s = table[0], CHANGE_AT_S + SAMPLE_S * np.arange(SAMPLES), 0.4 * SAMPLE_S
    for wave in table[1::2]:
        integral = np.append(0, np.cumsum(np.diff(times_s) * (wave[1:] + wave[:-1]) / 2))
        yield (
            np.interp(ends_s, times_s, integral) - np.interp(ends_s - window_s, times_s, integral)
        ) / window_s


@pytest.mark.parametrize(
    ("converter", "rectifier", "battery_v", "duties", "is_cut"),
    [
        pytest.param("buck", "diode", 24, (0.1, 0.3), False, id="discontinuous buck"),
        pytest.param("boost", "diode", 96, (0.15, 0.3), False, id="discontinuous boost"),
        pytest.param("buck", "synchronous", 24, (0.45, 0.37), False, id="reverse current"),
        pytest.param("buck", "diode", 24, (0.52, 0.52), True, id="cut-off with a diode"),
        pytest.param("buck", "synchronous", 24, (0.52, 0.52), True, id="synchronous cut-off"),
    ],
)
def test_the_waves_agree_within_3_percent(
    on_curve, curve, tmp_path, converter, rectifier, battery_v, duties, is_cut
):
    told, change_s = [], 0.3
    keys = BOARD | {"converter": converter, "rectifier": rectifier, "battery": battery_v}

    def tracker(voltage_v, current_a, time_s, memory, output_v, output_a):
        told.append((voltage_v, output_v, output_a))
        return duties[time_s > change_s - SAMPLE_S / 2]

    device = on_curve(
        tracker, tracker_period=SAMPLE_S, battery_cut_off_at=change_s if is_cut else None, **keys
    )
    device.trace(change_s)
    device.trace((SAMPLES - 0.5) * SAMPLE_S, (SAMPLES - 0.5) * SAMPLE_S)
    ours = np.array(told[-SAMPLES:]).T
    true = np.array(list(switched(tmp_path, curve, keys, duties, is_cut, ours[0, 0])))
    errors = abs(ours - true).max(axis=1) / abs(true).max(axis=1)
    print(converter, rectifier, duties, (100 * errors).round(2))
    assert errors.max() < 0.03
    assert true[1].max() > 1.2 * battery_v if is_cut else (true[2, -1] < -1) == (rectifier == "synchronous")
