"""The instrument's end of a link, with no I/O of its own."""

from abc import ABC, abstractmethod


class SimulatedInstrument(ABC):
    latency_s: float = 0.0

    @abstractmethod
    def receive(self, data: bytes) -> bytes:
        """Take bytes as they arrive, whole messages or not, and return the replies that they complete."""

    def round_trip_s(self, data: bytes) -> float:
        """The delay that the link gives `data`: half before it is received, half before the reply."""
        return self.latency_s

    def idle(self) -> bytes:
        """Called about every 10 ms while nothing arrives. Returns what the instrument says unasked."""
        return b""

    def disconnected(self) -> None:  # noqa: B027
        """The link was closed or dropped: forget any half message."""

    def trip(self) -> None:  # noqa: B027
        """Trip the protection, if the instrument has one."""
