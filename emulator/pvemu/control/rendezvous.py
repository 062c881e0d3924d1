"""Puts the channels of a bench on one time base."""

import threading
import time

from pvemu.safety.latch import Halted, Latch


class Rendezvous:
    """A barrier for the channels' threads, which a channel that has ended no longer holds up."""

    def __init__(self, channels: int, latch: Latch) -> None:
        self._expected, self._latch = channels, latch
        self._changed = threading.Condition()
        self._offers: list[float] = []
        self._round, self._agreed = 0, (0.0, 0.0)

    def meet(self, startup_s: float) -> tuple[float, float]:
        """Wait for all. Returns the moment when the last came, and the longest start-up time offered."""
        with self._changed:
            this_round = self._round
            self._offers.append(startup_s)
            self._release_if_complete()
            while self._round == this_round:
                if self._latch.cause:
                    raise Halted
                self._changed.wait(0.05)
            return self._agreed

    def leave(self) -> None:
        with self._changed:
            self._expected -= 1
            self._release_if_complete()

    def _release_if_complete(self) -> None:
        if self._offers and len(self._offers) >= self._expected:
            self._round, self._agreed = self._round + 1, (time.perf_counter(), max(self._offers))
            self._offers = []
            self._changed.notify_all()
