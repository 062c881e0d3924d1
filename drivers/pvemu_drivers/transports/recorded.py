"""A saved conversation, with its serial numbers masked."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from pvemu_drivers.modbus import frames
from pvemu_drivers.transports.logged import escaped

_EVENT = re.compile(r"(\s*\d+\.\d+) ([<>!#]) (.*)")
_LABELLED_SERIAL = re.compile(rb"\bS/?N: ?([\w-]+)")
_RIDEN_IDENTITY_QUERY = bytes.fromhex("0300000004")
_SHORTEST_SERIAL = 4


class _Event(NamedTuple):
    time: str
    mark: str
    data: bytes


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
