"""The one reason why a run ends."""

import threading
from dataclasses import dataclass
from typing import Literal

Outcome = Literal["finished", "stopped", "tripped"]
Finding = Literal["stop", "danger", "silent", "found off", "state unknown"]
"""What was seen around a run's end. `restarts.py` draws the conclusions."""


class Halted(Exception):
    """Unwinds a loop whose latch has closed."""


@dataclass(frozen=True)
class Cause:
    outcome: Outcome
    message: str
    error: BaseException | None = None


class Latch:
    """Closes once and keeps its first cause. Every channel of a bench watches the same one."""

    def __init__(self) -> None:
        self.cause: Cause | None = None
        self.faults: list[BaseException] = []
        """One error of each type that tripped it, also those that came after the first."""
        self.findings: set[Finding] = set()
        # Re-entrant, because a signal handler may close it while the same thread is doing so.
        self._lock = threading.RLock()

    @property
    def has_tripped(self) -> bool:
        return self.cause is not None and self.cause.outcome == "tripped"

    def close(self, cause: Cause) -> None:
        with self._lock:
            self.cause = self.cause or cause

    def stop(self, message: str) -> None:
        self.findings.add("stop")
        self.close(Cause("stopped", message))

    def trip(self, error: BaseException, place: str = "", even_after_end: bool = False) -> None:
        """`even_after_end` is for a fault of the run's last moments, which replaces a stop or a finish."""
        message = str(error) or type(error).__name__
        with self._lock:
            if type(error) not in map(type, self.faults):
                self.faults.append(error)
            if self.cause is None or (even_after_end and not self.has_tripped):
                self.cause = Cause("tripped", f"{place}: {message}" if place else message, error)
