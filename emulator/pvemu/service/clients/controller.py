"""The bench as the web process holds it: its setup, its latest run, and the way to the loop."""

import contextlib
import itertools
import threading
from collections import deque
from collections.abc import Callable, Collection, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import msgspec

from pvemu.bench.settings import BenchSettings
from pvemu.errors import InputError, suggest
from pvemu.events import Event, Level
from pvemu.records.layout import replace_json
from pvemu.records.reader import Record
from pvemu.safety.restarts import reason_against_autostart
from pvemu.service.channel_setup import bench_to_run, device_of, first_setups, with_device
from pvemu.service.clients import resuming
from pvemu.service.clients.adjusting import Adjuster, ChannelState
from pvemu.service.clients.idle_output import IdleOutputs
from pvemu.service.clients.loop_link import LoopLink
from pvemu.service.clients.offered_files import OfferedFiles
from pvemu.service.clients.restarting import Restart, Restarts
from pvemu.service.clients.run_state import RunState, Sample
from pvemu.service.clients.status_view import ServiceStatus, service_status
from pvemu.service.messages import (
    Begin,
    Change,
    Ended,
    Opened,
    Report,
    ResetScore,
    Snapshot,
    Start,
    StartTest,
    Stop,
)
from pvemu.service.refusals import BAD_VALUE, CONFLICT, Refusal

_SHOWN_EVENTS = 40


class Controller:
    """Starts and changes take turns, and may be slow. Reading the status and stopping wait for neither."""

    status: ServiceStatus
    status_json: bytes

    def __init__(
        self,
        bench: BenchSettings,
        outputs: IdleOutputs,
        folders: Sequence[Path],
        log: Callable[[Event], None],
        heeds_last_run: bool = False,
        resume: Record | None = None,
        takes_scripts: bool = False,
    ) -> None:
        """`log` is given each event, and must not block.

        With `heeds_last_run`, it begins tripped if the newest record ended so. `resume` is one to continue.
        """
        self._bench_in_file, self._channels_in_file, self._log = bench, bench.channels, log
        self.bench, self.setups = (
            resuming.restored(bench, resume) if resume else (bench, first_setups(self._channels_in_file))
        )
        own = [
            name for channel in self._channels_in_file for name in (channel.module, channel.profile.source)
        ]
        self.files = OfferedFiles(folders, own, Path(bench.record.out))
        self.stops = 0
        """How many were asked for. A start notes it on arrival, and is cancelled by any later one."""
        self.scripts_allowed = True if takes_scripts else None
        """False from the operator's Stop until they allow scripts again. None with no SCPI port."""
        self._change_lock = threading.Lock()
        self._outputs, self._state_lock = outputs, outputs.lock  # the lock is never held across slow work
        self._numbers = itertools.count(1)
        self._run = RunState.after_last_run(resume, Path(bench.record.out)) if heeds_last_run else RunState()
        self._record_to_continue = resume.folder if resume else None
        self._has_called_operator = False
        self._to_save: tuple[Path, resuming.SavedService] | None = None
        self._saved: object = None
        self._events: deque[Event] = deque(maxlen=_SHOWN_EVENTS)
        self.is_closing = False
        self._launcher = ThreadPoolExecutor(1, "pvemu launcher")
        with self._state_lock:
            self._link = self._new_link()
            self._restarts = Restarts(bench, outputs, self._tell, self._restart)
            outputs.is_run_active, outputs.on_change = lambda: self._run.is_active, self._tell
            while outputs.untold:
                self._log_event(outputs.untold.pop(0))
            self._publish()

    @property
    def history(self) -> list[Sample]:
        with self._state_lock:
            return list(self._run.history)

    @property
    def is_switching_off(self) -> bool:
        with self._state_lock:
            return self._run.state == "stopping" or self._outputs.is_trying

    @property
    def against_autostart(self) -> str | None:
        was_silent = self._has_called_operator or self._outputs.was_silent or self.status.output_unconfirmed
        return reason_against_autostart(self._run.state == "tripped", was_silent)

    def start(self, stops_seen: int, clears_trip: bool = True) -> None:
        """Returns once the instruments are open. The output goes on right after."""
        with self._change_lock:
            self._begin(self._run_order(self._record_to_continue, by_operator=clears_trip), stops_seen)

    def start_test(self, order: Callable[[], StartTest], stops_seen: int) -> None:
        with self._change_lock:
            self._begin(order(), stops_seen)

    def autostart(self) -> None:
        """A start that nobody attends. It clears no trip, and any Stop since the service began cancels it."""
        with self._change_lock, contextlib.suppress(Refusal):  # the status and the log say why
            if self._run.is_active:  # an operator was quicker
                return
            if reason := self.against_autostart:
                self.say("alarm", "refused", f"Not started. {reason} Check the bench, then press Start.")
            else:
                self._begin(self._run_order(self._record_to_continue, by_operator=False), 0)

    def stop(self, reason: str = "Stopped on request.") -> None:
        with self._state_lock:
            self.stops += 1
            self._restarts.end_wait()
            if self._run.state in ("starting", "running"):
                self._link.stop(Stop(self._run.number, reason))
                self._run.state = "stopping"
            if not self.is_closing:
                self._outputs.switch_off(except_for=self._run.channels_on)  # the run switches those off
            self._publish()

    def stop_and_block_scripts(self) -> None:
        """The operator's Stop."""
        with self._state_lock:
            self.stop()
            if self.scripts_allowed:
                self.scripts_allowed = False
                self.say("warning", "script", "Scripts are blocked until the operator allows them again.")

    def allow_scripts(self) -> None:
        with self._state_lock:
            if self.scripts_allowed is None:
                raise Refusal(CONFLICT, "This service has no SCPI port. Start it with --scpi-port.")
            self.scripts_allowed = True
            self.say("info", "script", "The operator has allowed scripts.")

    def stop_unless_testing(self, reason: str) -> None:
        with self._state_lock:
            self.refuse_during_test()
            self.stop(reason)

    def refuse_during_test(self) -> None:
        if self._run.is_active and self._run.test:
            raise Refusal(CONFLICT, "A test is running. Wait for its end, or stop it on the dashboard.")

    def adjust(self, indexes: Sequence[int], how: Adjuster) -> None:
        """Change these channels. If one refuses, none changes."""
        with self._change_lock:
            self.refuse_during_test()
            setups, changes, is_swap = list(self.setups), [], False
            for index in indexes:
                current = self._channel_state(index)
                adjusted = how(current)
                setups[index] = new = adjusted.setup
                is_checked = self._run.is_active or not adjusted.may_wait_for_start
                extremes = new.checked_extremes(current.reading) if is_checked else []
                chosen = new.replay.profile if new.replay and new.replay is not current.setup.replay else None
                module = None if new.array.module is current.setup.array.module else new.array.module
                is_swap |= module is not None or new.array.shape != current.setup.array.shape
                playback = (adjusted.position_s, adjusted.paused, new.outlasts_profile)
                changes.append(
                    Change(index, new.settings, extremes, adjusted.note, module, chosen, *playback)
                )
                new.prepare_views()  # here, and not under the lock that a stop needs
            if self._run.is_active:
                self._link.ask(changes)
            with self._state_lock:
                self.setups = setups
                if is_swap and not self._run.is_active:
                    self._begin_new_record_next()
                self._publish()

    def describe_device(self, values: Mapping[str, object]) -> None:
        with self._change_lock, self._state_lock:
            if self._run.is_active:
                raise Refusal(CONFLICT, "The device's data cannot change with the output on. Stop first.")
            self.bench = with_device(self._bench_in_file, {**device_of(self.bench), **values}, "The request")
            self._begin_new_record_next()
            self._publish()

    def reset_score(self) -> None:
        with self._change_lock:
            self.refuse_during_test()
            if self._run.state != "running":
                raise Refusal(CONFLICT, "No run is going on. Each start begins with a new score.")
            self._link.ask(ResetScore())

    def do_disk_work(self) -> None:
        """To be called about once a second, from a thread that may wait."""
        run = self._run
        if self.status.output_unconfirmed and not run.is_active:
            events = run.new_guardian_events()
            with self._state_lock:
                for event in events if run is self._run else ():
                    self._outputs.hear(event)
                    self._tell(event)
        if (latest := self._to_save) and latest != self._saved:
            with contextlib.suppress(OSError):  # the recorder reports a full disk
                replace_json(*latest)
                self._saved = latest

    def close(self, reason: str) -> None:
        """Switch off, and wait for the loop's process to end."""
        with self._state_lock:
            self.is_closing = True
            self.stop(reason)
        self._link.close()
        self.files.close()
        self.do_disk_work()
        self._outputs.close()

    def _new_link(self) -> LoopLink:
        """Always from one thread, or the loop would inherit the low priority of a request's."""
        return self._launcher.submit(LoopLink, self._on_report, self._on_exit).result()

    def _run_order(self, record: Path | None, by_operator: bool) -> Start:
        loaded = [setup.loaded for setup in self.setups]
        return Start(bench_to_run(self.bench, self.setups), loaded, record, by_operator)

    def _begin(self, start: Start | StartTest, stops_seen: int) -> None:
        with self._state_lock:
            if self._run.is_active:
                raise Refusal(CONFLICT, f"The bench is {self._run.state} already.")
            self._restarts.end_wait()
        if not self._link.is_alive and not self.is_closing:
            self._link.close()
            self._link = self._new_link()
        with self._outputs.links_held(), self._state_lock:
            if self.stops != stops_seen or self.is_closing:
                raise Refusal(CONFLICT, "A stop came before the start was carried out.")
            before, test = self._run, start.test if isinstance(start, StartTest) else None
            self._run = run = RunState(next(self._numbers), "starting", test, stops_seen)
            run.array_vmp_v = self.setups[0].module_at_stc.vmp * self.setups[0].settings.array.series
            if isinstance(start, StartTest) or start.by_operator:
                self._restarts.policy.used = 0
            self._publish()
        try:
            self._link.ask(Begin(run.number, start))
        except Refusal as refusal:
            self._on_refused(refusal, before, run)
            raise

    def _on_refused(self, refusal: Refusal, before: RunState, run: RunState) -> None:
        with self._state_lock:
            if refusal.status in (BAD_VALUE, CONFLICT):
                self._run = before
                self.say("warning", "refused", f"Not started: {refusal}")
                if refusal.status == BAD_VALUE and self._record_to_continue:
                    self._record_to_continue = None
                    self.say("info", "refused", "The next start begins a new record.")
            elif run.is_active:
                run.trip(refusal.message)
                self.say("alarm", "tripped", refusal.message)
                self._outputs.switch_off()  # the supply may be silent, or live under another run
            self._outputs.on_run_ended()
            self._publish()

    def _restart(self, restart: Restart) -> None:
        with self._change_lock:
            try:
                if restart.is_pending:
                    self._begin(self._run_order(restart.record, by_operator=False), restart.stops_seen)
            except Refusal as refusal:
                with self._state_lock:
                    if restart.stops_seen == self.stops:
                        self._restarts.plan(restart.record, self.stops, refusal.against_restart)

    def _begin_new_record_next(self) -> None:
        self._restarts.end_wait()
        self._record_to_continue = None

    def indexes(self, channel: str | None) -> Sequence[int]:
        """That of the channel with this name, or all of them."""
        names = [original.name for original in self._channels_in_file]
        if channel is not None and channel not in names:
            raise InputError(f"There is no channel '{channel}'. {suggest(channel, names)}")
        return range(len(names)) if channel is None else [names.index(channel)]

    def _channel_state(self, index: int) -> ChannelState:
        with self._state_lock:
            shown, setup, run = self.status.channels[index], self.setups[index], self._run
            if run.is_active and run.positions:  # in case the run ends before the change is made
                setup = setup.moved_to(run.positions[index])
        irradiance, cell_temp = shown.irradiance, shown.cell_temp
        reading = None if irradiance is None or cell_temp is None else (irradiance, cell_temp)
        return ChannelState(index, setup, self._channels_in_file[index], reading, self.files)

    def _on_report(self, report: Report) -> None:
        with self._state_lock:
            run = self._run
            if isinstance(report, Event):
                self._log_event(report)
                self._outputs.hear(report)
                if report.kind == "verdict":
                    run.verdict_lost = report.message
                return  # the next snapshot shows it
            if isinstance(report, Opened | Snapshot | Ended) and report.run == run.number and run.is_active:
                if isinstance(report, Opened):
                    run.record, run.facts = Path(report.record), report.facts
                    self._record_to_continue = None
                    self._outputs.on_run_opened()
                elif isinstance(report, Snapshot):
                    run.take_snapshot(report)
                    self._save_for_resume()
                else:
                    run.end(report)
                    self._plan_restart(report.against_restart)
                    self._on_ended(report.left_on)
            self._publish()

    def _on_exit(self, exit_code: int | None) -> None:
        with self._state_lock:
            if self._run.is_active and not (self.is_closing and exit_code == 0):
                cause = f"The control loop's process ended unexpectedly (exit code {exit_code})."
                self._run.trip(cause)
                self._on_ended([channel.name for channel in self._channels_in_file])
                self.say("alarm", "tripped", cause)
                self._plan_restart(cause)
            elif not self.is_closing:
                self.say("warning", "loop", "The control loop's process has ended. Start makes a new one.")
            self._publish()

    def _plan_restart(self, reason_against: str | None) -> None:
        run = self._run
        if run.state == "tripped" and run.record and run.stops_seen == self.stops:
            self._restarts.plan(run.record, self.stops, reason_against)

    def _on_ended(self, left_on: Collection[str]) -> None:
        """A profile stays where it was, unless it has been played to its end."""
        run = self._run
        self._outputs.on_run_ended(left_on)
        self._save_for_resume()
        if run.summary and run.summary.outcome == "finished" and run.positions:
            self.setups = [replace(setup, position_s=0.0, paused=False) for setup in self.setups]
        elif run.positions:
            self.setups = [setup.moved_to(at) for setup, at in zip(self.setups, run.positions, strict=True)]

    def _save_for_resume(self) -> None:
        run = self._run
        if run.record and run.positions:
            saved = resuming.saved(self._bench_in_file, self.bench, self.setups, run.positions)
            self._to_save = (run.record / resuming.SERVICE_FILE, saved)

    def say(self, level: Level, kind: str, message: str) -> None:
        self._tell(Event(level=level, kind=kind, message=message))

    def _tell(self, event: Event) -> None:
        with self._state_lock:
            self._log_event(event)
            self._publish()

    def _log_event(self, event: Event) -> None:
        self._events.append(event)
        self._log(event)
        if event.danger:
            self._has_called_operator = True
            self._restarts.end_wait()

    def _publish(self) -> None:
        """Made and encoded once, however many clients read it."""
        link = self._link
        self.status = service_status(
            self.bench,
            self._run,
            self.setups,
            self._outputs.unknown,
            self._events,
            continues=self._record_to_continue.name if self._record_to_continue else None,
            restart_at=self._restarts.due_at,
            loop_pid=link.pid if link.is_alive else None,
            loop_answering=link.is_answering,
            scripts_allowed=self.scripts_allowed,
        )
        self.status_json = msgspec.json.encode(self.status)
