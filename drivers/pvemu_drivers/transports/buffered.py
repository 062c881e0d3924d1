"""Framing, deadlines and recovery, shared by every link."""

import time
from abc import abstractmethod
from collections.abc import Callable

from pvemu_drivers.errors import LinkError, ReplyError
from pvemu_drivers.interfaces import Transport

DEFAULT_TIMEOUT_S = 1.0
REPLY_LIMIT_BYTES = 1_000_000
QUIET_S = 0.05
"""A line that has been silent for this long has nothing more on its way."""


class BufferedTransport(Transport):
    """A link that starts afresh on the first write after a failure.

    Reading again after a timeout, with no write in between, goes on waiting for the same reply.
    A subclass raises OSError when its link fails.
    """

    def __init__(self, name: str, timeout_s: float, now: Callable[[], float] = time.monotonic) -> None:
        self.name = name
        self.timeout_s = timeout_s
        self._now = now
        self._buffer = b""
        self._failed = self._broken = self._closed = False
        self._reply_overdue = self._awaiting_reply = False

    @abstractmethod
    def _send(self, message: bytes) -> None: ...

    @abstractmethod
    def _receive(self, timeout_s: float) -> bytes:
        """What arrives first within the time, or nothing."""

    @abstractmethod
    def _restart(self, broken: bool) -> None:
        """Reconnect, or drain the line."""

    @abstractmethod
    def _disconnect(self) -> None: ...

    def write(self, message: bytes) -> None:
        if self._failed:
            self.reset()
        self._awaiting_reply = True
        try:
            self._send(message)
        except OSError as error:
            raise self._lost(error) from None

    def read_until(self, terminator: bytes, timeout_s: float | None = None) -> bytes:
        if terminator not in self._buffer:
            self._fill(terminator, REPLY_LIMIT_BYTES, timeout_s)
        reply, _, self._buffer = self._buffer.partition(terminator)
        if self._reply_overdue and not self._failed:
            self._refuse_if_followed()
        return reply

    def read_bytes(self, count: int, timeout_s: float | None = None) -> bytes:
        if len(self._buffer) < count:
            self._fill(None, count, timeout_s)
        reply, self._buffer = self._buffer[:count], self._buffer[count:]
        return reply

    def reset(self) -> None:
        if self._closed:
            raise LinkError(f"{self.name}: the link has been closed.")
        self._buffer, self._failed = b"", True
        try:
            self._restart(self._broken)
        except OSError as error:
            raise self._lost(error) from None
        self._failed = self._broken = False

    def close(self) -> None:
        self._closed = self._failed = self._broken = True
        self._buffer = b""
        self._disconnect()

    def _fill(self, terminator: bytes | None, count: int, timeout_s: float | None) -> None:
        """Receive until the terminator has come or, without one, `count` bytes."""
        if self._broken:
            self.reset()
        left_s = allowed_s = self.timeout_s if timeout_s is None else timeout_s
        deadline_s = self._now() + allowed_s
        failed_before, self._failed = self._failed, True  # an interrupted wait leaves a reply on its way
        while True:
            try:
                self._buffer += self._receive(left_s)
            except OSError as error:
                raise self._lost(error) from None
            if terminator in self._buffer if terminator else len(self._buffer) >= count:
                self._failed = failed_before
                return
            if len(self._buffer) >= count:
                self._buffer = b""
                raise ReplyError(f"{self.name}: a reply ran past {count} bytes without ending.")
            left_s = deadline_s - self._now()
            if left_s <= 0:
                self._reply_overdue = self._awaiting_reply and not self.reconnects
                got = f"only {self._buffer[-60:]!r}" if self._buffer else "no reply"
                raise LinkError(f"{self.name}: {got} within {allowed_s:g} s.")

    def _refuse_if_followed(self) -> None:
        """A line that cannot reconnect may still owe a late reply, which shows as one reply too many."""
        self._reply_overdue = False
        try:
            followed = (self._buffer + self._receive(QUIET_S)).strip()
        except OSError as error:
            raise self._lost(error) from None
        if followed:
            self._failed = True
            raise ReplyError(f"{self.name}: a late reply to an earlier query arrived.")

    def _drain(self) -> None:
        """Discard input until the line is quiet, but never for longer than the timeout."""
        deadline_s = self._now() + self.timeout_s
        while self._receive(QUIET_S) and self._now() < deadline_s:
            pass

    def _lost(self, error: OSError) -> LinkError:
        self._buffer, self._failed, self._broken = b"", True, True
        reason = str(error.strerror or error).rstrip(".")
        return LinkError(f"{self.name}: {reason}. Check the address, the cable and the instrument's power.")
