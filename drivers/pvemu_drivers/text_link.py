"""Messages to an instrument that speaks text: pacing, identity, and getting back in step after a failure."""

import contextlib
import math
import re
from collections.abc import Callable

from pvemu_drivers.errors import LinkError, ReplyError
from pvemu_drivers.interfaces import Clock, Transport

NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
SILENCE_S = 0.1
"""A reply that has no ending is complete after this long."""
_IDENTITY_LIMIT_BYTES = 200
_MOST_STALE_REPLIES = 20


class TextLink:
    def __init__(
        self,
        transport: Transport,
        clock: Clock,
        identify: bytes,
        reply_end: bytes,
        pause_s: float = 0.0,
        reply_wait_s: float = 0.0,
    ) -> None:
        """`identify` is the identity query, with its ending."""
        self.transport, self.clock = transport, clock
        self.identity = ""
        self.in_step = True
        self.replies_have_tail = False
        """Whether a newline follows each reply, in a protocol that usually has none."""
        self._identify, self._reply_end = identify, reply_end
        self._pause_s, self._reply_wait_s, self._next_s = pause_s, reply_wait_s, -math.inf
        self._write = self._write_paced if pause_s or reply_wait_s else transport.write

    def identify(self, timeout_s: float | None = None, form: str = "[A-Za-z]{2}") -> str:
        """`form` is a regular expression that any identity has."""
        if not self.in_step:
            self.resynchronise(timeout_s=timeout_s)
        self.in_step = False
        self._write(self._identify)
        identity = self._read_identity(timeout_s)
        if not re.search(form, identity):
            raise ReplyError(
                f"The answer to '{shown(self._identify)}' is '{identity}', which is no identity. "
                "Check the driver's name and the line's settings."
            )
        self.identity, self.in_step = identity, True
        return identity

    def resynchronise(self, first: Callable[[], None] | None = None, timeout_s: float | None = None) -> None:
        """Start the link afresh, and call `first` at once.

        A line that cannot reconnect may still carry late replies. The instrument answers in order,
        so everything up to a fresh identity reply is old.
        """
        self.in_step = False
        self.transport.reset()
        if first:
            first()
        if self.identity and not self.transport.reconnects:
            self._write(self._identify)
            replies = (self._read_identity(timeout_s) for _ in range(_MOST_STALE_REPLIES))
            if not any(reply.endswith(self.identity) for reply in replies):
                raise ReplyError("The instrument no longer gives its identity. Is it still the same one?")
        self.in_step = True

    def pause(self) -> None:
        """Hold back the next message, as if one had just been sent."""
        self._next_s = self.clock.now() + self._pause_s

    def close(self) -> None:
        """The pause is waited out, since the link may be opened again at once."""
        self.clock.sleep_until(self._next_s)
        self.transport.close()

    def _write_paced(self, message: bytes) -> None:
        clock = self.clock
        clock.sleep_until(self._next_s)
        try:
            self.transport.write(message)
        finally:
            self.pause()
        if self._reply_wait_s and b"?" in message:
            clock.sleep_until(clock.now() + self._reply_wait_s)

    def read_line(self, timeout_s: float | None = None) -> bytes:
        return self.transport.read_until(self._reply_end, timeout_s)

    def _read_identity(self, timeout_s: float | None) -> str:
        if self._reply_end:
            reply = self.read_line(timeout_s)
        else:
            reply = self.transport.read_bytes(1, timeout_s)
            with contextlib.suppress(LinkError):  # only silence ends it
                while len(reply) < _IDENTITY_LIMIT_BYTES:
                    reply += self.transport.read_bytes(1, SILENCE_S)
            self.replies_have_tail |= reply.endswith(b"\n")
        return re.sub(rb"[^ -~]", b"", reply[:_IDENTITY_LIMIT_BYTES]).decode("ascii").strip()


def shown(data: bytes) -> str:
    """Bytes as text that is safe to print."""
    text = data.strip().decode("latin-1").encode("unicode_escape").decode("ascii")
    return text if len(text) <= 100 else f"{text[:97]}..."
