"""What the web process and the loop's process tell each other. They are pickled over private pipes."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from pvemu.bench.settings import BenchSettings, ChannelSettings
from pvemu.events import Event
from pvemu.model.curve import Curve
from pvemu.model.module import Module
from pvemu.procedures.procedure import ProcedureOptions
from pvemu.records.layout import ChannelFacts
from pvemu.records.report.results import Results
from pvemu.records.status import Status
from pvemu.records.summary import Summary
from pvemu.service.refusals import Refusal
from pvemu_profiles.profile import Profile

SNAPSHOT_PERIOD_S = 0.25
GIVE_UP_AFTER_S = 30.0
"""Each process takes the other for lost after this much silence."""


@dataclass(frozen=True)
class LoadedFiles:
    """A channel's files, read by the web process so that the loop's never has to."""

    module: Module
    profile: Profile | None
    position_s: float
    paused: bool
    assumption: str | None
    outlasts_profile: bool


@dataclass(frozen=True)
class Start:
    settings: BenchSettings
    loaded: Sequence[LoadedFiles]
    resume: Path | None
    by_operator: bool
    """Only then may a supply's latched trip be cleared."""


@dataclass(frozen=True)
class StartTest:
    settings: BenchSettings
    test: str
    options: ProcedureOptions


@dataclass(frozen=True)
class Change:
    """One channel as it is to be from now on."""

    index: int
    settings: ChannelSettings
    extremes: Sequence[Curve]
    note: str
    module: Module | None = None
    """One that is newly chosen."""
    profile: Profile | None = None
    """Likewise."""
    position_s: float | None = None
    paused: bool | None = None
    outlasts_profile: bool = False


class ResetScore:
    """Count the running score from now on. The record's own score still covers the whole run."""


@dataclass(frozen=True)
class Begin:
    run: int
    start: Start | StartTest


Order = Begin | Sequence[Change] | ResetScore
"""Each is answered by one `Reply`."""


@dataclass(frozen=True)
class Stop:
    """Ends every run up to this number, begun or not. It has a pipe of its own, so nothing is ahead of it."""

    through: int
    reason: str


@dataclass(frozen=True)
class Reply:
    refusal: Refusal | None = None


@dataclass(frozen=True)
class ProfilePosition:
    """Where a channel is in its profile."""

    position_s: float
    paused: bool
    label: str = ""
    offset_s: float = 0.0
    """The position, less the run's time unless it is paused. It holds while the profile plays."""


@dataclass(frozen=True)
class Opened:
    run: int
    record: str
    facts: Sequence[ChannelFacts]


@dataclass(frozen=True)
class Snapshot:
    run: int
    status: Status
    time_s: float
    """The run's time at the latest tick."""
    curves: Sequence[Curve | None]
    """None for one that is as it was in the snapshot before."""
    positions: Sequence[ProfilePosition | None]
    step: str | None
    """A test's present step."""
    since_reset: Summary | None
    results: Results | None
    """A test's so far, when a step has ended."""


@dataclass(frozen=True)
class Ended:
    run: int
    summary: Summary
    left_on: Sequence[str]
    """The channels that are not confirmed off."""
    against_restart: str | None
    positions: Sequence[ProfilePosition | None]
    since_reset: Summary | None
    results: Results | None
    """A test's."""


Report = Reply | Opened | Snapshot | Ended | Event | None
"""None is a sign of life."""
