"""Queries to a measuring instrument that speaks SCPI, and the numbers in its replies."""

import re
from collections.abc import Sequence

from pvemu_drivers.errors import CommandRefused, ReplyError
from pvemu_drivers.interfaces import Clock, Transport
from pvemu_drivers.text_link import NUMBER, TextLink
from pvemu_drivers.wall_clock import WallClock

OVERLOAD = 9e37
"""SCPI writes an overload as 9.9E37 and a missing value as 9.91E37."""
_NUMBER = re.compile(NUMBER, re.ASCII)


def parse_number(text: str, what: str) -> float:
    if not _NUMBER.fullmatch(text.strip()):
        raise ReplyError(f"{what} reads {text.strip()[:60]!a}, which is not a number.")
    if abs(value := float(text)) >= OVERLOAD:
        raise ReplyError(f"{what} is overloaded or open ({text.strip()[:60]}). Check its wiring and range.")
    return value


class Scpi(TextLink):
    """After a failure, the next query first gets the link back in step."""

    def __init__(
        self, link: Transport, line_end: bytes, clock: Clock | None = None, pause_s: float = 0.0
    ) -> None:
        super().__init__(link, clock or WallClock(), b"*IDN?" + line_end, line_end[-1:], pause_s)
        self._line_end = line_end

    def send(self, *commands: str) -> None:
        """Commands that have no reply go out at once, in step or not."""
        for command in commands:
            self._write(command.encode("ascii") + self._line_end)

    def ask(self, query: str, timeout_s: float, first: Sequence[str] = ()) -> str:
        """`first` are commands that go just before the query."""
        if not self.in_step:
            self.resynchronise(timeout_s=timeout_s)
        self.in_step = False
        self.send(*first, query)
        reply = self.read_line(timeout_s).strip().decode("latin-1")
        self.in_step = True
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
        self.in_step = False
