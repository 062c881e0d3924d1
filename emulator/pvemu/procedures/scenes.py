"""The curves that a plan's steps put on one channel."""

from collections.abc import Callable
from dataclasses import dataclass

import msgspec
import numpy as np

from pvemu.bench.covered import cannot_set
from pvemu.bench.scenario import Scenario, ScenarioBuilder
from pvemu.bench.settings import ChannelSettings
from pvemu.control.scene import Generator, Scene
from pvemu.control.sources import Fixed, Source
from pvemu.errors import InputError
from pvemu.model.array import Array
from pvemu.model.constants import STC_IRRADIANCE, STC_TEMP_C
from pvemu.model.curve import Curve, Floats
from pvemu.model.translations.en50530 import en50530_module
from pvemu.procedures.plan import Plan, Step
from pvemu.procedures.standard import OWN_VOLTAGE_TABLE
from pvemu_core.ranges import MAX_IRRADIANCE_W_M2
from pvemu_profiles.replay import Replay

_TYPICAL_MODULE_V = 36.0
_BISECTIONS = 50


@dataclass(frozen=True, slots=True)
class Scaled:
    """An array whose curves keep their shape, at other voltages and currents."""

    array: Generator
    voltage_factor: float
    current_factor: float

    def at(self, irradiance: float, cell_temp: float, shade: Floats | None = None, /) -> Curve:
        return self.array.at(irradiance, cell_temp, shade).wired(self.voltage_factor, self.current_factor)


@dataclass(frozen=True)
class StepScenes:
    generator: Generator
    source: Source
    shade_at: Callable[[float], Floats | None] | None
    extremes: list[Curve]
    full_sun: Curve
    """Sizes a simulated device for the step's voltage."""

    def settling(self) -> Scene:
        return Scene(self.generator, Fixed(*self.source.at(0.0)))

    def measuring(self, start_s: float) -> Scene:
        return Scene(self.generator, self.source, self.shade_at, start_s)


class ChannelScenes:
    """Every step's scenes, solved before anything is switched on."""

    def __init__(self, plan: Plan, channel: ChannelSettings, scenarios: ScenarioBuilder) -> None:
        self._plan = plan
        if channel.covered:
            _refuse_for_covered(plan, channel)
        wiring = msgspec.structs.replace(channel.array, shade=None, patch=())
        if not channel.has_module:
            assert plan.dc_power and plan.mpp_voltage
            technology = plan.procedure.technology or "c-si"
            whole = en50530_module(plan.dc_power, plan.mpp_voltage, technology)
            self._array = Array(whole, msgspec.structs.replace(wiring, series=1, parallel=1))
            # Shade needs modules to fall on.
            series = (
                wiring.series if wiring.series > 1 else max(round(plan.mpp_voltage / _TYPICAL_MODULE_V), 1)
            )
            part = en50530_module(
                plan.dc_power / (series * wiring.parallel), plan.mpp_voltage / series, technology
            )
            self._modules = Array(part, msgspec.structs.replace(wiring, series=series))
            self._own_power_w, self._own_voltage_v = plan.dc_power, plan.mpp_voltage
        else:
            self._array = self._modules = scenarios.array(msgspec.structs.replace(channel, array=wiring))
            at_stc = self._array.at(STC_IRRADIANCE, STC_TEMP_C)
            self._own_power_w, self._own_voltage_v = at_stc.pmp, at_stc.vmp
            if not at_stc.pmp > 0:
                raise InputError("The array gives no power in full sun. Check its module and its diodes.")
        self._array.warm_up(shaded=any(step.shade for step in plan.steps))
        self.steps = [self._named_on_error(step) for step in plan.steps]

    @property
    def scenario(self) -> Scenario:
        extremes = [curve for step in self.steps for curve in step.extremes]
        suns = [step.full_sun for step in self.steps]
        widest = max(suns, key=lambda curve: curve.voc)
        return Scenario(
            array=self._array,
            scene=self.steps[0].settling(),
            description="the test's steps",
            extremes=extremes,
            open_ended=any(step.test == "range" for step in self._plan.steps),
            # A simulated supply takes its ratings from this curve, so it covers every voltage.
            reference=widest.wired(1, max(curve.isc for curve in suns) / widest.isc),
        )

    @property
    def named_plan(self) -> Plan:
        """With the module's own MPP voltage in the static table's name, now that it is known."""
        table = f"{OWN_VOLTAGE_TABLE}, {round(self._own_voltage_v, 1):g} V"
        steps = (
            msgspec.structs.replace(step, table=table)
            if (step.test, step.table) == ("static", OWN_VOLTAGE_TABLE)
            else step
            for step in self._plan.steps
        )
        return msgspec.structs.replace(self._plan, steps=tuple(steps))

    def _named_on_error(self, step: Step) -> StepScenes:
        try:
            return self._scenes(step)
        except InputError as error:
            problem = str(error).replace("--shade (array.shade): ", "")
            raise InputError(f"The step '{step.name}': {problem}") from None

    def _scenes(self, step: Step) -> StepScenes:
        array = self._array
        if step.shade:
            period_s = step.shade_period or step.measuring_s
            shaded = msgspec.structs.replace(self._modules.settings, shade=step.shade, shade_period=period_s)
            array = Array(self._modules.module, shaded)
        voltage_factor = (step.mpp_voltage or self._own_voltage_v) / self._own_voltage_v
        power_factor = (self._plan.dc_power or self._own_power_w) / self._own_power_w
        full_sun = Scaled(array, voltage_factor, power_factor / voltage_factor).at(STC_IRRADIANCE, STC_TEMP_C)
        source: Source
        if step.points:
            source = replay = _replay(step)
            bounding = replay.conditions_range()
        else:
            irradiance = step.irradiance or _irradiance_for(array, step, self._own_power_w)
            source, bounding = Fixed(irradiance, step.cell_temp_c), [(irradiance, step.cell_temp_c)]
            if step.power_percent and step.mpp_voltage:  # or a low level would sink out of the MPP range
                voltage_factor = step.mpp_voltage / array.at(*bounding[0]).vmp
        generator: Generator = array
        if (voltage_factor, power_factor) != (1, 1):
            generator = Scaled(array, voltage_factor, power_factor / voltage_factor)
        extremes = [generator.at(*conditions) for conditions in bounding]
        if step.shade:  # some instruments cannot take a stepped curve, and should say so now
            extremes.append(generator.at(*bounding[0], array.sample_shade()))
            extremes[-1].points(3)  # loads the kernel for whole curves now, not with the output on
        return StepScenes(generator, source, array.shade_at if step.shade else None, extremes, full_sun)


def _replay(step: Step) -> Replay:
    points = np.array(step.points, dtype=float)[:, : 3 if step.cell_temp is None else 2]
    passes = np.tile(points, (step.repeat, 1))
    starts_s = np.repeat(np.arange(step.repeat) * points[-1, 0], len(points))
    passes[:, 0] = np.maximum.accumulate(passes[:, 0] + starts_s)  # rounding must not turn time back
    return Replay.from_points(passes.tolist(), step.cell_temp_c)


def _irradiance_for(array: Array, step: Step, rated_w: float) -> float:
    """The light in which the true peak is the step's share of the rated power."""
    assert step.power_percent
    wanted_w, low, high = rated_w * step.power_percent / 100, 0.0, MAX_IRRADIANCE_W_M2
    if array.at(high, step.cell_temp_c).pmp < 0.999999 * wanted_w:
        raise InputError(f"{step.power_percent:g} % power would take over {high:g} W/m². Ask for less.")
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        low, high = (
            (middle, high)
            if array.at(middle, step.cell_temp_c).pmp < (1 - 1e-12) * wanted_w
            else (low, middle)
        )
    return high


def _refuse_for_covered(plan: Plan, channel: ChannelSettings) -> None:
    if not channel.has_module:
        raise InputError("--covered needs --module, with a file from 'pvemu trace --covered'.")
    if plan.procedure.dc_power or plan.procedure.mpp_voltage or any(step.mpp_voltage for step in plan.steps):
        raise cannot_set("the array's power or voltage")
    if any(step.shade for step in plan.steps):
        raise cannot_set("shade")
    if any(own.cell_temp is not None for own in plan.procedure.step):
        raise cannot_set("a step's cell temperature")
