"""The program of a bench that an operator steers while it runs."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from msgspec import structs

from pvemu.bench.changes import LiveChange, apply_changes
from pvemu.bench.channel import Channel
from pvemu.bench.covered import CURVE_NOTE
from pvemu.bench.programs import Follow
from pvemu.bench.scenario import Scenario, ScenarioBuilder, scenario_for
from pvemu.bench.settings import ChannelSettings
from pvemu.control.batch import BATCH_S
from pvemu.control.sources import Fixed, Playback, Source, bounding_conditions
from pvemu.model.array import Array
from pvemu.model.constants import STC_IRRADIANCE, STC_TEMP_C
from pvemu.records.reader import Record
from pvemu.service.channel_setup import as_emulated, with_held_temperature
from pvemu.service.messages import Change, ProfilePosition, Start
from pvemu.service.refusals import CONFLICT, Refusal
from pvemu_profiles.profile import WARNING
from pvemu_profiles.replay import Replay


@dataclass(frozen=True)
class _Playing:
    replay: Replay
    playback: Playback
    is_outlasted: bool

    @property
    def end_s(self) -> float:
        """Like all of the playback's times, it counts from the scene's start."""
        playback = self.playback
        left_s = self.replay.duration_s - playback.position_s
        return math.inf if playback.paused or self.is_outlasted else playback.start_s + left_s


class OperatedRun(Follow):
    """Follows each channel's irradiance source, like `pvemu run`, and takes changes to it and the shade."""

    def __init__(self, start: Start, resume: Record | None) -> None:
        settings = start.settings
        super().__init__(settings, "serve")
        self._resume = resume
        self._duration_s = settings.loop.duration or math.inf
        self._loaded = dict(zip((channel.name for channel in settings.channels), start.loaded, strict=True))
        self._playing: dict[str, _Playing | None] = {}
        self._sensed: dict[str, Source] = {}

    def scenario(self, channel: ChannelSettings, scenarios: ScenarioBuilder) -> Scenario:
        if channel.irradiance_source == "sensor":
            scenario = scenarios.scenario(channel)
            self._sensed[channel.name] = scenario.scene.source
        else:
            scenario = self._loaded_scenario(as_emulated(channel, self._loaded[channel.name].module))
        scenario.array.warm_up(shaded=True)
        # The limits are sized from the reference, and a run that begins at dawn must have room for noon.
        full_sun = scenario.array.at(STC_IRRADIANCE, STC_TEMP_C)
        reference = max(scenario.reference, full_sun, key=lambda curve: curve.pmp)
        return replace(scenario, reference=reference, open_ended=True)

    def play(self, channel: Channel) -> None:
        loaded = self._loaded[channel.name]
        if loaded.assumption:
            channel.note("module", loaded.assumption)
        if channel.settings.covered and channel.name not in self._sensed:
            channel.note("module", CURVE_NOTE)
        for warning in loaded.module.warnings if channel.name not in self._sensed else ():
            channel.note("module", f"{loaded.module.name}: {warning}", "warning")
        for note in channel.scenario.replay.notes if channel.scenario.replay else ():
            channel.note(
                "profile", note.removeprefix(WARNING), "warning" if note.startswith(WARNING) else "info"
            )
        super().play(channel)

    def _follow(self, channel: Channel) -> None:
        # In short spans, because a pause, a seek or another profile moves the end.
        until_s, span_s = channel.loop.time_s, max(BATCH_S, channel.loop.period_s)
        while until_s < (end_s := self.duration_s(channel)):
            until_s = min(until_s + span_s, end_s)
            channel.hold(until_s)

    def duration_s(self, channel: Channel) -> float:
        playing = self._playing.get(channel.name)
        return min(self._duration_s, channel.loop.scene.start_s + playing.end_s if playing else math.inf)

    def position(self, channel: Channel) -> ProfilePosition | None:
        playing = self._playing.get(channel.name)
        if playing is None:
            return None
        playback, start_s = playing.playback, channel.loop.scene.start_s
        position_s = min(playback.position_at(channel.scene_time_s), playing.replay.duration_s)
        offset_s = playback.position_s - (0.0 if playback.paused else start_s + playback.start_s)
        return ProfilePosition(position_s, playback.paused, playing.replay.label_at(position_s), offset_s)

    def apply(self, channels: Sequence[Channel], changes: Sequence[Change]) -> None:
        """Make all of the changes, or raise and make none."""
        live, playing = [], {}
        for change in changes:
            channel = channels[change.index]
            array = Array(change.module or channel.array.module, change.settings.array)
            playing[channel.name] = self._changed_playing(channel, change)
            source = self._source(channel, as_emulated(change.settings, array.module), playing[channel.name])
            is_swap = change.module is not None or array.shape != channel.array.shape
            start_s = channel.loop.scene.start_s
            live.append(LiveChange(channel, array, source, change.extremes, change.note, start_s, is_swap))
        apply_changes(live)
        self._playing |= playing

    def _loaded_scenario(self, channel: ChannelSettings) -> Scenario:
        loaded, conditions = self._loaded[channel.name], channel.conditions.or_standard
        array = Array(loaded.module, channel.array)
        if loaded.profile is None:
            return scenario_for(
                array, Fixed(*conditions), "{:g} W/m², {:g} °C".format(*conditions), [conditions]
            )
        settings, origin_s, began_s = channel.profile, None, 0.0
        if self._resume:
            index = self._resume.channel_index(channel.name)
            settings = structs.replace(settings, start_at=None)
            origin_s = self._resume.manifest.channels[index].wall_clock_origin_s
            began_s = 0.0 if settings.wall_clock else self._resume.checkpoint.channels[index].tally.duration_s
        replay = Replay(loaded.profile, settings, origin_s)
        playback = Playback(replay, began_s, loaded.position_s, loaded.paused)
        self._playing[channel.name] = _Playing(replay, playback, loaded.outlasts_profile)
        source, bounding = (
            with_held_temperature(playback, channel),
            bounding_conditions(with_held_temperature(replay, channel)),
        )
        return scenario_for(array, source, f"profile {channel.profile.source}", bounding, replay=replay)

    def _changed_playing(self, channel: Channel, change: Change) -> _Playing | None:
        playing, time_s = self._playing.get(channel.name), channel.scene_time_s
        if change.profile:
            replay = Replay(change.profile, change.settings.profile)
            playback = Playback(replay, time_s, change.position_s or 0.0, bool(change.paused))
            return _Playing(replay, playback, change.outlasts_profile)
        if playing is None or change.settings.irradiance_source != "profile":
            return None
        return replace(playing, playback=playing.playback.changed(time_s, change.position_s, change.paused))

    def _source(self, channel: Channel, settings: ChannelSettings, playing: _Playing | None) -> Source:
        if playing:
            return with_held_temperature(playing.playback, settings)
        if settings.irradiance_source == "fixed":
            return Fixed(*settings.conditions.or_standard)
        lacks_temperature = (
            settings.conditions.cell_temp is None and channel.settings.conditions.cell_temp is not None
        )
        if channel.name not in self._sensed or lacks_temperature:
            raise Refusal(CONFLICT, "This run began without the sensor's readings. Stop, and choose it then.")
        return with_held_temperature(self._sensed[channel.name], settings)
