"""What happened during a run, one JSON object a line."""

import contextlib
import threading
from collections import deque
from collections.abc import Callable
from datetime import UTC, datetime
from pathlib import Path
from typing import Literal

import msgspec

EVENTS_FILE = "events.jsonl"
Level = Literal["info", "warning", "alarm"]
Output = Literal["on", "off"]
_MOST_WAITING = 10_000


def utc_now() -> str:
    return datetime.now(UTC).isoformat(timespec="milliseconds")


class Event(msgspec.Struct, frozen=True, kw_only=True):
    at: str = msgspec.field(default_factory=utc_now)
    time_s: float | None = None
    """The run's time, where the event has one."""
    channel: str = ""
    level: Level = "info"
    kind: str
    message: str
    output: Output | None = None
    """Set where the output has gone on, or is confirmed off."""
    danger: bool = False
    """Set where the output may still be on, so that a person must go to the bench."""

    def as_line(self, with_channel: bool) -> str:
        level = {"info": "", "warning": "Warning: ", "alarm": "ALARM: "}[self.level]
        place = f"Channel {self.channel}: " if self.channel and with_channel else ""
        return f"{level}{place}{self.message}"


class Announcer:
    """Passes events to a listener in a thread of its own, because a paused terminal blocks its writer."""

    def __init__(
        self, listener: Callable[[Event], None], on_error: Callable[[Exception], None] = lambda _: None
    ) -> None:
        self._listener, self._on_error = listener, on_error
        self._waiting: deque[Event | None] = deque(maxlen=_MOST_WAITING)
        self._arrived = threading.Event()
        self._thread = threading.Thread(target=self._announce, name="pvemu announcer", daemon=True)
        self._thread.start()

    def tell(self, event: Event | None) -> None:
        """Never blocks. None ends the thread."""
        self._waiting.append(event)
        self._arrived.set()

    def close(self, timeout_s: float | None = None) -> None:
        """Wait until the listener has heard everything."""
        self.tell(None)
        self._thread.join(timeout_s)

    def _announce(self) -> None:
        while self._arrived.wait():
            self._arrived.clear()
            while self._waiting:
                if (event := self._waiting.popleft()) is None:
                    return
                try:
                    with contextlib.suppress(OSError):  # a closed terminal
                        self._listener(event)
                except Exception as error:
                    self._on_error(error)


def append_json(path: Path, content: object) -> None:
    with path.open("ab") as file:
        file.write(msgspec.json.encode(content) + b"\n")


def append_event(folder: Path, event: Event) -> None:
    """For an event that comes while no recorder runs. A full disk must not hold up whoever reports it."""
    with contextlib.suppress(OSError):
        append_json(folder / EVENTS_FILE, event)


def warner(tell: Callable[[Event], None], kind: str) -> Callable[[str], None]:
    """A function that turns a sentence into a warning event."""
    return lambda message: tell(Event(level="warning", kind=kind, message=message))
