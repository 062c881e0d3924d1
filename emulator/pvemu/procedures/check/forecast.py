"""What a run will give on a supply that was checked."""

import tempfile
from pathlib import Path
from typing import NamedTuple

import msgspec

from pvemu.bench.covered import traced_module
from pvemu.bench.emulator import Emulator
from pvemu.bench.settings import ChannelSettings, LoopSettings
from pvemu.control.pacing import HIGHEST_DEFAULT_RATE_HZ
from pvemu.errors import InputError, SafetyTrip
from pvemu.model.module import Module
from pvemu.scoring.grader import Fidelity
from pvemu.scoring.thresholds import CAPACITOR_SHARE, DELAYS_PER_PERIOD
from pvemu.scoring.timing import SupplyTiming
from pvemu.simulation.sim_settings import SimSettings
from pvemu_core.durations import time_text
from pvemu_drivers.errors import InstrumentError

_SHORTEST_PERIOD_S, _SETTLING_STEPS, _FORECAST_STEPS = 0.2, 15, 15
_DRIVER_FILE = 'extends = "scpi"\ncommands.set = ["VOLT {{volts:.{}f}}", "CURR {{amps:.{}f}}"]\n'
"""The simulated supply gets its setpoints with as few decimals as the real one."""


class Resolution(NamedTuple):
    readback_step_v: float
    readback_step_a: float
    setpoint_decimals: tuple[int, int]


class Forecast(msgspec.Struct, frozen=True, kw_only=True):
    """The scores of a simulated run on a supply as slow and as coarse as the one that was checked."""

    module: str
    load: str
    fidelity: Fidelity
    rms_distance_percent: float | None = None
    uncertainty_points: float | None = None
    doubts: tuple[str, ...] = ()
    shortest_tracker_period_s: float
    """Of a device that this bench can score. Without a live measurement, it is a lower bound."""
    trackers: str
    """The same in words."""


def forecast_run(
    channel: ChannelSettings,
    loop: LoopSettings,
    module: Module,
    conditions: tuple[float, float],
    tick_s: float,
    resolution: Resolution,
    timing: SupplyTiming | None = None,
) -> Forecast:
    """`timing` is known only once the supply has been timed with its output on."""
    best_s = DELAYS_PER_PERIOD * (tick_s + max(tick_s, 1 / (loop.rate or HIGHEST_DEFAULT_RATE_HZ))) / 2
    shortest_s = timing.shortest_tracker_period_s if timing else best_s
    trackers = (
        str(timing)
        if timing
        else f"Trackers that step faster than every {time_text(shortest_s)} cannot be scored on this link. "
        "The supply itself may be much slower: pvemu check --live measures it."
    )
    farads = None
    if channel.covered:
        farads, curve = traced_module(channel, module).supply_capacitance, module.at(*conditions)
        shortest_s = DELAYS_PER_PERIOD * CAPACITOR_SHARE * farads * curve.vmp / curve.imp
        trackers = (
            f"With a covered module, the supply's capacitor of {1e6 * farads:.0f} µF limits the speed: "
            f"trackers with a period of {time_text(shortest_s)} or more can be scored in this sun."
        )
    # The tracker is one that the bench can follow, and never the user's own code.
    period_s = min(max(_SHORTEST_PERIOD_S, 2 * shortest_s), 60.0)
    sim = SimSettings(
        load=channel.sim.load,
        tracker_period=period_s,
        latency=min(tick_s, 1.0),
        output_capacitance=min(max(farads, 1e-7), 0.1) if farads else None,
        readback_step_v=resolution.readback_step_v,
        readback_step_a=resolution.readback_step_a,
    )
    if timing:
        averaging_s = timing.refresh_s if timing.refresh_s > 1.5 * tick_s else 0.0
        delay_s = max(timing.setpoint_delay_s - averaging_s - tick_s / 2, 0.0)
        sim = msgspec.structs.replace(sim, reading_period=averaging_s, command_delay=min(delay_s, 1.0))
    outline = Forecast(
        module=module.name,
        load=sim.load,
        fidelity="unknown",
        shortest_tracker_period_s=shortest_s,
        trackers=trackers,
    )
    sections = {"sim": msgspec.to_builtins(sim), "array": msgspec.to_builtins(channel.array)}
    keys = {
        f"{name}.{key}": x
        for name, section in sections.items()
        for key, x in section.items()
        if x is not None
    }
    irradiance, cell_temp = conditions
    with tempfile.TemporaryDirectory() as folder:
        driver = Path(folder, "forecast.toml")
        driver.write_text(_DRIVER_FILE.format(*resolution.setpoint_decimals), encoding="utf-8")
        try:
            with Emulator(
                module=module,
                irradiance=irradiance,
                cell_temp=None if channel.covered else cell_temp,
                covered=channel.covered,
                duration=_FORECAST_STEPS * period_s,
                rate=loop.rate,
                virtual_time=True,
                driver=str(driver),
                out=Path(folder, "run"),
                settings=keys | {"loop.law": loop.law, "loop.settle": _SETTLING_STEPS * period_s},
            ) as run:
                score = run.wait()
        except (SafetyTrip, InstrumentError, InputError) as stop:
            return msgspec.structs.replace(outline, doubts=(f"It did not finish. {stop}",))
    return msgspec.structs.replace(
        outline,
        fidelity=score.fidelity,
        rms_distance_percent=score.rms_distance_percent,
        uncertainty_points=score.uncertainty_points,
        doubts=score.doubts,
    )
