"""What a channel is set to emulate, whether its output is on or not."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Any, TypeVar

from msgspec import structs

from pvemu.bench.covered import at_own_temperature, cannot_set, traced_module
from pvemu.bench.scenario import extreme_curves, module_of
from pvemu.bench.settings import FOUR_VALUES, BenchSettings, ChannelSettings
from pvemu.catalog.loading import load_module
from pvemu.control.laws import DEFAULT_LAW
from pvemu.control.sources import Fixed, HeldTemperature, Source, bounding_conditions
from pvemu.errors import InputError
from pvemu.model.array import Array
from pvemu.model.constants import STC_IRRADIANCE, STC_TEMP_C
from pvemu.model.curve import Curve
from pvemu.model.module import Module
from pvemu.safety.envelope import Envelope
from pvemu.service.messages import LoadedFiles, ProfilePosition
from pvemu_core.settings import convert
from pvemu_profiles.loading import load_profile
from pvemu_profiles.profile import Profile
from pvemu_profiles.replay import Replay
from pvemu_profiles.synthetic.sequence import built_in_files

_Kind = TypeVar("_Kind", bound=ChannelSettings)
DEFAULT_MODULE = "Canadian_Solar_Inc__CS5P_220M"
_MPP_LAW = "mpp"
_DEVICE_KEYS = (
    "device",
    "serial_number",
    "operator",
    "device_period",
    "device_capacitance",
    "grid_frequency",
)
NO_MODULE = dict.fromkeys(("module", *FOUR_VALUES))


def with_held_temperature(source: Source, settings: ChannelSettings) -> Source:
    cell_temp = settings.conditions.cell_temp
    return source if cell_temp is None else HeldTemperature(source, cell_temp)


def as_emulated(settings: ChannelSettings, module: Module) -> ChannelSettings:
    """A covered module has its own temperature, and refuses the settings that it cannot follow."""
    return at_own_temperature(settings, traced_module(settings, module)) if settings.covered else settings


@dataclass(frozen=True)
class Setup:
    settings: ChannelSettings
    array: Array
    replay: Replay | None = None
    """One pass of the profile."""
    position_s: float = 0.0
    """Where in the profile the next start begins."""
    paused: bool = False
    assumption: str | None = None
    """What was assumed to make the module from four values."""
    outlasts_profile: bool = False
    """Whether the run goes on after the profile, with its last conditions."""

    @property
    def loaded(self) -> LoadedFiles:
        profile = self.replay.profile if self.replay else None
        return LoadedFiles(
            self.array.module, profile, self.position_s, self.paused, self.assumption, self.outlasts_profile
        )

    @property
    def conditions(self) -> tuple[float, float]:
        """Those that a start would begin with. For a sensor, standard test conditions stand in."""
        settings = as_emulated(self.settings, self.array.module)
        if self.replay is None:
            return settings.conditions.or_standard
        return with_held_temperature(self.replay, settings).at(self.within_pass(self.position_s))

    def within_pass(self, position_s: float) -> float:
        """A position in a profile that repeats, counted from the beginning of its pass."""
        assert self.replay
        return position_s if position_s <= self.replay.duration_s else position_s % self.replay.duration_s

    def moved_to(self, position: ProfilePosition | None) -> "Setup":
        if position is None or self.replay is None or self.replay.follows_wall_clock:
            return self
        return replace(self, position_s=position.position_s, paused=position.paused)

    def prepare_views(self) -> None:
        """Work out what the status shows, so that publishing it is quick."""
        _ = self.preview, self.module_at_stc, self.profile_size, self.replay and self.replay.fingerprint

    @cached_property
    def profile_size(self) -> str | None:
        profile = self.replay.profile if self.replay else None
        return f"{profile.duration_s:.9g} s, {profile.irradiation_wh_m2:.6g} Wh/m2" if profile else None

    @cached_property
    def module_at_stc(self) -> Curve:
        return self.array.module.at(STC_IRRADIANCE, STC_TEMP_C)

    @cached_property
    def preview(self) -> Curve:
        return self.array.at(*self.conditions, self.array.shade_at(0.0))

    @cached_property
    def unpatched(self) -> Array:
        """The array without the bench file's patches, which no request can alter."""
        return Array(self.array.module, structs.replace(self.settings.array, patch=()))

    def with_settings(self, **changes: object) -> "Setup":
        settings = structs.replace(self.settings, **changes)
        return replace(self, settings=settings, array=Array(self.array.module, settings.array))

    def checked_extremes(self, sensed: tuple[float, float] | None = None) -> list[Curve]:
        """The curves that bound it, held against the bench's limits. `sensed` is the latest reading."""
        settings = as_emulated(self.settings, self.array.module)
        is_sensed = settings.irradiance_source == "sensor"
        source = self.replay or Fixed(
            *(sensed or (0.0, 25.0)) if is_sensed else settings.conditions.or_standard
        )
        extremes = extreme_curves(self.array, bounding_conditions(with_held_temperature(source, settings)))
        Envelope(settings.limits, settings.supply).check(extremes)
        return extremes


def one_pass(settings: ChannelSettings, noct: float, load: Callable[..., Profile] = load_profile) -> Replay:
    """The channel's profile, read from its file."""
    wanted = settings.profile
    # By its full path, or a file of the same name in the working folder would win over a built-in.
    exact = structs.replace(wanted, source=str(built_in_files().get(str(wanted.source), wanted.source)))
    profile = load(exact, noct, settings.conditions.cell_temp)
    return Replay(profile, structs.replace(wanted, repeat=1, start_at=None))


def first_setups(channels: Sequence[ChannelSettings]) -> list[Setup]:
    """With a default module and full sun where a channel names none. No instrument is opened."""
    setups, load = [], cache(load_module)
    replays: dict[str, Replay] = {}  # channels often share one large file
    for channel in channels:
        assumptions: list[str] = []
        module = module_of(with_module(channel), assumptions.append, load)
        key = repr((channel.profile, channel.conditions, module.noct))
        if channel.irradiance_source == "profile" and key not in replays:
            replays[key] = one_pass(channel, module.noct)
        array = Array(module, channel.array)
        setups.append(Setup(channel, array, replays.get(key), assumption=" ".join(assumptions) or None))
        # A default that does not fit must not keep anyone from choosing another.
        if channel.has_module or channel.covered:
            setups[-1].checked_extremes()
    return setups


def with_keys(settings: _Kind, values: Mapping[str, Any], allowed: Sequence[str], origin: str) -> _Kind:
    """`settings` with those of `values` that are `allowed`, checked as a bench file's are."""
    kept = {key: value for key, value in values.items() if key in allowed}
    checked = convert(kept, type(settings), origin)
    return structs.replace(settings, **{key: getattr(checked, key) for key in kept})


def device_of(bench: BenchSettings) -> dict[str, Any]:
    """What POST /api/device sets."""
    holds_mpp = bench.loop.law.casefold() == _MPP_LAW
    return {key: getattr(bench, key) for key in _DEVICE_KEYS} | {"holds_mpp": holds_mpp}


def with_device(in_file: BenchSettings, values: Mapping[str, Any], origin: str) -> BenchSettings:
    """The bench with those of the keys of `device_of` that are in `values`."""
    loop = in_file.loop
    if (holds_mpp := values.get("holds_mpp")) not in (None, device_of(in_file)["holds_mpp"]):
        if any(channel.covered for channel in in_file.channels):
            raise cannot_set("--law mpp")
        loop = structs.replace(loop, law=_MPP_LAW if holds_mpp else DEFAULT_LAW)
    return with_keys(structs.replace(in_file, loop=loop), values, _DEVICE_KEYS, origin)


def refuse_unseen_defaults(bench: BenchSettings) -> None:
    """For a start that nobody attends: a default curve may be far too much for a real device."""
    for channel in bench.channels:
        lacks_irradiance = channel.irradiance_source == "fixed" and channel.conditions.irradiance is None
        if (not channel.has_module or lacks_irradiance) and not channel.supply.is_simulated:
            raise InputError(
                "--autostart on a real supply takes no defaults. Name the module and the irradiance."
            )


def bench_to_run(bench: BenchSettings, setups: Sequence[Setup]) -> BenchSettings:
    """The bench's settings as they stand now. Only tests may run in virtual time."""
    return _bench_with(bench, [with_module(setup.settings) for setup in setups], virtual_time=False)


def bench_to_test(
    bench: BenchSettings, setups: Sequence[Setup], virtual_time: bool, curve: str | None
) -> BenchSettings:
    """A test makes the curve of EN 50530 for a channel that has no module."""
    channels = [setup.settings for setup in setups]
    if curve == "array":
        channels = [with_module(channel) for channel in channels]
    elif curve == "en50530":
        channels = [structs.replace(channel, **NO_MODULE) for channel in channels]
    return _bench_with(bench, channels, virtual_time)


def with_module(channel: ChannelSettings) -> ChannelSettings:
    return channel if channel.has_module else structs.replace(channel, module=DEFAULT_MODULE)


def _bench_with(
    bench: BenchSettings, channels: Sequence[ChannelSettings], virtual_time: bool
) -> BenchSettings:
    bench = structs.replace(bench, loop=structs.replace(bench.loop, virtual_time=virtual_time))
    if bench.channel:
        return structs.replace(bench, channel=tuple(channels))
    return structs.replace(bench, **structs.asdict(channels[0]) | {"name": bench.name})
