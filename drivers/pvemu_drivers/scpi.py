"""Queries to a measuring instrument that speaks SCPI, and the numbers in its replies."""

import re
from collections.abc import Sequence

from pvemu_drivers.errors import CommandRefused, ReplyError
from pvemu_drivers.interfaces import Transport
from pvemu_drivers.supplies.templates import NUMBER

OVERLOAD = 9e37
"""SCPI writes an overload as 9.9E37 and a missing value as 9.91E37."""
_MOST_STALE_REPLIES = 20
_NUMBER = re.compile(NUMBER, re.ASCII)


def parse_number(text: str, what: str) -> float:
    if not _NUMBER.fullmatch(text.strip()):
        raise ReplyError(f"{what} reads {text.strip()[:60]!a}, which is not a number.")
    if abs(value := float(text)) >= OVERLOAD:
        raise ReplyError(f"{what} is overloaded or open ({text.strip()[:60]}). Check its wiring and range.")
    return value


class Scpi:
    """After a failure, the next message first gets the link back in step."""

    def __init__(self, link: Transport, line_end: bytes) -> None:
        self._link, self._line_end = link, line_end
        self._identity = ""
        self._in_step = True

    def identify(self, timeout_s: float) -> str:
        identity = self.ask("*IDN?", timeout_s)
        if not re.search("[A-Za-z]{2}", identity) or not (identity.isascii() and identity.isprintable()):
            self.distrust()
            raise ReplyError(
                f"The answer to '*IDN?' is {identity[:80]!a}, which is no identity. "
                "Check the driver's name and the line's settings."
            )
        self._identity = identity
        return identity

    def send(self, *commands: str) -> None:
        """Commands that have no reply go out at once, in step or not."""
        for command in commands:
            self._link.write(command.encode("ascii") + self._line_end)

    def ask(self, query: str, timeout_s: float, first: Sequence[str] = ()) -> str:
        """`first` are commands that go just before the query."""
        if not self._in_step:
            self._get_in_step(timeout_s)
        self._in_step = False
        self.send(*first, query)
        reply = self._read(timeout_s)
        self._in_step = True
        return reply

    def configure(self, commands: list[str], timeout_s: float) -> None:
        """Send commands, and raise unless the instrument took them all."""
        error = self.ask("SYST:ERR?", timeout_s, ["*CLS", *commands])
        if not re.fullmatch(r"[-+]?0+\s*(,.*)?", error):
            self.distrust()
            raise CommandRefused(
                f"The instrument reports {error[:100]!a}. "
                "Check that its model, channels and ranges match the settings."
            )

    def distrust(self) -> None:
        """A reply made no sense, so the true one may still be on its way."""
        self._in_step = False

    def _get_in_step(self, timeout_s: float) -> None:
        """The instrument answers in order, so everything before a fresh identity is old."""
        self._link.reset()
        if self._identity and not self._link.reconnects:
            self.send("*IDN?")
            if not any(self._read(timeout_s) == self._identity for _ in range(_MOST_STALE_REPLIES)):
                raise ReplyError("The instrument no longer gives its identity. Is it still the same one?")
        self._in_step = True

    def _read(self, timeout_s: float) -> str:
        return self._link.read_until(self._line_end[-1:], timeout_s).strip().decode("latin-1")
