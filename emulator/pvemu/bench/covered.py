"""What a covered module allows, and its part in a channel's start."""

from collections.abc import Callable

import msgspec

from pvemu.bench.settings import ChannelSettings, Conditions
from pvemu.bench.timing import RISE
from pvemu.control.pacing import TimedReading, measure_timing
from pvemu.errors import InputError
from pvemu.model.array_settings import ArraySettings
from pvemu.model.module import Module
from pvemu.model.translations.covered import Covered
from pvemu.safety.covered import LOW_CURRENT
from pvemu.safety.limits import Limits
from pvemu.scoring.timing import SupplyTiming
from pvemu_drivers.interfaces import Clock, StreamingSupply, Supply

CURVE_NOTE = (
    "The curve is that of the covered module and the supply, at the module's own temperature. "
    "A temperature from a profile, a sensor or a test is not used."
)


def cannot_set(what: str) -> InputError:
    return InputError(f"With a covered module, {what} cannot be set. Leave it out, or run without --covered.")


def traced_module(channel: ChannelSettings, module: Module) -> Covered:
    """Refuses a module that was not traced covered, and the settings that it cannot follow."""
    if not isinstance(module.translation, Covered):
        raise InputError(
            f"--covered needs a module file from 'pvemu trace --covered', and '{module.name}' is not one. "
            "Trace the module first, and give that file as --module."
        )
    if channel.conditions.cell_temp is not None:
        raise cannot_set("the cell temperature")
    if channel.array != ArraySettings():
        raise cannot_set("the array's wiring or shade")
    if channel.tracer:
        raise cannot_set("a curve from a tracer")
    return module.translation


def at_own_temperature(channel: ChannelSettings, module: Covered) -> ChannelSettings:
    conditions = Conditions(irradiance=channel.conditions.irradiance, cell_temp=module.cell_temp)
    return msgspec.structs.replace(channel, conditions=conditions)


def plain_supply(supply: Supply) -> StreamingSupply:
    if not isinstance(supply, StreamingSupply):
        raise InputError(
            f"A covered module needs a plain supply, and the driver {supply.driver_name} loads whole curves. "
            "Leave out --covered, or name the supply's plain driver."
        )
    return supply


def time_at_low_current(
    supply: StreamingSupply,
    clock: Clock,
    period_s: float,
    voc: float,
    isc: float,
    on_reading: Callable[[float, float], None],
    log: list[TimedReading] | None = None,
) -> SupplyTiming | None:
    """The module is not confirmed yet, and may be reversed."""
    return measure_timing(
        supply, clock, period_s, RISE * voc, Limits(0.45 * voc, LOW_CURRENT * isc), on_reading, log=log
    )
