"""Starting a run's record, or resuming an old one."""

import platform
from collections.abc import Sequence
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import TypeVar

import msgspec
from msgspec.structs import asdict, replace

from pvemu._version import __version__
from pvemu.bench.bench_file import load_bench
from pvemu.bench.settings import BenchSettings, ChannelSettings
from pvemu.errors import InputError
from pvemu.events import append_json, utc_now
from pvemu.records.layout import RESUMES_FILE, ChannelFacts, Manifest, Resume
from pvemu.records.reader import Record, list_records
from pvemu.records.recorder import create_record
from pvemu_drivers.supplies.settings import SupplySettings

_Settings = TypeVar("_Settings", bound=ChannelSettings)


@cache
def _versions() -> dict[str, str]:
    versions = {"pvemu": __version__, "python": platform.python_version()}
    versions |= {name: version(name) for name in ("numpy", "numba", "pvlib", "pyarrow")}
    versions["system"] = f"{platform.system()} {platform.release()} {platform.machine()}"
    return versions


def _written_out(channel: _Settings) -> _Settings:
    """With the simulator's presets filled in, so that the record does not change if a preset does."""
    return replace(channel, sim=channel.sim.with_presets(channel.supply.driver))


def _manifest(settings: BenchSettings, kind: str, channels: Sequence[ChannelFacts]) -> Manifest:
    settings = replace(_written_out(settings), channel=tuple(map(_written_out, settings.channel)))
    return Manifest(
        kind=kind,
        started=utc_now(),
        settings=msgspec.to_builtins(settings),
        channels=tuple(channels),
        versions=_versions(),
        has_timestamps=True,
    )


def new_record(settings: BenchSettings, kind: str, channels: Sequence[ChannelFacts]) -> Record:
    return Record(create_record(Path(settings.record.out), _manifest(settings, kind, channels)))


def note_resume(record: Record, settings: BenchSettings, channels: Sequence[ChannelFacts]) -> None:
    time_s = max(state.tally.duration_s for state in record.checkpoint.channels)
    manifest = _manifest(settings, record.manifest.kind, channels)
    append_json(record.folder / RESUMES_FILE, Resume(time_s=time_s, **asdict(manifest)))


def check_resumable(
    record: Record, kind: str, settings: BenchSettings, channels: Sequence[ChannelFacts] | None = None
) -> None:
    """Refuse whatever would change the meaning of the record's score.

    Call it before any supply is touched, and again with the `channels` once the instruments are open.
    """
    manifest = record.manifest
    if (
        any(state.tally.findings.emulation == "lost" for state in record.checkpoint.channels)
        and kind != "test"
    ):
        raise InputError(
            f"{record.folder}: its covered module came off, so it has no score. Start a new run."
        )
    first = load_bench(stored=manifest.settings)
    if channels is None:
        old, new = _scored_settings(first, manifest.kind), _scored_settings(settings, kind)
    else:
        old, new = _scored_facts(manifest.channels, first, kind), _scored_facts(channels, settings, kind)
        if not any(facts.library_sha256 for facts in manifest.channels):  # older records have no hash
            del old["tracker's library"]
        # What pvemu chooses by itself may vary: the rate with the link's timing, the driver with its version.
        if first.loop.rate == settings.loop.rate:
            del old["rate"]
        if [c.supply.driver for c in first.channels] == [c.supply.driver for c in settings.channels]:
            del old["supply's driver"]
    if kind == "serve" and any(event.kind == "curve" for event in record.events):  # its operator swapped them
        old = {what: before for what, before in old.items() if what not in ("array", "module")}
    for what, before in old.items():
        if not _is_kept(*(msgspec.json.decode(msgspec.json.encode(side)) for side in (before, new[what]))):
            raise InputError(
                f"{record.folder}: the {what} changed since this run began{_change(before, new[what])}, "
                "so one score cannot cover both parts. Change it back, or leave out --resume."
            )


def _scored_settings(bench: BenchSettings, kind: str) -> dict[str, object]:
    """By the name that a message gives them. Limits, durations and addresses may change."""
    channels = [_written_out(channel) for channel in bench.channels]
    scored: dict[str, object] = {
        "kind of run": kind,
        "channels": [channel.name for channel in channels],
        "device": bench.device,
        "device's serial number": bench.serial_number,
        "supply": [c.supply.resource.strip().lower() if c.supply.is_simulated else "real" for c in channels],
        "supply's output": [channel.supply.channel for channel in channels],
        "simulated bench": [c.supply.is_simulated and replace(c.sim, seed=0) for c in channels],
        "control law": bench.loop.law.casefold(),
        "output meter": bench.meter and bench.meter.is_simulated,
        "input meter": [c.input_meter and c.input_meter.is_simulated for c in channels],
        "use of a covered module": [channel.covered for channel in channels],
    }
    if kind == "serve":  # its operator changes the irradiance and the shade while it runs
        return scored | {"array": [(channel.array.series, channel.array.parallel) for channel in channels]}
    scored["array"] = [channel.array for channel in channels]
    scored["fixed conditions"] = [c.conditions if c.sensor or c.tracer else None for c in channels]
    scored["profile's speed"] = [(c.profile.speed, c.profile.wall_clock) for c in channels]
    return scored


def _scored_facts(channels: Sequence[ChannelFacts], bench: BenchSettings, kind: str) -> dict[str, object]:
    linked = [f for f, own in zip(channels, bench.channels, strict=True) if not own.supply.is_simulated]
    scored: dict[str, object] = {
        "module": [facts.module_model for facts in channels],
        "supply": [facts.supply for facts in linked],
        "supply's driver": [facts.driver for facts in channels],
        "tracker's library": [facts.library_sha256 for facts in channels],
        "rate": [facts.rate_hz for facts in channels],
    }
    if kind != "serve":
        scored["irradiance source"] = [(facts.source, facts.profile_fingerprint) for facts in channels]
    return scored


def _is_kept(before: object, now: object) -> bool:
    """Equal, but for keys that the version which wrote `before` did not have."""
    if isinstance(before, dict) and isinstance(now, dict):
        return all(_is_kept(value, now.get(key)) for key, value in before.items())
    if isinstance(before, list) and isinstance(now, list):
        return len(before) == len(now) and all(map(_is_kept, before, now))
    return before == now


def _change(before: object, now: object) -> str:
    """Both values, where they are short."""
    old, new = (side[0] if isinstance(side, list) and len(side) == 1 else side for side in (before, now))
    is_plain = type(old) is type(new) and type(old) in (str, float, int)
    return f" (from {old!r} to {new!r})" if is_plain else ""


def supplies_to_watch(settings: BenchSettings, record: Record) -> list[SupplySettings]:
    """The real supplies with the drivers that the run found, since detection is as slow as an outage."""
    supplies = []
    for channel, facts in zip(settings.channels, record.manifest.channels, strict=True):
        supply = channel.supply
        if supply.is_real:
            is_detected = (supply.driver or "auto").casefold() == "auto" and not supply.python_class
            supplies.append(replace(supply, driver=facts.driver) if is_detected else supply)
    return supplies


def latest_unfinished(out: Path, kind: str) -> Record | None:
    """The newest record of this kind in `out`, unless it ran to its end."""
    for folder in reversed(list_records(out)):
        record = Record(folder)
        if record.manifest.kind == kind:
            return None if record.summary.outcome == "finished" else record
    return None
