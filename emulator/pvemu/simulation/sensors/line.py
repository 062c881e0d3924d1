"""A simulated device that sends a line for each reading."""

import math
import time

from pvemu.simulation.instruments.base import SimulatedInstrument
from pvemu.simulation.sensors.scpi import Conditions

PERIOD_S = 0.2


class SimulatedLineSensor(SimulatedInstrument):
    """Sends `irradiance,cell_temp` unasked, until it is first asked with any line."""

    def __init__(self, conditions: Conditions) -> None:
        self._conditions = conditions
        self._due_s = -math.inf

    def receive(self, data: bytes) -> bytes:
        self._due_s = math.inf
        return self._line() * data.count(b"\n")

    def idle(self) -> bytes:
        if time.monotonic() < self._due_s:
            return b""
        self._due_s = time.monotonic() + PERIOD_S
        return self._line()

    def _line(self) -> bytes:
        now = self._conditions()
        values = (math.nan if value is None else value for value in (now.irradiance, now.cell_temp))
        return "{:.2f},{:.2f}\r\n".format(*values).encode("ascii")
