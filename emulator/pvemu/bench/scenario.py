"""What a channel is to emulate: its module, its array and the light on it."""

import math
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from functools import cache
from typing import TYPE_CHECKING

import msgspec

from pvemu.bench.covered import CURVE_NOTE, at_own_temperature, traced_module
from pvemu.bench.python_objects import PythonObjects
from pvemu.bench.sensing import Sensing
from pvemu.bench.settings import FOUR_VALUES, BenchSettings, ChannelSettings
from pvemu.catalog.loading import load_module
from pvemu.control.scene import Scene
from pvemu.control.sources import Fixed, Source
from pvemu.errors import InputError
from pvemu.events import Event
from pvemu.model.array import Array
from pvemu.model.constants import STC_IRRADIANCE, STC_TEMP_C
from pvemu.model.curve import Curve
from pvemu.model.module import Module
from pvemu.model.translations import translation_name
from pvemu.records.layout import ChannelFacts

if TYPE_CHECKING:
    from pvemu_profiles.replay import Replay


@dataclass(frozen=True, kw_only=True)
class Scenario:
    array: Array
    scene: Scene
    description: str
    extremes: Sequence[Curve]
    """Curves that bound the run's voltage, current and power, checked before the output goes on."""
    reference: Curve
    """A lit, unshaded curve, from which a simulated bench is sized."""
    open_ended: bool = False
    """Whether curves beyond the extremes may follow, as from a sensor or an operator."""
    replay: "Replay | None" = None
    sensors: tuple[str, ...] = ()

    @property
    def duration_s(self) -> float:
        return self.replay.duration_s if self.replay else math.inf


def extreme_curves(array: Array, bounding: Sequence[tuple[float, float]]) -> list[Curve]:
    """One for each pair of irradiance and temperature, and a shaded one, which some instruments refuse."""
    array.warm_up()
    shaded = [array.at(*max(bounding), array.sample_shade())] if array.is_shaded else []
    return [array.at(irradiance, cell_temp) for irradiance, cell_temp in bounding] + shaded


def scenario_for(
    array: Array, source: Source, description: str, bounding: Sequence[tuple[float, float]], *,
    open_ended: bool = False, replay: "Replay | None" = None, sensors: tuple[str, ...] = (),
) -> Scenario:  # fmt: skip
    """`array` under `source`, whose most demanding irradiances and temperatures are `bounding`."""
    extremes = extreme_curves(array, bounding)
    brightest = max(extremes[: len(bounding)], key=lambda curve: curve.pmp)
    is_typical = brightest.pmp > 0 and not sensors
    return Scenario(
        array=array,
        scene=Scene(array, source, array.shade_at if array.is_shaded else None),
        description=description,
        extremes=extremes,
        reference=brightest if is_typical else array.at(STC_IRRADIANCE, STC_TEMP_C),
        open_ended=open_ended,
        replay=replay,
        sensors=sensors,
    )


def module_of(
    channel: ChannelSettings,
    note: Callable[[str], None] = lambda _: None,
    load: Callable[[str], Module] = load_module,
) -> Module:
    """The module that a channel names or gives the datasheet values of. `note` is told what was assumed."""
    values = {key: getattr(channel, key) for key in FOUR_VALUES}
    if not channel.has_module:
        raise InputError(
            "No module is given. Give --voc, --isc, --vmp and --imp from its datasheet, or --module; "
            "'pvemu modules' searches the library."
        )
    if channel.module is None:
        from pvemu.fitting.datasheet import module_from_values

        module, assumption = module_from_values(**values)
        note(assumption)
        return module
    if any(value is not None for value in values.values()):
        raise InputError(
            "A module is given by name and by its values. Keep module, or voc, isc, vmp and imp."
        )
    return load(channel.module)


class ScenarioBuilder:
    """Builds each channel's scenario. Channels that name the same module, profile or sensor share it."""

    def __init__(
        self,
        bench: BenchSettings,
        stack: ExitStack,
        tell: Callable[[Event], None],
        objects: PythonObjects | None = None,
        resumed: Sequence[ChannelFacts] = (),
    ) -> None:
        """Sensors close with `stack`."""
        self._tell, self._objects = tell, objects or PythonObjects()
        self._sensing = Sensing(bench, stack, tell)
        self._load_module = cache(load_module)
        self._wall_clock_origins_s = {facts.name: facts.wall_clock_origin_s for facts in resumed}
        self._note_once = cache(
            lambda text, level="info": tell(Event(kind="module", message=text, level=level))
        )
        self._replays: dict[str, Replay] = {}

    def array(self, channel: ChannelSettings) -> Array:
        module = self._objects.module or module_of(channel, self._note_once, self._load_module)
        for warning in module.warnings:
            self._note_once(f"{module.name}: {warning}", "warning")
        if channel.covered:
            traced_module(channel, module)
            self._note_once(CURVE_NOTE)
        elif translation_name(module.translation) == "covered":
            self._note_once(
                "This module was traced covered. If it is still wired, give --covered.", "warning"
            )
        return Array(module, channel.array)

    def scenario(self, channel: ChannelSettings) -> Scenario:
        array = self.array(channel)
        if channel.covered:
            channel = at_own_temperature(channel, traced_module(channel, array.module))
        fixed = channel.conditions
        if channel.irradiance_source == "profile":
            replay = self._replay(channel, array.module.noct)
            return scenario_for(
                array, replay, f"profile {channel.profile.source}", replay.conditions_range(), replay=replay
            )
        if channel.irradiance_source == "sensor":
            sensed = self._sensing.open(channel, array.module)
            names = tuple(dict.fromkeys(poller.name for poller in sensed.pollers))
            scenario = scenario_for(
                array, sensed, "live readings", [sensed.at(0.0)], open_ended=True, sensors=names
            )
            self._sensing.on_refit(
                channel, lambda module: setattr(scenario.scene, "array", Array(module, channel.array))
            )
            return scenario
        if fixed.irradiance is None:
            raise InputError(
                "No irradiance source is given. Give --irradiance with --cell-temp, --profile, or --sensor."
            )
        conditions = fixed.or_standard
        return scenario_for(array, Fixed(*conditions), "{:g} W/m², {:g} °C".format(*conditions), [conditions])

    def _replay(self, channel: ChannelSettings, noct: float) -> "Replay":
        from pvemu_profiles.loading import load_profile
        from pvemu_profiles.replay import Replay

        settings, cell_temp = channel.profile, channel.conditions.cell_temp
        if self._wall_clock_origins_s:  # a resumed run has had its start
            settings = msgspec.structs.replace(settings, start_at=None)
        key = repr((settings, noct, cell_temp))
        if key not in self._replays:
            profile = load_profile(settings, noct, cell_temp, given=self._objects.profile)
            self._replays[key] = Replay(profile, settings, self._wall_clock_origins_s.get(channel.name))
            for note in self._replays[key].notes:
                if channel.covered and "--cell-temp" in note:  # nobody gave it, and CURVE_NOTE explains
                    continue
                text = note.removeprefix("Warning: ")
                self._tell(Event(kind="profile", message=text, level="info" if text == note else "warning"))
        return self._replays[key]
