"""The service's wait for a restart, in a thread of its own. `safety/restarts.py` makes the decisions."""

import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from pvemu.bench.manifest import supplies_to_watch
from pvemu.bench.settings import BenchSettings
from pvemu.errors import InputError
from pvemu.events import Event, append_event
from pvemu.records.reader import Record
from pvemu.safety.restarts import RestartPolicy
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
        self._bench, self.policy = bench, RestartPolicy(bench.safety.restarts, bench.safety.restart_delay)
        self._outputs, self._tell, self._start = outputs, tell, start
        self._latest: Restart | None = None

    @property
    def due_at(self) -> float | None:
        return self._latest.due_at if self._latest and self._latest.is_pending else None

    def plan(self, record: Path, stops_seen: int, reason_against: str | None) -> None:
        """Call it after a trip. It does not block."""
        events: list[Event] = []
        restart = Restart(record, stops_seen, time.time() + self.policy.delay_s)
        restart.is_pending = self.policy.grants(reason_against, events.append)
        self._latest = restart
        threading.Thread(target=self._wait, args=(restart, restart.is_pending, events), daemon=True).start()

    def end_wait(self) -> None:
        if self._latest:
            self._latest.is_pending = False

    def _wait(self, restart: Restart, is_granted: bool, events: list[Event]) -> None:
        def tell(event: Event) -> None:
            if event.level == "alarm" and restart.is_pending:  # somebody may have switched a supply on
                restart.is_pending = False
                self._outputs.switch_off()
            append_event(restart.record, event)
            self._tell(event)

        for event in events:
            tell(event)
        if not is_granted:
            return
        try:
            supplies = supplies_to_watch(self._bench, Record(restart.record))
        except (InputError, OSError) as error:
            self.policy.grants(str(error), tell)
            return
        with self._outputs.links_held():
            is_due = self.policy.wait(supplies, tell, lambda: restart.is_pending)
        if is_due:
            self._start(restart)
