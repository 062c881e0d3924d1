"""Attending a bench from the command line: a live view on a terminal, plain log lines elsewhere."""

import contextlib
import sys
import time
from collections.abc import Callable
from datetime import datetime
from typing import TYPE_CHECKING

from pvemu.cli.output import remark
from pvemu.cli.summary_text import clock_time, figure
from pvemu.errors import InputError, SafetyTrip
from pvemu.events import Event, append_event
from pvemu.records.status import Status
from pvemu.safety.restarts import RestartPolicy, reason_against_restart
from pvemu.safety.signals import on_stop_signals
from pvemu.service import systemd
from pvemu_core.findings import counted
from pvemu_drivers.errors import InstrumentError

if TYPE_CHECKING:
    from pvemu.bench.bench import Bench
    from pvemu.records.reader import Record

_FIRST_LOG_S, _LONGEST_LOG_S = 5.0, 60.0


class LogView:
    """A stamped line for each event, and a line of status that comes more rarely as the run goes on."""

    refresh_s = 1.0  # each look at the bench takes the interpreter from the loop

    def __init__(self) -> None:
        self._interval_s = _FIRST_LOG_S
        self._due_s = time.monotonic() + self._interval_s

    def say(self, text: str, is_alarm: bool = False) -> None:
        remark(f"{datetime.now():%Y-%m-%d %H:%M:%S} {text}")

    def show(self, title: str, status: Status) -> None:
        if time.monotonic() >= self._due_s:
            self.say(status_line(status))
            self._interval_s = min(2 * self._interval_s, _LONGEST_LOG_S)
            self._due_s = time.monotonic() + self._interval_s

    def close(self) -> None:
        """Lines need no tidying away."""


def status_line(status: Status) -> str:
    summary = status.summary
    power_w = sum(channel.power_w or 0.0 for channel in status.channels)
    available_w = sum(channel.available_power_w or 0.0 for channel in status.channels)
    end = "" if status.end_s is None else f" of {clock_time(status.end_s)}"
    return (
        f"{'SIMULATED ' if summary.simulated else ''}"
        f"{clock_time(status.time_s)}{end}: {power_w:.1f} W of {available_w:.1f} W, "
        f"{summary.energy_wh:.4g} Wh, MPPT {figure(summary.mppt_efficiency_percent, '.2f', '%')}, "
        f"{counted(summary.missed_deadlines, 'deadline')} missed"
    )


def despite_hang_up(bench: "Bench") -> contextlib.AbstractContextManager[None]:
    """After a signal the terminal may be gone, and what cannot be printed is no error."""
    return contextlib.suppress(OSError) if bench.signal_number else contextlib.nullcontext()


def _feed_watchdog() -> bool:
    systemd.notify("WATCHDOG=1", "STATUS=Waiting to restart")
    return True


class Watcher:
    """Make one before the bench, and give the bench its `on_event`."""

    def __init__(self, name_channels: bool = False) -> None:
        self._name_channels = name_channels
        if sys.stderr.isatty():
            from pvemu.cli.live_view import LiveView

            self.view: LiveView | LogView = LiveView()
        else:
            self.view = LogView()

    def on_event(self, event: Event) -> None:
        if event.kind not in ("finished", "stopped"):  # the summary says so
            self.view.say(event.as_line(self._name_channels), event.level == "alarm")

    def attend_with_restarts(
        self,
        new_bench: Callable[["Record | None"], "Bench"],
        resume: "Record | None",
        title: Callable[[], str] | None = None,
    ) -> "Bench":
        """Run a bench, and another on its record after each harmless fault. Returns the last one that ran."""
        from pvemu.bench.manifest import supplies_to_watch

        bench = latest = new_bench(resume)
        self.attend(bench, title)
        assert bench.record
        folder, safety = bench.record.folder, bench.settings.safety
        supplies = supplies_to_watch(bench.settings, bench.record)

        policy = RestartPolicy(safety.restarts, safety.restart_delay)

        def tell(event: Event) -> None:
            append_event(folder, event)
            with contextlib.suppress(OSError):
                self.on_event(event)

        while latest.latch.has_tripped and policy.grants(reason_against_restart(latest.latch), tell):
            with on_stop_signals():
                if not policy.wait(supplies, tell, _feed_watchdog):
                    break
            latest = new_bench(bench.record)
            latest.is_restart = True
            try:
                self.attend(latest, title)
            except (SafetyTrip, InstrumentError, InputError) as error:
                tell(Event(level="alarm", kind="restart", message=f"The restart failed. {error}"))
            else:
                bench = latest
        systemd.notify("STOPPING=1")
        return bench

    def attend(self, bench: "Bench", title: Callable[[], str] | None = None) -> None:
        """Run the bench to its end. A stop signal ends it quietly, once there is a record."""
        try:
            with bench:
                assert bench.record
                facts = bench.record.manifest.channels[0]
                plain_title = f"{facts.module} on {facts.supply}"
                systemd.notify("READY=1")
                ticks = -1
                while not bench.wait(self.view.refresh_s):
                    status = bench.status
                    with contextlib.suppress(OSError):  # a log's reader has gone, which is no reason to stop
                        self.view.show(title() if title else plain_title, status)
                    is_idle = ticks == 0 or not any(channel.output_on for channel in status.channels)
                    if is_idle or status.summary.ticks != ticks:
                        systemd.notify("WATCHDOG=1", f"STATUS={status_line(status)}")
                    ticks = status.summary.ticks
        except (KeyboardInterrupt, SystemExit):
            if bench.record is None or bench.signal_number is None:
                raise
        finally:
            with contextlib.suppress(OSError):
                self.view.close()
