"""The robustness test: the simulated situations in which controllers break."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from pvemu.bench.settings import BenchSettings
from pvemu.errors import InputError, suggest
from pvemu.procedures.plan import BatteryEvent, Step
from pvemu.procedures.procedure import ProcedureOptions
from pvemu.simulation.sim_settings import SimSettings, parse_load
from pvemu.simulation.simulator import Simulator

_SETTLING_S, _QUICK_SETTLING_S = 90.0, 10.0
_NEARLY_FULL, _FILLS_IN_S = 0.95, 600.0
_OVERLOAD = 2.0  # times the full charging current


class _Situation(NamedTuple):
    points: tuple[tuple[float, float], ...]
    """Seconds and W/m². The sun stays for 100 s where a device must start, since no-start takes 90 s."""
    battery: BatteryEvent | None = None
    cell_temp: float | None = None


_FULL_SUN = ((0.0, 1000.0), (100.0, 1000.0))
SITUATIONS = {
    "dawn": _Situation(((0, 0), (120, 300), (220, 300))),
    "dusk": _Situation(((0, 300), (120, 0), (130, 0))),
    "night": _Situation(((0, 500), (30, 0), (120, 0), (240, 300), (340, 300))),
    "full-battery": _Situation(((0, 1000), (180, 1000)), "fills"),
    "cut-off": _Situation(((0, 1000), (10, 1000)), "cut off"),
    "late-battery": _Situation(_FULL_SUN, "connected"),
    "overload": _Situation(_FULL_SUN, "overloaded"),
    "sudden-cloud": _Situation(((0, 1000), (0.1, 300), (20, 300), (30, 1000), (130, 1000))),
    "hot-panel": _Situation(_FULL_SUN, cell_temp=75.0),
}


def robustness_steps(
    options: ProcedureOptions, voltage_v: float | None, bench: BenchSettings, notes: list[str]
) -> Iterator[Step]:
    channels = bench.channels
    if not all(c.supply.is_simulated and parse_load(c.sim.load).kind == "inverter" for c in channels):
        raise InputError(
            "The robustness test looks inside a simulated device with a tracker. "
            "Give --supply ideal, and leave out --load."
        )
    names = [re.sub(r"[\s_]+", "-", name.strip().lower()) for name in options.situations if name.strip()]
    if unknown := next((name for name in names if name not in SITUATIONS), None):
        raise InputError(f"--situations: '{unknown}' is not known. {suggest(unknown, SITUATIONS)}")
    if any(channel.sim.device_model().converter == "voltage" for channel in channels):
        if needy := next((name for name in names if SITUATIONS[name].battery), None):
            raise InputError(f"The situation '{needy}' needs a battery. Give --converter buck or boost.")
        names = names or [name for name, situation in SITUATIONS.items() if not situation.battery]
        notes.append("The device has no battery, so those situations are left out. See --converter.")
    if not all(channel.supply.is_ideal for channel in channels):
        notes.append(
            "The simulated supply's delay can cause faults too. --supply ideal shows the device alone."
        )
    if any(channel.covered for channel in channels) and "hot-panel" in (names or SITUATIONS):
        if not (names := [name for name in names or SITUATIONS if name != "hot-panel"]):
            raise InputError("A covered module cannot be made hot. Leave out --covered.")
        notes.append("A covered module cannot be made hot, so that situation is left out.")
    usual_s = _QUICK_SETTLING_S if options.quick else _SETTLING_S
    for name in dict.fromkeys(names or SITUATIONS):
        yield Step(
            test="robustness",
            table="Situations",
            name=name,
            weight=0.0,
            mpp_voltage=voltage_v,
            settling_time=usual_s if options.settling_time is None else options.settling_time,
            **SITUATIONS[name]._asdict(),
        )


def prepare_battery(physics: Simulator, sim: SimSettings, event: BatteryEvent | None) -> None:
    """As the settings describe it, or disconnected if it is to be connected late."""
    if sim.device_model().converter != "voltage":
        physics.set_battery(
            connected=event != "connected", charge=sim.battery_charge, load_a=sim.battery_load
        )


def change_battery(physics: Simulator, event: BatteryEvent) -> None:
    if event == "fills":
        physics.set_battery(charge=_NEARLY_FULL, capacity_amp_s=_FILLS_IN_S * physics.full_charge_a)
    elif event == "overloaded":
        physics.set_battery(load_a=_OVERLOAD * physics.full_charge_a)
    else:
        physics.set_battery(connected=event == "connected")
