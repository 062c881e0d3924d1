"""A saved conversation, played back in place of the instrument."""

import re
from collections import deque
from collections.abc import Sequence
from pathlib import Path
from typing import NoReturn

import msgspec

from pvemu.control.clock import VirtualClock
from pvemu.errors import InputError
from pvemu.procedures.check.acceptance import BEGIN, END, Acceptance, Header, Step
from pvemu.safety.latch import Latch
from pvemu.safety.limits import Limits
from pvemu.safety.output import SupplyOutput
from pvemu_drivers.errors import LinkError
from pvemu_drivers.supplies.opening import open_supply
from pvemu_drivers.transports.buffered import DEFAULT_TIMEOUT_S, BufferedTransport
from pvemu_drivers.transports.logged import escaped
from pvemu_drivers.transports.recorded import _entries, _Event, _text

_TIMESTAMP = re.compile(rb"\d{13}")
"""Some array simulators need a new name for each curve."""


class ReplayMismatch(Exception):
    """A driver no longer holds the conversation that was saved."""


class ReplayTransport(BufferedTransport):
    """It gives the saved replies and failures for as long as it is sent the saved messages."""

    def __init__(self, lines: Sequence[str], reconnects: bool) -> None:
        super().__init__("replay", DEFAULT_TIMEOUT_S, now=lambda: 0.0)  # only a saved failure ends a wait
        self.reconnects = reconnects
        self._events = deque(e for e in _entries(lines) if not isinstance(e, str) and e.mark != "#")
        self._mismatch: str | None = None

    def _send(self, message: bytes) -> None:
        saved = self._events.popleft() if self._events else _Event("", "", b"")
        if saved.mark != ">" or _TIMESTAMP.sub(b"", saved.data) != _TIMESTAMP.sub(b"", message):
            self._fail(f"'{escaped(message)}' was sent in place of: {saved.time} {saved.mark} {_text(saved)}")
        self._buffer = b""

    def _restart(self, broken: bool) -> None:
        """What a reset discarded was never saved."""

    def _disconnect(self) -> None:
        pass

    def require_finished(self) -> None:
        """Raise the first mismatch, whatever the driver made of it, or say what is left over."""
        if self._mismatch or self._events:
            self._fail(self._mismatch or f"The conversation ended before {_text(self._events[0])}")

    def _fail(self, reason: str) -> NoReturn:
        self._mismatch = self._mismatch or reason
        raise ReplayMismatch(self._mismatch) from None

    def _receive(self, timeout_s: float) -> bytes:
        if not self._events or self._events[0].mark == ">":
            self._fail("A reply was awaited that is not in the saved conversation.")
        saved = self._events.popleft()
        if saved.mark == "!":
            raise LinkError(_text(saved))
        return saved.data


def replay(path: Path) -> tuple[Header, list[Step]]:
    """Repeat the acceptance run of a saved log. Raises `ReplayMismatch` if its driver has changed since."""
    lines = path.read_text(encoding="utf-8").splitlines()
    first = next((n for n, line in enumerate(lines) if line.startswith(BEGIN)), None)
    if first is None or END not in lines[first:]:
        raise InputError(
            f"{path} has no complete acceptance run. Save one with: pvemu check --live --log FILE"
        )
    header = msgspec.json.decode(lines[first].removeprefix(BEGIN), type=Header)
    link, clock = (
        ReplayTransport(lines[first + 1 : lines.index(END, first)], header.reconnects),
        VirtualClock(),
    )
    try:
        supply = open_supply(header.supply, clock, link)
        output = SupplyOutput("1", supply, header.supply, None, Latch(), None, 0.0, lambda _: None)
        return header, Acceptance(output, Limits(header.voltage_v, header.current_a), clock).run()
    finally:
        link.require_finished()
