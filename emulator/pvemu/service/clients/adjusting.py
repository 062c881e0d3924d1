"""From a request to a channel's new setup. Nothing here changes anything, or switches anything on."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from msgspec import structs

from pvemu.bench.changes import array_note, conditions_note
from pvemu.bench.covered import cannot_set
from pvemu.bench.settings import FOUR_VALUES, ChannelSettings, Conditions
from pvemu.catalog.cec import cec_module
from pvemu.catalog.loading import load_module
from pvemu.errors import InputError, suggest
from pvemu.fitting.datasheet import module_from_values
from pvemu.model.array import Array
from pvemu.model.module import Module
from pvemu.service.channel_setup import NO_MODULE, Setup, one_pass, with_module
from pvemu.service.clients.offered_files import MODULE_SUFFIXES, PROFILE_SUFFIXES, OfferedFiles
from pvemu.service.clients.requests import (
    ArrayRequest,
    ConditionsRequest,
    PlaybackRequest,
    ProfileRequest,
    ShadeRequest,
)
from pvemu.service.refusals import CONFLICT, Refusal
from pvemu_core.settings import convert
from pvemu_profiles.profile_settings import ProfileSettings
from pvemu_profiles.synthetic.sequence import built_in_files

_ONLY_LISTED = "Upload the file, or put it in a --files folder."


@dataclass(frozen=True)
class ChannelState:
    """The channel that a request is about."""

    index: int
    setup: Setup
    in_bench_file: ChannelSettings
    reading: tuple[float, float] | None
    """The irradiance and temperature of the latest tick, while the output is on."""
    files: OfferedFiles

    @property
    def conditions(self) -> tuple[float, float]:
        is_fixed = self.setup.settings.irradiance_source == "fixed"  # a tick may be older than a change
        return self.reading if self.reading and not is_fixed else self.setup.conditions


@dataclass(frozen=True)
class Adjustment:
    setup: Setup
    note: str
    position_s: float | None = None
    paused: bool | None = None
    may_wait_for_start: bool = False
    """Whether, with the output off, it is left to the next start to check the curve against the limits."""


@dataclass(frozen=True)
class ChosenModule:
    module: Module
    keys: dict[str, Any]
    """The bench file's keys that give it in any working folder."""
    assumption: str | None = None


Adjuster = Callable[[ChannelState], Adjustment]


def set_conditions(request: ConditionsRequest, current: ChannelState) -> Adjustment:
    setup = current.setup
    if setup.settings.covered:  # the setup's check refuses a temperature
        wanted = Conditions(irradiance=request.irradiance, cell_temp=request.cell_temp)
        return Adjustment(
            _with_source(setup, conditions=wanted), f"The irradiance is {wanted.or_standard[0]:g} W/m²."
        )
    irradiance, cell_temp = current.conditions
    if (
        setup.settings.irradiance_source != "fixed"
        and request.irradiance is None
        and request.cell_temp is not None
    ):
        held = structs.replace(setup.settings.conditions, cell_temp=request.cell_temp)
        return Adjustment(setup.with_settings(conditions=held), conditions_note(None, request.cell_temp))
    fixed = Conditions(
        irradiance=irradiance if request.irradiance is None else request.irradiance,
        cell_temp=round(cell_temp, 2) if request.cell_temp is None else request.cell_temp,
    )
    return Adjustment(_with_source(setup, conditions=fixed), conditions_note(*fixed.or_standard))


def follow_sensor(current: ChannelState) -> Adjustment:
    original = current.in_bench_file
    if original.irradiance_source != "sensor":
        raise Refusal(CONFLICT, f"Channel {original.name} has no sensor. Name one in the bench file.")
    source = {"conditions": original.conditions, "sensor": original.sensor, "tracer": original.tracer}
    return Adjustment(_with_source(current.setup, **source), "The conditions follow the sensor.")


def choose_profile(request: ProfileRequest, current: ChannelState) -> Adjustment:
    offered = offered_profiles(current.files)
    if request.name not in offered:
        raise InputError(
            f"There is no profile '{request.name}'. {suggest(request.name, offered)} {_ONLY_LISTED}"
        )
    source, own = offered[request.name], current.in_bench_file.profile
    # The bench's own file keeps its columns, units and plane.
    if request.reading is None and current.setup.settings.profile.source == source:
        own = current.setup.settings.profile
    known = structs.asdict(own) if own.source == source else {"source": source}
    wanted = structs.replace(
        convert(known | dict((request.reading or {}).items()), ProfileSettings, lambda key: f"reading.{key}"),
        speed=request.speed,
        repeat="forever" if request.repeat else 1,
        wall_clock=False,
        start_at=None,
    )
    setup = _with_source(current.setup, conditions=Conditions(cell_temp=request.cell_temp), profile=wanted)
    note = f"The profile is {request.name}, at {request.speed:g} times its speed."
    replay = one_pass(setup.settings, setup.array.module.noct, current.files.load_profile)
    position_s = min(request.position_s, replay.duration_s)
    return Adjustment(replace(setup, replay=replay, position_s=position_s), note, position_s)


def move_playback(request: PlaybackRequest, current: ChannelState) -> Adjustment:
    setup, position_s, paused = current.setup, request.position_s, request.paused
    if setup.replay is None:
        raise Refusal(CONFLICT, f"Channel {setup.settings.name} plays no profile. Choose one first.")
    if setup.replay.follows_wall_clock:
        raise Refusal(CONFLICT, "A profile that follows the wall clock cannot be paused or moved.")
    notes = [] if paused is None else ["is paused" if paused else "continues"]
    if position_s is not None:
        if position_s > setup.replay.duration_s:
            raise InputError(f"position_s: the profile lasts {setup.replay.duration_s:g} s. Give no more.")
        notes.insert(0, f"moved to {setup.replay.label_at(position_s)}")
        setup = replace(setup, position_s=position_s)
    setup = setup if paused is None else replace(setup, paused=paused)
    return Adjustment(setup, f"The profile {' and '.join(notes)}.", position_s, paused)


def set_shade(request: ShadeRequest, current: ChannelState) -> Adjustment:
    before, blocked = current.setup.settings.array, request.blocked or []
    shaded = sum(fraction > 0 for string in blocked for fraction in string)
    array = structs.replace(
        before,
        shade=request.pattern or tuple(map(tuple, blocked)) or None,
        shade_period=request.period_s or before.shade_period,
    )
    note = f"The shade is {request.pattern}." if request.pattern else f"Modules in shade: {shaded}."
    return Adjustment(current.setup.with_settings(array=array), note)


def set_array(request: ArrayRequest, current: ChannelState) -> Adjustment:
    values, chosen = {key: getattr(request, key) for key in FOUR_VALUES}, None
    if any(value is not None for value in values.values()):
        if request.module:
            raise InputError("Give module, or voc, isc, vmp and imp, not both.")
        convert(values, ChannelSettings, str)  # the ranges of a bench file hold here too
        module, assumption = module_from_values(**values)
        chosen = ChosenModule(module, values, assumption)
    elif request.module:
        chosen = offered_module(request.module, current.files)
    before = current.setup.settings.array
    return swap_array(chosen, request.series or before.series, request.parallel or before.parallel, current)


def swap_array(chosen: ChosenModule | None, series: int, parallel: int, current: ChannelState) -> Adjustment:
    """With no module chosen, the present one stays. The shade is cleared, as it was for the old array."""
    setup = current.setup
    if setup.settings.covered:
        raise cannot_set("another module or array")
    layout = structs.replace(setup.settings.array, series=series, parallel=parallel, shade=None)
    settings, module = structs.replace(with_module(setup.settings), array=layout), setup.array.module
    if chosen:
        settings, module = structs.replace(settings, **NO_MODULE | chosen.keys), chosen.module
        setup = replace(setup, assumption=chosen.assumption)
    setup = replace(setup, settings=settings, array=Array(module, layout))
    if setup.replay and module.noct != current.setup.array.module.noct:
        setup = replace(setup, replay=one_pass(settings, module.noct, current.files.load_profile))
        return Adjustment(setup, array_note(setup.array), setup.position_s, setup.paused)
    return Adjustment(setup, array_note(setup.array))


def offered_module(name: str, files: OfferedFiles) -> ChosenModule:
    if path := files.listing(MODULE_SUFFIXES).get(name):
        return ChosenModule(files.load_module(path), {"module": str(path)})
    if name.casefold().startswith("en50530:"):
        return ChosenModule(load_module(name), {"module": name})
    if Path(name).suffix.lower() in MODULE_SUFFIXES:
        raise InputError(f"There is no module file '{name}'. {_ONLY_LISTED}")
    module = cec_module(name)
    return ChosenModule(module, {"module": module.name})


def offered_profiles(files: OfferedFiles) -> dict[str, str]:
    """Each name, with its source."""
    in_files = {name: str(path) for name, path in files.listing(PROFILE_SUFFIXES).items()}
    return {name: name for name in built_in_files()} | in_files


def _with_source(setup: Setup, **source: object) -> Setup:
    """A channel has one irradiance source, so the others are set aside."""
    none = {"profile": ProfileSettings(), "sensor": (), "tracer": None}
    return Setup(structs.replace(setup.settings, **none | source), setup.array, assumption=setup.assumption)
