"""What a resumed run needs beyond its checkpoint: the operator's changes, and the profiles' positions."""

from collections.abc import Sequence
from typing import Any

import msgspec
from msgspec import structs

from pvemu.bench.settings import FOUR_VALUES, BenchSettings, ChannelSettings
from pvemu.errors import InputError
from pvemu.records.reader import Record, read_json
from pvemu.service.channel_setup import Setup, device_of, first_setups, with_device, with_keys
from pvemu.service.messages import ProfilePosition

SERVICE_FILE = "service.json"
FORMAT = 1
# Nothing else is taken from the file, so that it cannot name a supply, a limit or code to load.
_CHANGEABLE = ("module", *FOUR_VALUES, "array", "conditions", "profile")


class SavedChannel(msgspec.Struct, frozen=True, kw_only=True):
    changes: dict[str, Any]
    """The channel's keys that differ from the bench file's."""
    uses_sensor: bool
    profile: str | None = None
    """Its length and irradiation, which tell whether the position still means the same."""
    paused: bool = False
    offset_s: float = 0.0
    """The position in the profile, less the run's time unless it is paused."""


class SavedService(msgspec.Struct, frozen=True, kw_only=True):
    format: int = FORMAT
    changes: dict[str, Any]
    channels: list[SavedChannel]


def saved(
    in_file: BenchSettings,
    bench: BenchSettings,
    setups: Sequence[Setup],
    positions: Sequence[ProfilePosition | None],
) -> SavedService:
    channels = [
        SavedChannel(
            changes=_changes(_changeable(original), _changeable(setup.settings)),
            uses_sensor=setup.settings.irradiance_source == "sensor",
            profile=setup.profile_size,
            paused=bool(position and position.paused),
            offset_s=position.offset_s if position else 0.0,
        )
        for original, setup, position in zip(in_file.channels, setups, positions, strict=True)
    ]
    return SavedService(changes=_changes(device_of(in_file), device_of(bench)), channels=channels)


def restored(bench: BenchSettings, record: Record) -> tuple[BenchSettings, list[Setup]]:
    """The bench as it stood at the record's last checkpoint."""
    path, time_s = record.folder / SERVICE_FILE, record.summary.duration_s
    if not path.exists():  # an older record, or a run that was killed in its first second
        return bench, [
            setup.moved_to(ProfilePosition(time_s, False)) for setup in first_setups(bench.channels)
        ]
    stored = read_json(path, SavedService)
    if len(stored.channels) != len(bench.channels):
        raise InputError(f"{record.folder}: the channels have changed. Restore them, or leave out --resume.")
    pairs = zip(bench.channels, stored.channels, strict=True)
    setups = first_setups([_changed(channel, own, str(path)) for channel, own in pairs])
    for index, (setup, own) in enumerate(zip(setups, stored.channels, strict=True)):
        if own.profile != setup.profile_size:
            raise InputError(f"{record.folder}: the profile has changed. Restore it, or leave out --resume.")
        position_s = max(own.offset_s + (0.0 if own.paused else time_s), 0.0)
        setups[index] = setup.moved_to(ProfilePosition(position_s, own.paused))
    return with_device(bench, stored.changes, str(path)), setups


def _changeable(channel: ChannelSettings) -> dict[str, Any]:
    return {key: getattr(channel, key) for key in _CHANGEABLE}


def _changes(before: dict[str, Any], after: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in after.items() if value != before[key]}


def _changed(channel: ChannelSettings, own: SavedChannel, origin: str) -> ChannelSettings:
    channel = with_keys(channel, own.changes, _CHANGEABLE, origin)
    return channel if own.uses_sensor else structs.replace(channel, sensor=(), tracer=None)
