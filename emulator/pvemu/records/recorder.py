"""The thread that writes a run's record, so that a real-time loop never waits for a disk."""

import contextlib
import errno
import math
import threading
import time
from collections import deque
from collections.abc import Callable, Sequence
from datetime import datetime
from functools import cache, partial
from itertools import count
from pathlib import Path

import msgspec
import numpy as np
from filelock import FileLock, Timeout

from pvemu.control.batch import Batch
from pvemu.control.tick import PACKED_TICK, Tick
from pvemu.errors import InputError, SafetyTrip
from pvemu.events import EVENTS_FILE, Event, append_json
from pvemu.records import layout
from pvemu.records.layout import ChannelState, Checkpoint, CurveSample, Manifest
from pvemu.records.segments import STARTUP, TICKS, SegmentWriter, cut_back, row_type
from pvemu.records.summary import Summary
from pvemu.safety.latch import Latch

FLUSH_EVERY_S = 0.4
CURVE_POINTS = 80
_STALLED_AFTER_S = 30.0
_LONGEST_WAIT_S = 1.0
_MOST_CURVES, _CURVE_BYTES = 400, 2500
# Fractions of the disk budget. The two logs are also capped, because each is read whole.
_TICKS_FRACTION, _STARTUP_FRACTION, _LOG_FRACTION = 0.85, 0.05, 0.05
_LARGEST_LOG_BYTES = 10_000_000
# Windows refuses to replace a file while somebody reads it, so a refusal counts only if it lasts.
_CHECKPOINT_LATE_S, _CHECKPOINT_LOST_S = 2.0, 10.0


def create_record(out: Path, manifest: Manifest) -> Path:
    """A new folder in `out`, named after the time. No folder is ever used twice."""
    stem = f"{datetime.now():%Y%m%d-%H%M%S}-{manifest.kind}"
    try:
        out.mkdir(parents=True, exist_ok=True)
        for attempt in count(1):
            folder = out / (stem if attempt == 1 else f"{stem}-{attempt}")
            with contextlib.suppress(FileExistsError):
                folder.mkdir()
                break
        layout.replace_json(
            folder / layout.CHECKPOINT_FILE, Checkpoint(channels=(ChannelState(),) * len(manifest.channels))
        )
        layout.replace_json(folder / layout.MANIFEST_FILE, manifest)
    except OSError as error:
        raise InputError(
            f"{out}: cannot hold a record ({error.strerror}). Name another folder with --out."
        ) from None
    return folder.resolve()


class Recorder:
    """Goes on from a record's checkpoint. If the record cannot be kept, it trips the latch.

    `tell` hears of every event, and must not block.
    """

    def __init__(
        self,
        folder: Path,
        checkpoint: Checkpoint,
        budget_mb: float,
        latch: Latch,
        tell: Callable[[Event], None],
        virtual_time: bool,
        logged_columns: Sequence[tuple[str, ...]] = (),
    ) -> None:
        self.folder, self._latch, self._tell, self._virtual_time = folder, latch, tell, virtual_time
        self._lock = FileLock(folder / layout.LOCK_FILE, thread_local=False)
        try:
            self._lock.acquire(timeout=0)
        except Timeout:
            raise InputError(f"{folder}: this run is still going on, so it cannot be resumed.") from None
        for name in (layout.SUMMARY_FILE, layout.PLOT_FILE):
            (folder / name).unlink(missing_ok=True)
        for name in (EVENTS_FILE, layout.CURVES_FILE, layout.RESUMES_FILE):
            _end_torn_line(folder / name)
        self._states = list(checkpoint.channels)
        self._saved_states, self._refused_since_s = list(self._states), math.inf
        self._log_bytes = min(budget_mb * 1e6 * _LOG_FRACTION, _LARGEST_LOG_BYTES)
        self._batches: list[deque[Batch]] = [deque() for _ in self._states]
        self._events: deque[Event] = deque()
        self._writers: dict[tuple[int, bool], SegmentWriter] = {}
        budget_bytes = budget_mb * 1e6 / len(self._states)
        for index, state in enumerate(self._states):
            place = layout.channel_folder(folder, index)
            place.mkdir(exist_ok=True)
            cut_back(place, state.position)
            logged = logged_columns[index] if logged_columns else ()
            self._writers[index, False] = SegmentWriter(place, TICKS, budget_bytes * _TICKS_FRACTION, logged)
            self._writers[index, True] = SegmentWriter(place, STARTUP, budget_bytes * _STARTUP_FRACTION)
        self._curves_seen: set[tuple[int, ...]] = set()
        self._warn_once = cache(
            lambda kind, text: self.add_event(Event(level="warning", kind=kind, message=text))
        )
        self._flushed_at_s = time.monotonic()
        self._closing, self._resting = threading.Event(), threading.Event()
        self._thread = threading.Thread(target=self._keep_flushing, name="pvemu recorder", daemon=True)
        self._thread.start()

    def add_batch(self, channel: int, batch: Batch) -> None:
        if self._virtual_time:  # such a loop has no deadlines, and would pile up ticks during a slow write
            self._resting.wait(_LONGEST_WAIT_S)
        self._batches[channel].append(batch)
        if time.monotonic() - self._flushed_at_s > _STALLED_AFTER_S:
            self._trip_on_silence()

    def add_event(self, event: Event) -> None:
        self._tell(event)  # at once, since an alarm must be heard even when the disk is full or silent
        self._events.append(event)

    def finish_ticks(self) -> None:
        """Write the last ticks, so that a failure to do so shows in the run's outcome."""
        if self._closing.is_set():
            return
        self._closing.set()
        self._thread.join(_STALLED_AFTER_S)
        if self._thread.is_alive():
            self._trip_on_silence()

    def close(self, summary: Summary | None = None) -> None:
        self.finish_ticks()
        if not self._thread.is_alive():
            for writer in self._writers.values():
                with contextlib.suppress(OSError):  # a failed write has been reported already
                    writer.close()
            try:
                if summary:
                    layout.replace_json(self.folder / layout.SUMMARY_FILE, summary)
            except OSError as error:
                self._warn_once("record", f"{layout.SUMMARY_FILE} cannot be written ({error.strerror}).")
            with contextlib.suppress(OSError):
                self._flush_events()
        self._lock.release()

    def _trip_on_silence(self) -> None:
        problem = f"The disk under {self.folder} has not answered for {_STALLED_AFTER_S:g} s."
        self._latch.trip(SafetyTrip(problem), even_after_end=True)

    def _keep_flushing(self) -> None:
        is_last = False
        while not is_last:
            self._resting.set()
            is_last = self._closing.wait(FLUSH_EVERY_S)
            self._resting.clear()
            for flush in (self._flush_ticks, partial(self._save_checkpoint, is_last), self._flush_events):
                try:
                    flush()
                except OSError as error:
                    is_full = error.errno in (errno.ENOSPC, errno.EDQUOT)
                    cure = "Free some space." if is_full else "Check its permissions, and what has it open."
                    place = error.filename2 or error.filename or f"The record in {self.folder}"
                    problem = f"{place} cannot be written ({error.strerror}). {cure}"
                    self._latch.trip(SafetyTrip(problem), even_after_end=True)
                except Exception as error:
                    self._latch.trip(error, even_after_end=True)
            self._flushed_at_s = time.monotonic()

    def _flush_events(self) -> None:
        if not self._events:
            return
        for event in [self._events.popleft() for _ in range(len(self._events))]:
            append_json(self.folder / EVENTS_FILE, event)
        if (self.folder / EVENTS_FILE).stat().st_size > self._log_bytes:
            with contextlib.suppress(PermissionError):  # being read on Windows; the next event tries again
                _drop_middle_events(self.folder / EVENTS_FILE, int(self._log_bytes))

    def _flush_ticks(self) -> None:
        for index, queue in enumerate(self._batches):
            batches = [queue.popleft() for _ in range(len(queue))]
            for is_startup in (True, False):
                writer = self._writers[index, is_startup]
                own = [batch for batch in batches if batch.is_startup == is_startup]
                if content := b"".join(_packed(batch, bool(writer.logged)) for batch in own):
                    for loss in writer.append(np.frombuffer(content, row_type(writer.logged))):
                        self._warn_once("budget", loss)
            if batches:
                last, position = batches[-1], self._writers[index, False].position
                self._states[index] = ChannelState(last.tally, position, last.faults)
            for batch in batches:
                self._sample_curve(index, batch)

    def _save_checkpoint(self, is_last: bool) -> None:
        path = self.folder / layout.CHECKPOINT_FILE
        while self._saved_states != self._states:
            try:
                layout.replace_json(path, Checkpoint(channels=tuple(self._states)))
                self._saved_states, self._refused_since_s = list(self._states), math.inf
            except PermissionError:
                self._refused_since_s = min(self._refused_since_s, time.monotonic())
                refused_s = time.monotonic() - self._refused_since_s
                if refused_s > _CHECKPOINT_LOST_S:
                    raise
                if refused_s > _CHECKPOINT_LATE_S:
                    self._warn_once(
                        "record", f"{path} cannot be replaced. Close any program that has it open."
                    )
                if not is_last:
                    return
                time.sleep(0.05)

    def _sample_curve(self, index: int, batch: Batch) -> None:
        """Keep one curve for each step and band of irradiance, temperature and shade, for the plots."""
        curve = batch.curve
        if batch.is_startup or curve.pmp <= 0 or len(self._curves_seen) >= _MOST_CURVES * len(self._states):
            return
        tick = Tick(*PACKED_TICK.unpack(batch.rows[-1]))
        shape = round(10 * curve.pmp / (curve.voc * curve.isc))
        key = (index, tick.step, round(tick.irradiance / 100), round(tick.cell_temp / 20), shape)
        if key not in self._curves_seen:
            self._curves_seen.add(key)
            volts, amps = ([float(f"{value:.6g}") for value in axis] for axis in curve.points(CURVE_POINTS))
            sample = CurveSample(
                channel=index, time_s=tick.time_s, step=tick.step, irradiance=tick.irradiance,
                cell_temp=tick.cell_temp, vmp=float(curve.vmp), imp=float(curve.imp), volts=volts, amps=amps,
            )  # fmt: skip
            path = self.folder / layout.CURVES_FILE
            if not path.exists() or path.stat().st_size < self._log_bytes - _CURVE_BYTES:
                append_json(path, sample)


def _packed(batch: Batch, with_logged: bool) -> bytes:
    return b"".join(map(bytes.__add__, batch.rows, batch.logged) if with_logged else batch.rows)


def _drop_middle_events(path: Path, most_bytes: int) -> None:
    """Keep how the run began, and its latest events."""
    content = path.read_bytes()
    message = "The disk budget is reached: older events were deleted here."
    note = msgspec.json.encode(Event(level="warning", kind="budget", message=message))
    head = content[: content.rfind(b"\n", 0, most_bytes // 4) + 1].partition(message.encode())[0]
    tail = content[content.find(b"\n", len(content) - most_bytes // 2) :]
    layout.write_whole(path, head[: head.rfind(b"\n") + 1] + note + tail)


def _end_torn_line(path: Path) -> None:
    """After a kill in mid-line, keep the next line from being glued to the broken one."""
    content = path.read_bytes() if path.exists() else b""
    if content and not content.endswith(b"\n"):
        with path.open("ab") as file:
            file.write(b"\n")
