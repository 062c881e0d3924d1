"""Flags for the [sim] section."""

import argparse
from typing import Any

from pvemu.cli.flags.overrides import add_keys
from pvemu.simulation.presets import SUPPLY_PRESETS
from pvemu.simulation.sim_settings import LOADS, TRACKERS
from pvemu_core.settings import Override

_DEVICE_FLAGS = (
    ("--load", "KIND[:SIZE]", f"{', '.join(LOADS)}; as in resistor:0.5 (fraction of Voc) or battery:24V"),
    ("--tracker", "NAME", f"{', '.join(TRACKERS)}, FILE.py:FUNCTION or LIBRARY:FUNCTION"),
    ("--tracker-period", "S", "time between the tracker's moves"),
    ("--tracker-step", "FRACTION", "a hill climber's move, as a fraction of Voc"),
    ("--scan-interval", "S", "time between global scans or Voc samples"),
    ("--input-capacitance", "F", "the device's input capacitor, as in 470e-6"),
    ("--input-bandwidth", "HZ", "bandwidth of the inverter's voltage loop"),
    ("--input-slew", "VOC_PER_S", "fastest move of the inverter's voltage reference"),
    ("--ripple", "FRACTION", "100 Hz fraction of the inverter's current, or of the battery's"),
    ("--brown-out-voltage", "V", "input voltage under which the device's processor resets"),
    ("--adc-bits", "N", "resolution of the tracker's readings"),
    ("--adc-noise", "COUNTS", "standard deviation of the tracker's readings"),
    ("--current-control", None, "your own tracker returns the input current to draw"),
    ("--seed", "N", "seed of all simulated noise, and of the tracker's start phase"),
    ("--sim-substeps", "N", "make each integration step N times shorter"),
)
_CONVERTER_FLAGS = (
    ("--converter", "KIND", "what the tracker sets: voltage (a reference), or the duty of a buck or boost"),
    ("--inductance", "H", "the converter's inductor, as in 47e-6"),
    ("--converter-resistance", "OHM", "resistance of its inductor and switches"),
    ("--converter-drop", "V", "voltage lost in its diodes and by switching"),
    ("--pwm-steps", "N", "timer counts in one switching period"),
    ("--rectifier", "KIND", "its second switch: diode (default), or synchronous, whose current can reverse"),
    ("--switching-frequency", "HZ", "default: 100e3"),
    ("--converter-capacitance", "F", "its output capacitor"),
    ("--converter-trip-voltage", "V", "output voltage above which a comparator opens both switches"),
    ("--battery", "V", "voltage on the converter's output"),
    ("--battery-resistance", "OHM", "the battery's internal resistance"),
    ("--battery-capacity", "AH", "the battery's capacity (default: it never fills)"),
    ("--battery-charge", "FRACTION", "its state of charge at the start"),
    ("--battery-max-voltage", "V", "its charge voltage limit"),
    ("--battery-max-current", "A", "its charge current limit"),
    ("--battery-load", "A", "current that a load draws from the converter's output"),
    ("--battery-connect-at", "S", "time after switching on at which the battery is connected"),
    ("--battery-cut-off-at", "S", "time after switching on at which the battery is cut off"),
    ("--fault-voltage", "V", "output voltage that counts as a fault"),
    ("--fault-current", "A", "inductor current that counts as a fault"),
    ("--fault-reverse-current", "A", "reverse current that counts as a fault"),
)
_INVERTER_FLAGS = (
    ("--inverter-start-voltage", "V", "input voltage above which it starts"),
    ("--inverter-start-delay", "S", "how long the input must stay above that voltage first"),
    ("--inverter-min-mpp-voltage", "V", "lowest voltage that it holds"),
    ("--inverter-max-mpp-voltage", "V", "highest voltage that it holds"),
    ("--inverter-max-power", "W", "most power that it draws"),
    ("--inverter-max-current", "A", "most current that it draws"),
    ("--inverter-stop-power", "W", "it stops after 2 s under this power"),
)
_COVERED_FLAGS = (
    ("--sim-covered-state", "STATE", "dark (correct), absent, reversed, lit, or blocked by a diode"),
    ("--sim-covered-pulled-off-at", "S", "time after switching on at which its lead comes off"),
    ("--sim-covered-temp", "T", "°C of the room, at which it starts (default: 25)"),
)
_SUPPLY_FLAGS = (
    ("--sim-preset", "NAME", f"the class of supply: {', '.join(SUPPLY_PRESETS)}"),
    ("--sim-latency", "S", "time added to each query's round trip"),
    ("--sim-command-delay", "S", "time before a new setpoint starts to act"),
    ("--sim-lag", "S", "time constant of the supply's setpoints"),
    ("--sim-reading-period", "S", "time between new readings, each the mean over that time"),
    ("--sim-overshoot", "FRACTION", "how far the current can exceed its limit on entering CC"),
    ("--sim-overshoot-time", "S", "how long that overshoot lasts"),
    ("--sim-sink-current", "FRACTION", "current that discharges the supply's output, as a fraction of Isc"),
    ("--sim-output-capacitance", "F", "the supply's output capacitor"),
    ("--sim-reads-capacitor-current", "BOOL", "whether readings include that capacitor's current"),
    ("--sim-output-resistance", "OHM", "the supply's resistance while it regulates voltage"),
    ("--sim-noise", "FRACTION", "standard deviation of a reading"),
    ("--sim-readback-step-v", "V", "resolution of voltage readings"),
    ("--sim-readback-step-a", "A", "resolution of current readings"),
    ("--sim-voltage-error", "FRACTION", "calibration error of the voltage setpoint"),
    ("--sim-current-error", "FRACTION", "calibration error of the current setpoint"),
    ("--sim-rated-voltage", "V", "the supply's highest voltage"),
    ("--sim-rated-current", "A", "the supply's highest current"),
)


def add_flags(parser: argparse.ArgumentParser) -> None:
    for title, flags in (
        ("simulated device", _DEVICE_FLAGS),
        ("simulated converter and battery", _CONVERTER_FLAGS),
        ("simulated inverter's thresholds", _INVERTER_FLAGS),
        ("simulated supply", _SUPPLY_FLAGS),
        ("simulated covered module (with --covered)", _COVERED_FLAGS),
    ):
        add_keys(parser.add_argument_group(title), "sim", flags)
    group = parser.add_argument_group("doubles that a tracker's library exports (repeatable)")
    for flag, metavar, text in (
        ("--tracker-set", "NAME=VALUE", "set it at each start"),
        ("--tracker-log", "NAME", "record it at each tick, and around each fault"),
    ):
        key = f"sim.{flag[2:].replace('-', '_')}"
        group.add_argument(
            flag, dest=key, action=_Collect, default=argparse.SUPPRESS, metavar=metavar, help=text
        )


class _Collect(argparse.Action):
    """Gathers a repeated flag into a list of names, or a table of names and values."""

    def __call__(
        self,
        parser: argparse.ArgumentParser,
        namespace: argparse.Namespace,
        text: Any,
        flag: str | None = None,
    ) -> None:
        earlier: Any = getattr(namespace, self.dest, Override("", {})).value
        if self.metavar == "NAME":
            gathered: Any = list(dict.fromkeys([*earlier, *(name.strip() for name in text.split(","))]))
        else:
            name, _, value = text.partition("=")
            try:
                gathered = earlier | {name.strip(): float(value)}
            except ValueError:
                parser.error(f"{flag} {text}: write it as NAME=VALUE with a number, as in step=0.002.")
        setattr(namespace, self.dest, Override(str(flag), gathered))
