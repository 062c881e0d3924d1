"""The files of a run record, and what the small ones hold."""

import os
from pathlib import Path
from typing import Any

import msgspec

from pvemu.faults import Fault
from pvemu.scoring.tally import Tally

FORMAT = 1
MANIFEST_FILE = "manifest.json"
CHECKPOINT_FILE = "checkpoint.json"
SUMMARY_FILE = "summary.json"
CURVES_FILE = "curves.jsonl"
RESUMES_FILE = "resumes.jsonl"
PLOT_FILE = "run.png"
LOCK_FILE = ".lock"


def says_simulated(identity: str) -> bool:
    """Whether a supply on a link is one that `pvemu sim` serves, as far as its identity tells."""
    return "simulated" in identity.casefold()


class ChannelFacts(msgspec.Struct, frozen=True, kw_only=True):
    name: str
    module: str
    module_model: dict[str, Any]
    """The module's translation and parameters, so that the record stands without the module file."""
    source: str
    profile_fingerprint: str | None = None
    wall_clock_origin_s: float | None = None
    """The Unix time at which a profile that follows the wall clock began."""
    supply: str
    """The identity reply."""
    driver: str
    simulated: bool
    sensors: tuple[str, ...] = ()
    meter: str | None = None
    input_meter: str | None = None
    covered: bool = False
    """Whether the curve was that of a covered module and the supply."""
    rate_hz: float
    max_voltage_v: float
    max_current_a: float
    readback_step_v: float
    readback_step_a: float
    library_sha256: str | None = None
    """Of the simulated device's tracker, if that is a shared library."""
    logged_columns: tuple[str, ...] = ()


class Manifest(msgspec.Struct, frozen=True, kw_only=True):
    format: int = FORMAT
    kind: str
    """What made the record: run, serve or test."""
    started: str
    settings: dict[str, Any]
    channels: tuple[ChannelFacts, ...]
    versions: dict[str, str]
    has_timestamps: bool = False
    """Whether the ticks have the columns for the clock time and the weather's time."""

    @property
    def simulated(self) -> bool:
        return any(facts.simulated for facts in self.channels)


class Resume(Manifest, frozen=True, kw_only=True):
    """The settings and instruments with which a run went on."""

    time_s: float
    """The run's time from which they hold."""


class SegmentPosition(msgspec.Struct, frozen=True):
    number: int = 0
    size_bytes: int = 0


class ChannelState(msgspec.Struct, frozen=True):
    tally: Tally = Tally()
    position: SegmentPosition = SegmentPosition()
    """Where the ticks that the tally covers end."""
    faults: tuple[Fault, ...] = ()


class Checkpoint(msgspec.Struct, frozen=True, kw_only=True):
    format: int = FORMAT
    channels: tuple[ChannelState, ...]


class CurveSample(msgspec.Struct, frozen=True, kw_only=True):
    """One of the curves that the run went through."""

    channel: int
    time_s: float
    step: int
    irradiance: float
    cell_temp: float
    vmp: float
    imp: float
    volts: list[float]
    amps: list[float]


def channel_folder(record: Path, index: int) -> Path:
    return record / f"channel-{index + 1}"


def replace_json(path: Path, content: object) -> None:
    """Write so that a kill or a power cut leaves the old file or the new one, never a part."""
    write_whole(path, msgspec.json.format(msgspec.json.encode(content), indent=1) + b"\n")


def write_whole(path: Path, content: bytes) -> None:
    draft = path.with_name(f".{path.name}.draft")
    with draft.open("wb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())
    draft.replace(path)
