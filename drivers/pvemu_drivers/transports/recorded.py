"""A saved conversation: its serial numbers masked, and played back in place of the instrument."""

import re
from collections import deque
from collections.abc import Iterable, Sequence
from typing import NamedTuple, NoReturn

from pvemu_drivers.errors import LinkError
from pvemu_drivers.modbus import frames
from pvemu_drivers.transports.buffered import DEFAULT_TIMEOUT_S, BufferedTransport
from pvemu_drivers.transports.logged import escaped

_EVENT = re.compile(r"(\s*\d+\.\d+) ([<>!#]) (.*)")
_LABELLED_SERIAL = re.compile(rb"\bS/?N: ?([\w-]+)")
_RIDEN_IDENTITY_QUERY = bytes.fromhex("0300000004")
_SHORTEST_SERIAL = 4
_TIMESTAMP = re.compile(rb"\d{13}")
"""Some array simulators need a new name for each curve."""


class _Event(NamedTuple):
    time: str
    mark: str
    data: bytes


class ReplayMismatch(Exception):
    """A driver no longer holds the conversation that was saved."""


def masked(lines: Iterable[str]) -> list[str]:
    """A log with each reply on one line, and with X for every character of a serial number."""
    entries = _entries(lines)
    serials: set[str] = set()
    query = b""
    for index, entry in enumerate(entries):
        if isinstance(entry, str):
            continue
        if entry.mark == ">":
            query = entry.data
        elif entry.mark == "<" and query[1:-2] == _RIDEN_IDENTITY_QUERY:
            entries[index] = entry._replace(data=_without_riden_serial(entry.data, query))
        elif entry.mark == "<" and b"IDN?" in query and not _LABELLED_SERIAL.search(entry.data):
            serials.update(escaped(field.strip()) for field in entry.data.split(b",")[2:3])
        serials.update(map(escaped, _LABELLED_SERIAL.findall(entry.data)))
    hidden = sorted((serial for serial in serials if len(serial) >= _SHORTEST_SERIAL), key=len, reverse=True)

    def hide(text: str) -> str:
        for serial in hidden:  # also in resources and error messages, but not inside a number
            text = re.sub(rf"(?<![\d.]){re.escape(serial)}(?![\d.])", "X" * len(serial), text)
        return text

    return [hide(e) if isinstance(e, str) else f"{e.time} {e.mark} {hide(_text(e))}" for e in entries]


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


def _entries(lines: Iterable[str]) -> list[_Event | str]:
    """Events, with the pieces of a reply joined. Other lines stay text."""
    entries: list[_Event | str] = []
    for line in lines:
        if not (found := _EVENT.fullmatch(line)):
            entries.append(line)
            continue
        time, mark, text = found.groups()
        data = text.encode().decode("unicode_escape").encode("latin-1") if mark in "<>" else text.encode()
        last = entries[-1] if entries else ""
        if mark == "<" and isinstance(last, _Event) and last.mark == "<":
            entries[-1] = _Event(time, mark, last.data + data)
        else:
            entries.append(_Event(time, mark, data))
    return entries


def _text(event: _Event) -> str:
    return escaped(event.data) if event.mark in "<>" else event.data.decode()


def _without_riden_serial(reply: bytes, query: bytes) -> bytes:
    echo = query if reply.startswith(query) else b""
    frame = reply[len(echo) :]
    return (
        echo + frames.rtu_frame(frame[0], frame[1:5] + bytes(4) + frame[9:-2]) if len(frame) == 13 else reply
    )
