"""The error queue, and the status registers of IEEE 488.2."""

import threading
from dataclasses import dataclass

from pvemu.service.clients.scpi.grammar import ScpiError

MOST_ERRORS = 32
NO_ERROR = '0,"No error"'  # OpenSVP takes +0 for an error
_OPERATION_COMPLETE = 1
_EVENT_BITS = {1: 32, 2: 16, 3: 8}  # by the hundreds of the code: command, execution and device errors
_HAS_ERRORS, _HAS_EVENTS, _NEEDS_SERVICE = 4, 32, 64


@dataclass(eq=False)
class Client:
    """One connection."""

    has_commanded: bool = False
    has_missed_errors: bool = False
    """Whether it was answered while a command was still being carried out."""


class StatusRegisters:
    """All connections share them, because a script may open a new one for each command.

    A connection that has sent commands reads only its own errors, and those that came too late for their
    sender. So the errors that one client never reads do not stop another client.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._errors: list[tuple[ScpiError, Client]] = []
        self._events = 0
        self.masks = {"events": 0, "service": 0}

    def add(self, error: ScpiError, client: Client) -> None:
        with self._lock:
            self._events |= _EVENT_BITS[-error.code // 100]
            if len(self._errors) >= MOST_ERRORS:
                if self._errors[0][1] is client:
                    error = ScpiError(-350)
                    del self._errors[-1]
                else:
                    del self._errors[0]
            self._errors.append((error, client))

    def take_error(self, client: Client) -> str:
        with self._lock:
            for entry in self._errors_for(client):
                self._errors.remove(entry)
                return str(entry[0])
        return NO_ERROR

    def count_errors(self, client: Client) -> int:
        with self._lock:
            return len(self._errors_for(client))

    def clear(self) -> None:
        with self._lock:
            self._errors, self._events = [], 0

    def note_completion(self) -> None:
        with self._lock:
            self._events |= _OPERATION_COMPLETE

    def take_events(self) -> int:
        with self._lock:
            events, self._events = self._events, 0
        return events

    def set_mask(self, name: str, mask: float) -> None:
        if not 0 <= mask <= 255:
            raise ScpiError(-222, "Give 0 to 255.")
        self.masks[name] = round(mask)

    def status_byte(self) -> int:
        byte = _HAS_ERRORS * bool(self._errors) | _HAS_EVENTS * bool(self._events & self.masks["events"])
        return byte | _NEEDS_SERVICE * bool(byte & self.masks["service"])

    def _errors_for(self, client: Client) -> list[tuple[ScpiError, Client]]:
        return [
            (error, sender)
            for error, sender in self._errors
            if sender is client or sender.has_missed_errors or not client.has_commanded
        ]
