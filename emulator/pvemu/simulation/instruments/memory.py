"""A link to a simulated instrument in this process, on any clock."""

from collections import deque

from pvemu.simulation.instruments.base import SimulatedInstrument
from pvemu.simulation.instruments.faults import Faults
from pvemu_drivers.interfaces import Clock
from pvemu_drivers.transports.buffered import DEFAULT_TIMEOUT_S, BufferedTransport

IDLE_S = 0.01


class MemoryTransport(BufferedTransport):
    """Latency and timeouts are waits on `clock`.

    A reset forgets late replies, as TCP does; with `reconnects` false they still arrive, as on a serial line.
    """

    def __init__(
        self,
        instrument: SimulatedInstrument,
        clock: Clock,
        faults: Faults | None = None,
        timeout_s: float = DEFAULT_TIMEOUT_S,
        reconnects: bool = True,
    ) -> None:
        super().__init__("sim", timeout_s, clock.now)
        self.instrument, self.faults, self.reconnects = instrument, faults, reconnects
        self.unplugged = False
        """While this is set, nothing gets through and the link cannot be opened again."""
        self._clock = clock
        self._on_the_way: deque[tuple[float, bytes]] = deque()

    def write(self, message: bytes) -> None:
        instrument = self.instrument
        if self._failed or self.faults or self.unplugged or instrument.latency_s or self._on_the_way:
            super().write(message)
        else:  # nothing can delay the reply, and this is the path of every tick in virtual time
            self._buffer += instrument.receive(message)

    def _send(self, message: bytes) -> None:
        self._require_plug()
        one_way_s = self.instrument.round_trip_s(message) / 2
        if one_way_s:
            self._clock.sleep_until(self._now() + one_way_s)
        self._dispatch(self.instrument.receive(message), one_way_s)

    def _dispatch(self, reply: bytes, one_way_s: float) -> None:
        if not reply:
            return
        due_s = self._now() + one_way_s
        for delay_s, piece in self.faults.apply(reply, self.instrument) if self.faults else [(0.0, reply)]:
            due_s += delay_s
            self._on_the_way.append((due_s, piece))

    def _receive(self, timeout_s: float) -> bytes:
        self._require_plug()
        deadline_s = self._now() + timeout_s
        while not self._on_the_way:
            self._dispatch(self.instrument.idle(), 0.0)
            if self._now() >= deadline_s:
                break
            if not self._on_the_way:
                self._clock.sleep_until(min(self._now() + IDLE_S, deadline_s))
        if not self._on_the_way or self._on_the_way[0][0] > deadline_s:
            self._clock.sleep_until(deadline_s)
            return b""
        due_s, piece = self._on_the_way.popleft()
        self._clock.sleep_until(due_s)
        return piece

    def _restart(self, broken: bool) -> None:
        self._require_plug()
        if self.reconnects or broken:
            self._disconnect()
        else:
            self._drain()

    def _disconnect(self) -> None:
        self._on_the_way.clear()
        self.instrument.disconnected()

    def _require_plug(self) -> None:
        if self.unplugged:
            raise ConnectionRefusedError("The instrument is unplugged")
