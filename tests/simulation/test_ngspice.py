"""The averaged converters against ngspice's switched circuits, on the same single-diode module."""

import shutil
import subprocess

import numpy as np
import pytest

SWITCHING_S, STEP_AT_S, END_S, SAMPLE_S = 10e-6, 0.012, 0.02, 0.4e-3
FARADS, HENRIES, SWITCH_OHMS, COIL_OHMS, BATTERY_OHMS = 470e-6, 47e-6, 0.01, 0.03, 0.02
THERMAL_V = 1.380649e-23 * 298.15 / 1.602176634e-19

NETLIST = """switched converter
.options temp=25 tnom=25
Ilight 0 junction {photocurrent}
Dcells junction 0 cells
.model cells D(IS={saturation_current} N={emission})
Rshunt junction 0 {resistance_shunt}
Rseries junction in {resistance_series}
Cin in 0 {farads} IC={start_v}
Vbefore before 0 PULSE(-1 1 0 1n 1n {before_s} {switching_s})
Vafter after 0 PULSE(-1 1 0 1n 1n {after_s} {switching_s})
Bgate gate 0 V=time < {step_at_s} ? V(before) : V(after)
.model switch SW(RON={switch_ohms} ROFF=1e7 VT=0)
{stage}
Cout out 0 {output_farads} IC={battery_v}
Rbattery out cell {battery_ohms}
Vbattery cell 0 {battery_v}
.control
tran 0.1u {end_s} 0 0.25u uic
wrdata waves.txt V(in) I(Vbattery)
quit
.endc
.end
"""
STAGES = {
    "buck": "Son in node gate 0 switch\nSoff node 0 0 gate switch\nL node coil {}\nRcoil coil out {}",
    "boost": "L in coil {}\nRcoil coil node {}\nSon node 0 gate 0 switch\nSoff node out 0 gate switch",
}


def switched(folder, curve, converter, battery_v, duties):
    """Functions that give the mean input voltage and battery current between two times."""
    if not shutil.which("ngspice"):
        pytest.skip("ngspice is not installed")
    netlist = NETLIST.format(
        **curve.parameters,
        emission=curve.parameters["nNsVth"] / THERMAL_V,
        farads=FARADS,
        start_v=curve.vmp,
        before_s=duties[0] * SWITCHING_S - 1e-9,
        after_s=duties[1] * SWITCHING_S - 1e-9,
        switching_s=SWITCHING_S,
        step_at_s=STEP_AT_S,
        end_s=END_S,
        switch_ohms=SWITCH_OHMS,
        stage=STAGES[converter].format(HENRIES, COIL_OHMS),
        output_farads=220e-6,
        battery_ohms=BATTERY_OHMS,
        battery_v=battery_v,
    )
    (folder / "converter.cir").write_text(netlist, "utf-8")
    subprocess.run(["ngspice", "-b", "-n", "converter.cir"], cwd=folder, check=True, capture_output=True)
    times_s, volts, _, amps = np.loadtxt(folder / "waves.txt").T

    def mean_of(wave):
        integral = np.append(0, np.cumsum(np.diff(times_s) * (wave[1:] + wave[:-1]) / 2))
        return lambda from_s, to_s: (
            (np.interp(to_s, times_s, integral) - np.interp(from_s, times_s, integral)) / (to_s - from_s)
        )

    return mean_of(volts), mean_of(amps)


@pytest.mark.parametrize(
    ("converter", "battery_v", "duties"),
    [("buck", 24, (0.50, 0.53)), ("buck", 12, (0.23, 0.25)), ("boost", 96, (0.48, 0.5))],
)
def test_the_steady_state_and_a_duty_step_agree_within_2_percent(
    on_curve, curve, tmp_path, converter, battery_v, duties
):
    battery_amps = []

    def tracker(voltage_v, current_a, time_s, memory, output_a):
        battery_amps.append(output_a)
        return duties[time_s > 0.3 - SAMPLE_S / 2]

    device = on_curve(
        tracker,
        converter=converter,
        rectifier="synchronous",
        converter_capacitance=220e-6,
        battery=battery_v,
        tracker_period=SAMPLE_S,
        input_capacitance=FARADS,
        inductance=HENRIES,
        converter_resistance=SWITCH_OHMS + COIL_OHMS,
        battery_resistance=BATTERY_OHMS,
    )
    device.trace(0.3 + 1e-7, 0.3 + 1e-7)
    volts = [device.source.true_point()[0]]
    for _ in range(19):
        device.trace(SAMPLE_S, SAMPLE_S)
        volts.append(device.source.true_point()[0])

    mean_v, mean_a = switched(tmp_path, curve, converter, battery_v, duties)
    # A new duty acts where it moves the switching edge, and that edge stands for the period around it.
    times_s = STEP_AT_S + (np.mean(duties) - 0.5) * SWITCHING_S + SAMPLE_S * np.arange(20)
    true_v = mean_v(times_s - SWITCHING_S / 2, times_s + SWITCHING_S / 2)
    true_a = mean_a(times_s - 0.4 * SAMPLE_S, times_s)
    errors = {}
    for name, ours, true in (("voltage", volts, true_v), ("current", battery_amps[-20:], true_a)):
        errors[f"steady {name}"] = max(abs(ours[k] / true[k] - 1) for k in (0, -1))
        errors[f"{name} over its swing"] = abs(ours - true).max() / np.ptp(true)
    print(converter, battery_v, {name: f"{100 * error:.2f} %" for name, error in errors.items()})
    assert max(errors.values()) < 0.02
