"""Seeded faults on the link between a driver and a simulated instrument."""

import random
import re
from collections import deque
from collections.abc import Iterable, Sequence

from pvemu.errors import InputError, suggest
from pvemu.simulation.instruments.base import SimulatedInstrument

FAULTS = ("silence", "late", "split", "garbled", "overflow", "drop", "trip")
LATE_S, SPLIT_S = 3.0, 0.02
_DECIMAL = re.compile(rb"[-+]?\d+\.\d+(?:[eE][-+]?\d+)?")

Pieces = list[tuple[float, bytes]]
"""A reply's pieces, each with the delay before it."""


class Faults:
    """Spoils replies: those named by `inject`, and each other one with `probability`."""

    def __init__(self, kinds: Iterable[str] = (), probability: float = 0.0, seed: int = 0) -> None:
        self.kinds = [_known(kind) for kind in kinds] or list(FAULTS)
        self.probability = probability
        self.injected: list[str] = []
        self._random = random.Random(seed)
        self._queue: deque[str | None] = deque()

    def inject(self, kind: str, after: int = 0, times: int = 1) -> None:
        """Let `after` more replies pass, then spoil `times` in a row."""
        planned: Sequence[str | None] = [None] * after + [_known(kind)] * times
        self._queue.extend(planned)

    def apply(self, reply: bytes, instrument: SimulatedInstrument) -> Pieces:
        """What becomes of a reply. Raises ConnectionResetError for a dropped link."""
        kind = self._next()
        if kind is None:
            return [(0.0, reply)]
        self.injected.append(kind)
        body = len(reply.rstrip(b"\r\n")) or 1
        match kind:
            case "silence":
                return []
            case "late":
                return [(LATE_S, reply)]
            case "split":
                cut = self._random.randrange(len(reply))
                return [(0.0, reply[:cut]), (SPLIT_S, reply[cut:])]
            case "drop":
                raise ConnectionResetError("The instrument closed the connection")
            case "trip":
                instrument.trip()
                return [(0.0, reply)]
            case "overflow" if numbers := list(_DECIMAL.finditer(reply)):
                start, end = self._random.choice(numbers).span()
                return [(0.0, reply[:start] + b"+9.9E37" + reply[end:])]
        # A digit turned into another digit cannot be noticed without a checksum, so noise is never text.
        at = self._random.randrange(body)
        return [(0.0, reply[:at] + bytes([reply[at] ^ self._random.randrange(128, 256)]) + reply[at + 1 :])]

    def _next(self) -> str | None:
        if self._queue:
            return self._queue.popleft()
        if self.probability and self._random.random() < self.probability:
            return self._random.choice(self.kinds)
        return None


def _known(kind: str) -> str:
    if kind.lower() not in FAULTS:
        raise InputError(f"'{kind}' is not a fault. {suggest(kind, FAULTS)}")
    return kind.lower()
