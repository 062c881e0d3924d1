"""A bench while it runs: its channels in their threads, with one latch, one record and one guardian."""

import math
import os
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from types import TracebackType

from pvemu.bench.channel import Channel, Shared
from pvemu.bench.instruments import open_instruments
from pvemu.bench.manifest import check_resumable, new_record, note_resume
from pvemu.bench.programs import Program
from pvemu.bench.python_objects import PythonObjects
from pvemu.bench.scenario import ScenarioBuilder
from pvemu.bench.settings import BenchSettings
from pvemu.control.realtime import favour_this_thread, punctual_interpreter
from pvemu.control.rendezvous import Rendezvous
from pvemu.errors import InputError
from pvemu.events import Announcer, Event, Level, warner
from pvemu.records.reader import Record
from pvemu.records.recorder import Recorder
from pvemu.records.status import Status
from pvemu.records.summary import Summary, summarise
from pvemu.records.telemetry import telemetry
from pvemu.safety.envelope import Envelope
from pvemu.safety.guardian import Guardian
from pvemu.safety.latch import Cause, Halted, Latch
from pvemu.safety.signals import leave, on_session_end, on_stop_signals
from pvemu.safety.sleep import stay_awake
from pvemu.safety.switch_off import OutputNotOff, attempt_limit_s
from pvemu_drivers.errors import LinkError, ReplyError
from pvemu_drivers.supplies.deadline import CallHung

_SESSION_END_WAIT_S = 4.0  # Windows waits 5 s for a closed console, and the guardian does what is left


class Bench:
    """A context manager: entering checks everything and starts `program`; leaving has every output off."""

    def __init__(
        self,
        settings: BenchSettings,
        program: Program,
        *,
        resume: Record | None = None,
        on_event: Callable[[Event], None] = lambda _: None,
        objects: PythonObjects | None = None,
    ) -> None:
        self.settings, self.program = settings, program
        self.latch = Latch()
        self.channels: list[Channel] = []
        self.record: Record | None = None
        self.guardian: Guardian | None = None
        self.is_restart = False
        """Set it before entering, for a start that no operator made: a latched trip then stands."""
        self.signal_number: int | None = None
        """The first stop signal that came."""
        self._resume, self._on_event, self._objects = resume, on_event, objects or PythonObjects()
        self._stack = ExitStack()
        self._threads: list[threading.Thread] = []
        self._playing: set[int] = set()
        """The channels whose threads have not yet begun to switch off."""
        self._ended_at_s = math.inf
        self._recorder: Recorder | None = None
        self._early_events: list[Event] = []
        self._is_closing = False
        self._closed = threading.Event()
        self._pid = os.getpid()

    def __enter__(self) -> "Bench":
        try:
            self._open()
        except BaseException as error:
            self.__exit__(type(error), error, error.__traceback__)
            raise
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: TracebackType | None) -> None:
        if os.getpid() != self._pid:  # a forked child owns neither the supplies nor the record
            return
        self._is_closing = True
        if not self.is_running and self._threads:
            self.latch.close(Cause("finished", "The run reached its end."))
        if isinstance(error, Exception):
            self.latch.trip(error)
        self.latch.close(Cause("stopped", "Stopped on request."))
        with self._stack:
            self._stack.callback(self._closed.set)
            self.wait()
            self._finish_record()

    @property
    def not_off(self) -> OutputNotOff | None:
        """The error of a supply that could not be confirmed off."""
        return next((fault for fault in self.latch.faults if isinstance(fault, OutputNotOff)), None)

    @property
    def is_running(self) -> bool:
        return any(thread.is_alive() for thread in self._threads)

    def stop(self, reason: str = "Stopped on request.") -> None:
        """Ask every channel to switch off. Any thread may call this."""
        self.latch.stop(reason)

    def wait(self, timeout_s: float | None = None) -> bool:
        """Wait for every channel to end with its output off. Returns whether they have."""
        began_s = time.monotonic()
        while self.is_running:
            self._replace_hung_loops()
            left_s = 0.05 if timeout_s is None else timeout_s - (time.monotonic() - began_s)
            if left_s <= 0:
                return False
            # Not Thread.join, whose state a signal's exception would corrupt.
            time.sleep(min(left_s, 0.05, 0.001 + (time.monotonic() - began_s) / 4))
        self.latch.close(Cause("finished", "The run reached its end."))
        return True

    def raise_fault(self) -> None:
        """Raise what tripped the run, if anything did."""
        if self.not_off:
            raise self.not_off
        if self.latch.cause and self.latch.cause.error:
            raise self.latch.cause.error

    @property
    def summary(self) -> Summary:
        """The scores so far."""
        assert self.record
        cause = self.latch.cause
        outcome, message = (cause.outcome, cause.message) if cause else ("unfinished", "The run is going on.")
        tallies = [channel.loop.tally for channel in self.channels]
        faults = [channel.faults.total for channel in self.channels]
        return summarise(self.record.folder, self.record.manifest.channels, tallies, outcome, message, faults)

    @property
    def status(self) -> Status:
        summary, end_s = self.summary, max(map(self.program.duration_s, self.channels))
        return Status(
            time_s=summary.duration_s,
            end_s=end_s if math.isfinite(end_s) else None,
            channels=tuple(channel.status for channel in self.channels),
            summary=summary,
        )

    def tell(self, event: Event) -> None:
        """Record an event. The listener hears of it in a thread of its own, never in a loop's."""
        if self._recorder:
            self._recorder.add_event(event)
        else:
            self._early_events.append(event)

    def _open(self) -> None:
        settings, stack, wanted = self.settings, self._stack, self.settings.channels
        stack.enter_context(on_stop_signals(self._on_signal))
        is_real = not all(channel.supply.is_simulated for channel in wanted)
        if is_real and settings.loop.virtual_time:
            raise InputError(
                "Virtual time needs the simulated supply. Leave out --virtual-time, or give --supply sim."
            )
        if self._resume:
            check_resumable(self._resume, self.program.kind, settings)
        if any(channel.supply.is_real for channel in wanted):
            self._protect_real_supplies()
        resumed = self._resume.manifest.channels if self._resume else ()
        builder = ScenarioBuilder(settings, stack, self.tell, self._objects, resumed)
        scenarios = [self.program.scenario(channel, builder) for channel in wanted]
        for channel, scenario in zip(wanted, scenarios, strict=True):
            # The user's limits need no instrument.
            Envelope(channel.limits, channel.supply).check(scenario.extremes)
        rendezvous = Rendezvous(len(wanted), self.latch)
        shared = Shared(settings, self.latch, self.guardian, self.tell, rendezvous.meet, self.is_restart)
        try:
            references = [scenario.reference for scenario in scenarios]
            opened = open_instruments(settings, references, stack, self.tell, self._objects)
            for index, parts in enumerate(zip(wanted, scenarios, opened, strict=True)):
                self.channels.append(Channel(index, *parts, shared))
                self.channels[-1].output.may_restart = settings.safety.restarts > 0
        except LinkError:
            self.latch.findings.add("silent")  # the supply's mains may be off
            raise
        self._open_record()
        if settings.mqtt:
            stack.enter_context(telemetry(settings.mqtt, lambda: self.status, warner(self.tell, "mqtt")))
        if not settings.loop.virtual_time:
            stack.enter_context(punctual_interpreter(len(self.channels)))
        self._playing = set(range(len(self.channels)))
        for running in self.channels:
            self._threads.append(_started(running, partial(self._play, running, rendezvous)))

    def _replace_hung_loops(self) -> None:
        """A loop that hangs in a driver's library never sees the latch, so another thread switches off."""
        if not self.latch.cause:
            return
        self._ended_at_s = min(self._ended_at_s, time.monotonic())
        for channel in self.channels:
            supply, waited_s = channel.settings.supply, time.monotonic() - self._ended_at_s
            if channel.index not in self._playing or waited_s <= attempt_limit_s(supply):
                continue
            self._playing.discard(channel.index)
            if supply.is_real:
                self.latch.trip(CallHung(f"The driver of {supply.resource} hangs."), even_after_end=True)
                self._threads[channel.index] = _started(channel, partial(self._switch_off, channel))
            else:  # a simulated tracker may loop for ever, and no real power is on
                channel.output.state = "off"
                self._threads[channel.index] = _started(channel, lambda: None)

    def _protect_real_supplies(self) -> None:
        self.guardian = self._stack.enter_context(Guardian(self.latch))
        if self.guardian.warning:
            warner(self.tell, "guardian")(self.guardian.warning)
        self._stack.enter_context(on_session_end(self._end_with_session))
        if not self._stack.enter_context(stay_awake()):
            message = "pvemu cannot keep this computer awake. Make sure that it does not go to sleep."
            self.tell(Event(kind="sleep", message=message))

    def _end_with_session(self) -> None:
        self.stop("Stopped by a closed window, a log-off or a shutdown.")
        self._closed.wait(_SESSION_END_WAIT_S)

    def _open_record(self) -> None:
        facts = [channel.facts for channel in self.channels]
        if self._resume:
            check_resumable(self._resume, self.program.kind, self.settings, facts)
        record = self._resume or new_record(self.settings, self.program.kind, facts)
        checkpoint = record.checkpoint
        budget_mb, virtual_time = self.settings.record.budget_mb, self.settings.loop.virtual_time
        announcer = Announcer(self._on_event, self.latch.trip)
        self._stack.callback(announcer.close)
        logged = [own.logged_columns for own in facts]
        recorder = Recorder(
            record.folder, checkpoint, budget_mb, self.latch, announcer.tell, virtual_time, logged
        )
        self.record, self._recorder = record, recorder
        if self._resume and not self.is_restart:
            note_resume(record, self.settings, facts)
        while self._early_events:
            recorder.add_event(self._early_events.pop(0))
        for channel, state in zip(self.channels, checkpoint.channels, strict=True):
            channel.record_to(recorder, state.tally)
            channel.faults.go_on_from(state.faults)
            if self._resume:
                channel.note("resumed", f"Resumed at {state.tally.duration_s:.1f} s.")

    def _play(self, channel: Channel, rendezvous: Rendezvous) -> None:
        with self._trip_on_error(channel):  # before switching off, so that the other channels stop meanwhile
            for refusal in favour_this_thread(self.settings.loop.priority, self.settings.loop.cpu):
                channel.note("warning", refusal, "warning")
            self.program.play(channel)
        rendezvous.leave()
        self._playing.discard(channel.index)
        self._switch_off(channel)

    def _switch_off(self, channel: Channel) -> None:
        with self._trip_on_error(channel):
            channel.output.switch_off()

    @contextmanager
    def _trip_on_error(self, channel: Channel) -> Iterator[None]:
        try:
            with suppress(Halted):
                yield
        except BaseException as error:
            if isinstance(error, LinkError | ReplyError) and not channel.output.is_on:
                self.latch.findings.add("silent")  # no switching off follows that would time the outage
            place = f"Channel {channel.name}" if len(self.channels) > 1 else ""
            self.latch.trip(error, place, even_after_end=True)

    def _on_signal(self, number: int) -> None:
        is_first, self.signal_number = self.signal_number is None, self.signal_number or number
        self.latch.stop(f"Stopped by {signal.Signals(number).name}.")
        if is_first and not self._is_closing:  # a second one must not break into the switching off
            leave(number)

    def _finish_record(self) -> None:
        if not (self._recorder and self.record):
            for event in self._early_events:
                self._on_event(event)
            return
        self._recorder.finish_ticks()
        summary = self.summary
        level: Level = "alarm" if summary.outcome == "tripped" else "info"
        self.tell(Event(time_s=summary.duration_s, level=level, kind=summary.outcome, message=summary.cause))
        self._recorder.close(summary)
        if self.program.kind != "test":  # a test writes its own, once its results are complete
            from pvemu.records.report.files import refresh_reports

            refresh_reports(self.record, warner(self.tell, "report"))


def _started(channel: Channel, work: Callable[[], None]) -> threading.Thread:
    thread = threading.Thread(target=work, name=f"pvemu loop {channel.name}", daemon=True)
    thread.start()
    return thread
