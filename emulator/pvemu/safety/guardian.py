"""The loop's side of the guardian: a second process that switches off when this one is killed or frozen."""

import contextlib
import os
import subprocess
import sys
import threading
import time
from pathlib import Path

import msgspec

from pvemu.errors import SafetyTrip
from pvemu.safety.latch import Latch
from pvemu_drivers.supplies.dialect import Dialect
from pvemu_drivers.supplies.settings import SupplySettings
from pvemu_drivers.transports.forks import hide_from_forks

_START_WITHIN_S = 30.0
_ANSWER_WITHIN_S = 5.0
_FEWEST_UNANSWERED = 3  # one alone may have been sent just before the whole computer paused
_SHARES_JOB = (
    "The program that started pvemu keeps the guardian in its Windows job. If that program is closed, "
    "the output can stay on. Start pvemu from a command prompt of its own."
)


class Arm(msgspec.Struct, tag=True, frozen=True):
    """This supply is about to go on."""

    channel: str
    next_within_s: float
    supply: SupplySettings
    dialect: Dialect | None
    """The user's own driver file, already read."""
    keep_trying_s: float
    record: str | None


class Beat(msgspec.Struct, tag=True, frozen=True):
    """The loop is alive, and will say so again within the time given."""

    channel: str
    next_within_s: float


class Disarm(msgspec.Struct, tag=True, frozen=True):
    """This supply is confirmed off."""

    channel: str


Message = Arm | Beat | Disarm
"""What the loop tells its guardian, one JSON object a line."""


class Guardian:
    """A context manager. The guardian answers every message, and its death or silence trips the latch."""

    def __init__(self, latch: Latch) -> None:
        self._latch = latch
        self._lock = threading.Lock()
        self._armed: set[str] = set()
        self._ready = threading.Event()
        self._closing = False
        self._unanswered_at_s: list[float] = []
        self._process, self.warning = _start_apart()
        assert self._process.stdin and self._process.stdout
        hide_from_forks(self._process.stdin, self._process.stdout)  # the pipe must close with this process
        self.pid = self._process.pid
        threading.Thread(target=self._listen, name="pvemu guardian", daemon=True).start()

    def __enter__(self) -> "Guardian":
        return self

    def wait_until_ready(self) -> None:
        if not self._ready.wait(_START_WITHIN_S) or self._process.poll() is not None:
            raise SafetyTrip("The guardian process did not start, so the output stays off.")

    def arm(self, order: Arm) -> None:
        self.wait_until_ready()
        self._armed.add(order.channel)
        self._send(order)

    def guards(self, channel: str) -> bool:
        return channel in self._armed and self._process.poll() is None

    def beat(self, channel: str, next_within_s: float) -> None:
        self._send(Beat(channel, next_within_s))

    def disarm(self, channel: str) -> None:
        self._send(Disarm(channel))
        self._armed.discard(channel)

    def __exit__(self, *_: object) -> None:
        """If a channel is still armed, the guardian stays behind to switch it off."""
        self._closing = True
        assert self._process.stdin
        with contextlib.suppress(OSError):
            self._process.stdin.close()
        if not self._armed:
            self._process.kill()
            self._process.wait()

    def _send(self, message: Message) -> None:
        assert self._process.stdin
        with self._lock:
            sent_at_s, now_s = self._unanswered_at_s, time.monotonic()
            if len(sent_at_s) >= _FEWEST_UNANSWERED and now_s - sent_at_s[0] > _ANSWER_WITHIN_S:
                # Writing on would fill the pipe and block the loop.
                self._latch.trip(SafetyTrip("The guardian process has stopped answering."))
                return
            sent_at_s.append(now_s)
            with contextlib.suppress(OSError, ValueError):  # the listener reports its end
                self._process.stdin.write(msgspec.json.encode(message) + b"\n")

    def _listen(self) -> None:
        assert self._process.stdout
        last_words = b""
        with self._process.stdout as answers:
            while answer := answers.read(4096):
                self._unanswered_at_s, last_words = [], answer
                self._ready.set()
        self._ready.set()
        if not self._closing:
            frozen = b"!" in last_words
            reason = (
                "The loop stood still, and the guardian switched off."
                if frozen
                else "The guardian process ended."
            )
            self._latch.trip(SafetyTrip(reason))


def _start_apart() -> tuple["subprocess.Popen[bytes]", str | None]:
    """Start the guardian where Ctrl-C or a closed window does not end it too. Also returns a warning."""
    if sys.platform == "win32":
        from pvemu.safety.windows import is_in_job

        flags = subprocess.CREATE_NO_WINDOW | subprocess.CREATE_NEW_PROCESS_GROUP
        try:
            process = _start(flags | subprocess.CREATE_BREAKAWAY_FROM_JOB)
        except PermissionError:
            process = _start(flags)
        return process, _SHARES_JOB if is_in_job(process.pid) else None
    return _start(0), None


def _start(windows_flags: int) -> "subprocess.Popen[bytes]":
    return subprocess.Popen(
        [sys.executable, "-P", "-m", "pvemu.safety.guardian_process", str(os.getpid())],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        bufsize=0,
        start_new_session=True,
        creationflags=windows_flags,
        env={**os.environ, "PYTHONPATH": os.pathsep.join(str(Path(entry).absolute()) for entry in sys.path)},
    )
