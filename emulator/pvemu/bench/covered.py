"""What a covered module allows, and its part in a channel's start."""

from collections.abc import Callable, Sequence

import msgspec

from pvemu.bench.instruments import Instruments
from pvemu.bench.settings import ChannelSettings, Conditions
from pvemu.bench.timing import RISE
from pvemu.control.covered import VOLTAGE_ROOM, CoveredSteering
from pvemu.control.pacing import TimedReading, measure_timing
from pvemu.control.scene import Scene
from pvemu.errors import InputError
from pvemu.model.array_settings import ArraySettings
from pvemu.model.constants import STC_IRRADIANCE
from pvemu.model.curve import Curve
from pvemu.model.module import Module
from pvemu.model.translations.covered import Covered
from pvemu.records.layout import says_simulated
from pvemu.safety.covered import CHARGING_CURRENT, LOW_CURRENT, ModuleCheck
from pvemu.safety.envelope import Envelope
from pvemu.safety.limits import Limits
from pvemu.scoring.timing import SupplyTiming
from pvemu_drivers.interfaces import StreamingSupply, Supply

CURVE_NOTE = (
    "The curve is that of the covered module and the supply, at the module's own temperature. "
    "A temperature from a profile, a sensor or a test is not used."
)
UNTIMED = SupplyTiming(refresh_s=0.5, setpoint_delay_s=0.7, loop_delay_s=0.7)  # if the readings do not tell
_SUSPECT_COLD_K = 8.0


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


def refuse_simulated_trace(module: Covered, identity: str) -> None:
    """Its curve is not that of the module which is wired to the real supply of this `identity`."""
    if says_simulated(module.supply) and not says_simulated(identity):
        raise InputError(
            "This module file was traced on the simulator. "
            "Trace the real module with 'pvemu trace --covered --supply ...'."
        )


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


def time_if_dark(
    check: ModuleCheck,
    period_s: float,
    known: SupplyTiming | None = None,
    log: list[TimedReading] | None = None,
) -> SupplyTiming | None:
    """What follows switching on. The current stays low, since the module may be reversed."""
    check.require_dark(is_on=True)
    voc, isc = check.limits.clamp(check.voc, check.isc)
    low = Limits(0.45 * voc, LOW_CURRENT * isc)
    return known or measure_timing(
        check.supply, check.clock, period_s, RISE * voc, low, check.on_reading, log=log
    )


class CoveredModule:
    """A channel's covered module: the limits that it needs, its steering, and its check at each start."""

    def __init__(
        self,
        module: Covered,
        instruments: Instruments,
        envelope: Envelope,
        curves: Sequence[Curve],
        scene: Callable[[], Scene],
        on_reading: Callable[[float, float], None],
        warn: Callable[[str], None],
    ) -> None:
        """The limits leave room for a colder module, and never allow more than the label's current."""
        self.module, self._warn = module, warn
        instruments.cover(module.dark_parameters)
        checked = module.curve(CHARGING_CURRENT * STC_IRRADIANCE, module.cell_temp)
        roomy = envelope.limits([curve.wired(VOLTAGE_ROOM, 1) for curve in (*curves, checked)], False)
        self.limits = Limits(roomy.voltage_v, min(roomy.current_a, 1.001 * module.isc))
        supply, read_sensor_c = plain_supply(instruments.supply), instruments.read_covered_temp_c
        self.steering = CoveredSteering(module, supply, self.limits, scene, read_sensor_c, warn)
        voc = module.curve(STC_IRRADIANCE, module.cell_temp).voc
        self.check = ModuleCheck(voc, module.isc, supply, instruments.clock, self.limits, on_reading)

    def confirm(self, timing: SupplyTiming | None) -> str:
        """With the output on: begin the steering at the module's temperature. Returns a note of it."""
        self.check.require_right_way_round()
        temp_c = self.check.temperature_c(self.module, (timing or UNTIMED).refresh_s)
        self.steering.begin(temp_c, timing)
        if temp_c < self.module.cell_temp - _SUSPECT_COLD_K:
            self._warn(
                "The covered module looks much colder than at its trace. If it is not, light falls on it."
            )
        return f"The covered module is connected and dark, at about {temp_c:.1f} °C."
