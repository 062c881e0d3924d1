"""A device that gives each reading as one line of text."""

import threading
import time

from pvemu_drivers.connection import Connection
from pvemu_drivers.errors import LinkError, ReplyError
from pvemu_drivers.interfaces import Reading, Sensor
from pvemu_drivers.sensors.listening import ListeningSensor, TextSensor
from pvemu_drivers.sensors.plain_text import decode_text
from pvemu_drivers.sensors.settings import SensorSettings

_BACKLOG_S = 0.25
"""A serial server hands over the lines that it had stored within this time of the first."""
_RETRY_S, _CLOSING_S = 0.2, 0.5


class StreamingLines(ListeningSensor):
    """A thread takes each line as it comes, so none grows old in a buffer and passes for new."""

    def __init__(self, settings: SensorSettings, connection: Connection) -> None:
        super().__init__(settings, connection)
        self.identity = f"Line sensor at {settings.resource}"
        self._link, self._end = connection.link(), connection.line_end()[-1:]
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._listen, name=f"pvemu {self.identity}", daemon=True)
        self._thread.start()
        self._learn_quantities()

    def _stop_listening(self) -> None:
        self._stopping.set()
        self._thread.join(_CLOSING_S)

    def _listen(self) -> None:
        while not self._stopping.is_set():
            try:
                self._take_lines()
            except Exception as error:  # a port that is closed or pulled under a read fails in many ways
                self._failed(LinkError(str(error)))
                self._stopping.wait(_RETRY_S)

    def _take_lines(self) -> None:
        self._link.read_until(self._end, self._patience_s)  # it may have begun before we listened
        trusted_from_s = time.monotonic() + _BACKLOG_S
        while not self._stopping.is_set():
            line = self._link.read_until(self._end, self._patience_s)
            if line.strip() and time.monotonic() > trusted_from_s:
                try:
                    self._arrived(self._format.split(decode_text(line)))
                except ReplyError as error:
                    self._failed(error)


class PolledLines(TextSensor):
    """Whatever came before the request is thrown away.

    A line may still answer an earlier request that timed out, so it counts as being as old as that one.
    """

    def __init__(self, request: str, settings: SensorSettings, connection: Connection) -> None:
        super().__init__(settings, connection)
        self.identity = f"Line sensor at {settings.resource}"
        self._link, self._end = connection.link(), connection.line_end()
        self._request = request.encode("ascii")
        self._unanswered_since_s: float | None = None
        if not self.quantities:
            self.read()

    def read(self) -> Reading:
        timeout_s, clock = self._connection.timeout_s, self._connection.clock
        since_s = self._unanswered_since_s
        self._link.reset()
        self._unanswered_since_s = clock.now() if since_s is None else since_s
        self._link.write(self._request + self._end)
        line = self._link.read_until(self._end[-1:], timeout_s)
        if line.strip() in (b"", self._request.strip()):  # an echo
            line = self._link.read_until(self._end[-1:], timeout_s)
        self._unanswered_since_s = None
        age_s = 0.0 if since_s is None else clock.now() - since_s
        return self._reading(self._numbers(self._format.split(decode_text(line))), age_s)


def open_line_sensor(settings: SensorSettings, connection: Connection) -> Sensor:
    if settings.request is None:
        return StreamingLines(settings, connection)
    return PolledLines(settings.request, settings, connection)
