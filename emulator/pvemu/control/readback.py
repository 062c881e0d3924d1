"""The resolution of a supply's readings, which many hide behind a long row of digits."""

from collections.abc import Iterable

_STEPS_V = (1.0, 0.5, 0.1, 0.05, 0.01, 0.001)
_STEPS_A = (0.1, 0.05, 0.01, 0.005, 0.001)
_TOLERANCE = 2e-7  # the record's single precision


class ReadbackStep:
    """The coarsest usual step that every reading so far fits, and at least the one that the driver knows."""

    def __init__(self, known: float, candidates: tuple[float, ...]) -> None:
        self.size = self._known = known
        self._candidates = [step for step in candidates if step > known]

    def learn(self, readings: Iterable[float]) -> None:
        for reading in readings:
            if not self._candidates:
                return
            if reading:  # zero fits every step
                slack = abs(reading) * _TOLERANCE
                self._candidates = [
                    s for s in self._candidates if abs(reading - round(reading / s) * s) <= slack
                ]
                self.size = self._candidates[0] if self._candidates else self._known


def readback_steps(known_v: float, known_a: float) -> tuple[ReadbackStep, ReadbackStep]:
    return ReadbackStep(known_v, _STEPS_V), ReadbackStep(known_a, _STEPS_A)
