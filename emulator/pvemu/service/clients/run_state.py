"""What the web process knows of one run, from the reports of the loop's process."""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

import msgspec

from pvemu.errors import InputError
from pvemu.events import Event, utc_now
from pvemu.model.curve import Curve
from pvemu.records.layout import ChannelFacts
from pvemu.records.reader import Record, list_records
from pvemu.records.report.results import Results
from pvemu.records.summary import Summary
from pvemu.service.messages import Ended, ProfilePosition, Snapshot

State = Literal["off", "starting", "running", "stopping", "tripped", "unknown"]
"""A run is never `unknown`. The bench is, in place of `off`, while an output is not confirmed off."""
HISTORY_SAMPLES = 480


class Sample(msgspec.Struct, frozen=True):
    """One moment of the strip charts. Each list has a value for each channel."""

    time_s: float
    irradiance: list[float | None]
    power_w: list[float | None]
    available_power_w: list[float | None]


@dataclass
class RunState:
    number: int = 0
    state: State = "off"
    test: str | None = None
    stops_seen: int = 0
    """How many stops had come before its start."""
    cause: str | None = None
    results: Results | None = None
    """A test's, also while it runs."""
    array_vmp_v: float = 0.0
    """The first channel's at the start, which names the steps that have no voltage of their own."""
    has_final_results: bool = False
    verdict_lost: str | None = None
    record: Path | None = None
    facts: Sequence[ChannelFacts] = ()
    summary: Summary | None = None
    since_reset: Summary | None = None
    snapshot: Snapshot | None = None
    """The latest, until the run ends."""
    positions: Sequence[ProfilePosition | None] = ()
    """The latest that are known. A test has none."""
    curves: dict[int, Curve] = field(default_factory=dict)
    history: deque[Sample] = field(default_factory=lambda: deque(maxlen=HISTORY_SAMPLES))
    _began: str = field(default_factory=utc_now)
    _guardian_events_told: int = 0

    @classmethod
    def after_last_run(cls, resume: Record | None, out: Path) -> "RunState":
        """Tripped, if the resumed record or the newest one of any kind ended in a trip or DANGER."""
        for record in filter(None, [resume, *map(Record, list_records(out)[-1:])]):
            if record.needs_operator:
                alarms = [event.message for event in record.events if event.level == "alarm"]
                cause = record.summary.cause if record.summary.outcome == "tripped" else alarms[-1]
                return cls(state="tripped", cause=f"In the run {record.folder.name}: {cause}")
        return cls()

    @property
    def is_active(self) -> bool:
        return self.state not in ("off", "tripped")

    @property
    def channels_on(self) -> list[str]:
        channels = self.snapshot.status.channels if self.snapshot else ()
        return [channel.name for channel in channels if channel.output_on]

    def take_snapshot(self, snapshot: Snapshot) -> None:
        self.snapshot, self.summary = snapshot, snapshot.status.summary
        self.positions, self.since_reset = snapshot.positions, snapshot.since_reset
        self.results = snapshot.results or self.results
        self.curves |= {index: curve for index, curve in enumerate(snapshot.curves) if curve is not None}
        channels = snapshot.status.channels
        has_reading = [channel.power_w is not None for channel in channels if channel.output_on]
        if self.summary.outcome != "unfinished":
            self.state, self.cause = "stopping", self.summary.cause
        elif self.state == "starting" and has_reading and all(has_reading):
            self.state = "running"
        if snapshot.time_s > (self.history[-1].time_s if self.history else 0.0):
            series = (
                [getattr(channel, name) for channel in channels] for name in Sample.__struct_fields__[1:]
            )
            self.history.append(Sample(snapshot.time_s, *series))

    def end(self, report: Ended) -> None:
        self.summary, self.results, self.has_final_results = report.summary, report.results, True
        self.positions, self.since_reset = report.positions, report.since_reset
        if not report.left_on and report.summary.outcome != "tripped":
            self.state, self.cause, self.snapshot = "off", report.summary.cause, None
        else:
            self.trip(report.summary.cause)

    def trip(self, cause: str) -> None:
        self.state, self.cause, self.snapshot = "tripped", cause, None

    def new_guardian_events(self) -> list[Event]:
        """The guardian outlives the loop, and can speak only through the record."""
        try:
            events = Record(self.record).events if self.record else []
        except (InputError, OSError):
            return []
        own = [event for event in events if event.kind == "guardian" and event.at >= self._began]
        fresh, self._guardian_events_told = own[self._guardian_events_told :], len(own)
        return fresh
