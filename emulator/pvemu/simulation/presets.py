"""Named sets of [sim] keys: classes of supply, the timing of driver families, and open firmwares' boards."""

import math
from typing import NamedTuple


class SupplyModel(NamedTuple):
    """Each field has the meaning of the key of [sim] with the same name."""

    latency: float = 0.0
    command_delay: float = 0.0
    lag: float = 0.002
    reading_period: float = 0.0
    overshoot: float = 0.0
    overshoot_time: float = 0.002
    output_capacitance: float = 100e-6
    reads_capacitor_current: bool = False
    sink_current: float = 0.002
    readback_step_v: float = 0.0
    readback_step_a: float = 0.0


# Classes of supply, not particular instruments.
SUPPLY_PRESETS = {
    "instant": SupplyModel(),
    "fast": SupplyModel(
        latency=0.003, command_delay=0.001, lag=0.0015, reading_period=0.002, overshoot=0.1,
        overshoot_time=0.0005, output_capacitance=47e-6, sink_current=0.05,
        readback_step_v=0.001, readback_step_a=0.0001,
    ),
    "bench": SupplyModel(
        latency=0.015, command_delay=0.01, lag=0.012, reading_period=0.04, overshoot=0.2,
        overshoot_time=0.003, output_capacitance=470e-6, reads_capacitor_current=True, sink_current=0.01,
        readback_step_v=0.001, readback_step_a=0.001,
    ),
    "rack": SupplyModel(
        latency=0.07, command_delay=0.02, lag=0.04, reading_period=0.055, overshoot=0.25,
        overshoot_time=0.008, output_capacitance=1500e-6, reads_capacitor_current=True, sink_current=0.01,
        readback_step_v=0.01, readback_step_a=0.01,
    ),
    "hobby": SupplyModel(
        latency=0.02, command_delay=0.06, lag=0.02, reading_period=0.3, overshoot=0.4,
        overshoot_time=0.005, output_capacitance=1000e-6, reads_capacitor_current=True,
        readback_step_v=0.01, readback_step_a=0.001,
    ),
}  # fmt: skip

# Published timing only; none of it was measured here. Pauses that a driver keeps by itself are not repeated.
_EA = SupplyModel(latency=0.005)  # programming guide: replies typically take under 5 ms
_AT_9600_BAUD = SupplyModel(latency=0.025)  # a query and its reply, on the wire alone
FAMILY_TIMING = {
    "aim-tti": SupplyModel(reading_period=0.25),  # CPX400 manual: the meters are renewed 4 times a second
    "ea-ps": _EA,
    "ea-psb": _EA,
    "ea-psb-pv": _EA,
    "ea-psi-pv": _EA,
    "fnirsi-dps150": SupplyModel(reading_period=0.5),  # reported, of the readings that it sends unasked
    "hanmatek": _AT_9600_BAUD,
    "itech-it6000c": SupplyModel(reading_period=0.2),  # reported for the IT-M3902C
    "juntek-dpm": _AT_9600_BAUD,
    "keysight-n5700": SupplyModel(latency=0.055, command_delay=0.055),  # unconfirmed
    "manson-hcs": _AT_9600_BAUD,
    "owon": SupplyModel(latency=0.01, reading_period=0.3),  # reported
    "rdtech-dps": _AT_9600_BAUD,
    "riden": SupplyModel(latency=0.1),  # reported: under 10 queries a second
    "rigol-dp800": SupplyModel(command_delay=0.118),  # unconfirmed: the longest for a DP832
    "tdk-genesys-lan": SupplyModel(latency=0.055, command_delay=0.055),  # manual: 90 % of calls
    "tdk-z-plus": SupplyModel(reading_period=0.21),  # reported
}


class DeviceModel(NamedTuple):
    """Each field has the meaning of the key of [sim] with the same name."""

    converter: str = "voltage"
    tracker_period: float = 0.2
    tracker_step: float = 0.005
    scan_interval: float = 30.0
    input_capacitance: float = 470e-6
    inductance: float = 47e-6
    pwm_steps: int = 0
    rectifier: str = "diode"
    switching_frequency: float = 100e3
    adc_bits: int = 0
    adc_noise: float = 0.0


# What a project does not publish keeps the default. firmware.py has the behaviour.
# The noise is assumed, and so are the bits of all but libre-solar and fugu-original.
_BOARD = DeviceModel(adc_bits=12, adc_noise=0.7)
_SYNCHRONOUS_BUCK = _BOARD._replace(converter="buck", rectifier="synchronous")
FIRMWARE_PRESETS = {
    "libre-solar": _SYNCHRONOUS_BUCK._replace(
        tracker_period=0.1, tracker_step=1 / 714, pwm_steps=714, input_capacitance=1120e-6, inductance=53e-6
    ),
    "fugu": _SYNCHRONOUS_BUCK._replace(
        tracker_period=0.033, tracker_step=0.0125 * 0.033, scan_interval=1800.0, inductance=43e-6
    ),
    "fugu-original": _SYNCHRONOUS_BUCK._replace(
        tracker_period=0.02, tracker_step=1 / 2047, pwm_steps=2047, inductance=45e-6, adc_bits=11
    ),
    "opensec": _BOARD._replace(
        converter="boost", tracker_period=0.005, scan_interval=math.inf, input_capacitance=119e-6,
        inductance=33e-6,
    ),
    "makerpower": _BOARD._replace(converter="buck", tracker_period=0.25, scan_interval=600.0),
    "oresat": _BOARD._replace(tracker_period=0.035, input_capacitance=47e-6, adc_bits=15),
}  # fmt: skip
