"""The service's restarts after passing faults. `safety.restarts` says which faults those are."""

import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from pvemu.bench.manifest import supplies_to_watch
from pvemu.bench.settings import BenchSettings
from pvemu.events import Event, Level, append_event
from pvemu.records.reader import Record
from pvemu.safety.restarts import watch_until_restart
from pvemu.service.clients.idle_output import IdleOutputs


@dataclass
class Restart:
    record: Path
    stops_seen: int
    due_at: float
    is_pending: bool = True
    """Until it is cancelled or carried out."""


class Restarts:
    def __init__(
        self,
        bench: BenchSettings,
        outputs: IdleOutputs,
        tell: Callable[[Event], None],
        start: Callable[[Restart], None],
    ) -> None:
        """`start` is called from a thread of its own, after the supplies were watched for the delay."""
        self._bench, self._safety = bench, bench.safety
        self._outputs, self._tell, self._start = outputs, tell, start
        self._latest: Restart | None = None
        self.used = 0

    @property
    def due_at(self) -> float | None:
        return self._latest.due_at if self._latest and self._latest.is_pending else None

    def plan(self, record: Path, stops_seen: int) -> None:
        if self.used < self._safety.restarts:
            self.used += 1
            self._latest = Restart(record, stops_seen, time.time() + self._safety.restart_delay)
            threading.Thread(target=self._wait, args=(self._latest, self.used), daemon=True).start()

    def end_wait(self) -> None:
        if self._latest:
            self._latest.is_pending = False

    def _wait(self, restart: Restart, number: int) -> None:
        def say(level: Level, message: str) -> None:
            self._tell(event := Event(level=level, kind="restart", message=message))
            append_event(restart.record, event)

        delay_s = self._safety.restart_delay
        say("warning", f"Restart {number} of {self._safety.restarts} follows in {delay_s:g} s.")
        try:
            supplies = supplies_to_watch(self._bench, Record(restart.record))
            with self._outputs.links_held():
                watch_until_restart(supplies, delay_s, lambda: restart.is_pending)
        except Exception as error:
            restart.is_pending = False
            self._outputs.switch_off()
            say("alarm", f"No restart. {error}")
        else:
            if restart.is_pending:
                self._start(restart)
            else:
                say("info", "The restart is cancelled.")
