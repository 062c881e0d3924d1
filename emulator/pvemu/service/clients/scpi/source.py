"""What scripts set on the channels: curves, conditions, limits and profiles."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

from msgspec import structs

from pvemu.bench.settings import ChannelSettings
from pvemu.errors import InputError
from pvemu.model.translations.en50530 import En50530
from pvemu.safety.envelope import TOUCH_SAFE_V, LimitSettings
from pvemu.service.clients import adjusting
from pvemu.service.clients.adjusting import Adjuster, Adjustment, ChannelState
from pvemu.service.clients.controller import Controller
from pvemu.service.clients.requests import ConditionsRequest, PlaybackRequest, ProfileRequest
from pvemu.service.clients.scpi.curves import Curves, StoredCurve, en50530
from pvemu.service.clients.scpi.grammar import ScpiError
from pvemu_core.settings import convert

PROFILE_RUNNING, PROFILE_PAUSED = 64, 128
Indexes = Sequence[int]


@dataclass
class _Channel:
    """What a script has said of one channel, beyond its setup."""

    waiting: dict[str, Any] = field(default_factory=dict)
    """The curve, power, irradiance and cell_temp that SOURce:EXECute will apply."""
    curve: StoredCurve | None = None
    profile: str = ""
    held_back_irradiance: float | None = None
    """A power of 0 W is emulated as darkness. This irradiance returns with the power."""


class ScriptedSource:
    def __init__(self, controller: Controller, curves: Curves) -> None:
        self._controller, self._curves = controller, curves
        self._first_setups = list(controller.setups)
        self.channels = [_Channel() for _ in controller.setups]

    def reset(self) -> None:
        """Back to the setup that the service began with."""
        self._adjust(
            range(len(self.channels)),
            lambda now: Adjustment(self._first_setups[now.index], "Reset.", may_wait_for_start=True),
        )
        self.channels = [_Channel() for _ in self.channels]

    def prepare(self, key: str, indexes: Indexes, value: Any) -> None:
        if key == "curve":
            value = self._curves.named(value)
        elif key != "power":
            ConditionsRequest.model_validate({key: value})
        elif value < 0:
            raise InputError("Give a power of 0 W or more.")
        for index in indexes:
            if key == "curve":
                self.channels[index].waiting.pop("power", None)
            self.channels[index].waiting[key] = value

    def execute(self, indexes: Indexes) -> None:
        """A refusal drops what was waiting, and the old curve goes on."""
        changed = {index: replace(self.channels[index]) for index in indexes if self.channels[index].waiting}
        for index in changed:
            self.channels[index].waiting = {}
        self._adjust(list(changed), lambda now: _executed(changed[now.index], now))
        for index, channel in changed.items():
            self.channels[index] = replace(channel, waiting={})

    def curve_name(self, index: int) -> str:
        curve, module = self.channels[index].curve, self._controller.setups[index].array.module
        return curve.name if curve and curve.chosen.module is module else module.name

    def set_limit(self, key: str, indexes: Indexes, value: float) -> None:
        """A value above the bench's own limit leaves that limit, because scripts send a fixed high one."""
        convert({key: value}, LimitSettings, str)

        def limited(now: ChannelState) -> Adjustment:
            own, limits = now.in_bench_file, now.setup.settings.limits
            highest = _limit_of(own, key)
            limit = min(value, highest or value)
            is_own = limit == highest
            limits = structs.replace(limits, **{key: getattr(own.limits, key) if is_own else limit})
            setup = replace(now.setup, settings=structs.replace(now.setup.settings, limits=limits))
            note = f"The limit is {limit:g} {'V' if key == 'max_voltage' else 'A'}."
            return Adjustment(setup, note, may_wait_for_start=True)

        self._adjust(indexes, limited)

    def limit(self, key: str, index: int) -> float | None:
        return _limit_of(self._controller.setups[index].settings, key)

    def profile_names(self) -> list[str]:
        return list(adjusting.offered_profiles(self._controller.files))

    def profile_named(self, name: str) -> str:
        """Clients cut a name at its first dot, so that part is enough."""
        names = self.profile_names()
        if name in names:
            return name
        matches = [full for full in names if name in (full.partition(".")[0], full.rpartition(".")[0])]
        if len(matches) > 1:
            raise ScpiError(-224, f"'{name}' could be {' or '.join(matches)}. Give the whole name.")
        if not matches:
            raise ScpiError(-224, f"There is no profile '{name}'. PROFile:CATalog? lists them.")
        return matches[0]

    def choose_profile(self, indexes: Indexes, name: str) -> None:
        """It plays from the next trigger. An empty name chooses none."""
        name = name and self.profile_named(name)
        self.abort(indexes)
        for index in indexes:
            self.channels[index].profile = name

    def profile_condition(self, index: int) -> int:
        profile = self._controller.status.channels[index].setup.profile
        if profile is None or (not profile.repeat and profile.position_s >= profile.duration_s):
            return 0
        return PROFILE_RUNNING if not profile.paused else PROFILE_PAUSED if profile.position_s else 0

    def trigger(self, indexes: Indexes) -> None:
        def played(now: ChannelState) -> Adjustment:
            name, condition = self.channels[now.index].profile, self.profile_condition(now.index)
            if condition or not name:
                request = PlaybackRequest(paused=False, position_s=None if condition else 0.0)
                return adjusting.move_playback(request, now)
            chosen = adjusting.choose_profile(ProfileRequest(name=name), now)
            return replace(chosen, setup=replace(chosen.setup, outlasts_profile=True))

        self._adjust(indexes, played)

    def pause(self, indexes: Indexes) -> None:
        self._adjust(
            self._with_profile(indexes), partial(adjusting.move_playback, PlaybackRequest(paused=True))
        )

    def rewind(self, indexes: Indexes) -> None:
        request = PlaybackRequest(paused=True, position_s=0.0)
        self._adjust(self._with_profile(indexes), partial(adjusting.move_playback, request))

    def abort(self, indexes: Indexes) -> None:
        """The conditions stay as the profile left them."""

        def held(now: ChannelState) -> Adjustment:
            return adjusting.set_conditions(ConditionsRequest(irradiance=_irradiance(now)), now)

        playing = self._with_profile(indexes)
        names = {index: str(self._controller.setups[index].settings.profile.source) for index in playing}
        self._adjust(playing, held)
        offered = {
            source: name for name, source in adjusting.offered_profiles(self._controller.files).items()
        }
        for index, source in names.items():  # so that a trigger can play the bench file's profile again
            self.channels[index].profile = self.channels[index].profile or offered.get(source, "")

    def _with_profile(self, indexes: Indexes) -> list[int]:
        return [index for index in indexes if self._controller.setups[index].replay]

    def _adjust(self, indexes: Indexes, how: Adjuster) -> None:
        def by_script(now: ChannelState) -> Adjustment:
            adjustment = how(now)
            return replace(adjustment, note=f"{adjustment.note} (SCPI)")

        if indexes:
            self._controller.adjust(indexes, by_script)


def _limit_of(settings: ChannelSettings, key: str) -> float | None:
    default = TOUCH_SAFE_V if key == "max_voltage" and not settings.supply.is_simulated else None
    return getattr(settings.limits, key) or default


def _irradiance(now: ChannelState) -> float:
    return max(now.conditions[0], 0.0)  # a sensor reads below zero at night


def _executed(channel: _Channel, now: ChannelState) -> Adjustment:
    """The curve and the conditions that were waiting, as one change. `channel` is brought up to date."""
    curve, power_w, irradiance = map(channel.waiting.get, ("curve", "power", "irradiance"))
    if power_w is not None:
        model = (curve.chosen.module if curve else now.setup.array.module).translation
        if not isinstance(model, En50530):
            raise ScpiError(-221, "SOURce:EN50530:POWer needs an EN 50530 curve on the channel.")
        curve = en50530(power_w, model.vmpp, model.technology) if power_w else curve
    held_back = channel.held_back_irradiance
    if power_w == 0 or (held_back is not None and curve is None):
        wanted = next(value for value in (irradiance, held_back, _irradiance(now)) if value is not None)
        channel.held_back_irradiance, irradiance = wanted, 0.0
    elif held_back is not None:
        channel.held_back_irradiance, irradiance = None, held_back if irradiance is None else irradiance
    steps: list[Callable[[ChannelState], Adjustment]] = []
    if curve:
        wiring = now.in_bench_file.array
        series, parallel = (1, 1) if curve.is_whole_array else (wiring.series, wiring.parallel)
        steps.append(partial(adjusting.swap_array, curve.chosen, series, parallel))
        channel.curve = curve
    if irradiance is not None or "cell_temp" in channel.waiting:
        request = ConditionsRequest(irradiance=irradiance, cell_temp=channel.waiting.get("cell_temp"))
        steps.append(partial(adjusting.set_conditions, request))
    notes = []
    for step in steps:
        adjustment = step(now)
        now = replace(now, setup=adjustment.setup)
        notes.append(adjustment.note)
    return replace(adjustment, note=" ".join(notes))
