"""AC power for the loop, from a meter that is read off it."""

import math
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from typing import TYPE_CHECKING

from pvemu.bench.sensor_driver import open_bench_meter
from pvemu.control.polling import Poller, StaleReading
from pvemu.errors import InputError
from pvemu_drivers.meters.settings import MeterSettings

if TYPE_CHECKING:
    from pvemu.bench.instruments import Instruments

_STALE_AFTER_PERIODS, _LEAST_STALE_S = 3, 2.0


def attach_meter(
    settings: MeterSettings, channels: Sequence["Instruments"], stack: ExitStack, warn: Callable[[str], None]
) -> None:
    """A real meter's readings go into the first channel's record. Each simulated inverter has its own."""
    if settings.is_simulated:
        for channel in channels:
            if channel.physics is None:
                raise InputError(
                    "The simulated meter needs the simulated supply. Name a real meter with --meter."
                )
            meter = open_bench_meter(settings, channel.physics.ac_power_w, channel.clock)
            stack.callback(meter.close)
            channel.meter_identity, channel.read_ac_power_w = meter.identity, meter.read_power_w
        return
    meter = open_bench_meter(settings)
    stack.callback(meter.close)
    stale_after_s = max(_STALE_AFTER_PERIODS * meter.min_period_s, _LEAST_STALE_S)
    poller = Poller(
        meter.identity,
        lambda: ({"power": meter.read_power_w()}, 0.0),
        meter.min_period_s,
        stale_after_s,
        warn,
    )
    stack.callback(poller.close)

    def latest_power_w() -> float:
        try:
            return poller.fresh("power")
        except StaleReading:  # no setpoint rests on it, so the run goes on unmetered
            return math.nan

    channels[0].meter_identity, channels[0].read_ac_power_w = meter.identity, latest_power_w
