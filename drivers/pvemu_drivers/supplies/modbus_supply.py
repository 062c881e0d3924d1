"""A supply whose setpoints, readings and protections are Modbus RTU holding registers."""

import contextlib
import math
from abc import abstractmethod
from dataclasses import dataclass
from typing import ClassVar

from pvemu_drivers.errors import InstrumentError, LinkError, ReplyError
from pvemu_drivers.interfaces import Clock, Transport
from pvemu_drivers.modbus.client import ModbusClient, frame_gap_s
from pvemu_drivers.retries import TRIES, Retries
from pvemu_drivers.supplies import bounds
from pvemu_drivers.supplies.guarded import GuardedStreamingSupply, State
from pvemu_drivers.supplies.settings import SupplySettings

_LARGEST_WORD = 0xFFFF
_TRIP_RATIO, _TRIP_CEILING = 1.02, 1.03


@dataclass(frozen=True, kw_only=True)
class Registers:
    """Of each pair, the voltage comes first and the current next."""

    setpoints: int
    readings: int
    trip_levels: int
    trip: int
    output: int
    writes_singly: bool = False
    """Whether it takes only function 6."""


@dataclass(frozen=True)
class Model:
    name: str
    volt_decimals: int
    amp_decimals: int
    rated_v: float
    rated_a: float


class ModbusSupply(GuardedStreamingSupply):
    baud: ClassVar[int]
    registers: ClassVar[Registers]

    def __init__(
        self, link: Transport, settings: SupplySettings, clock: Clock, switch_off_first: bool
    ) -> None:
        super().__init__(settings, clock)
        bounds.require_channel(self.driver_name, 1, settings)
        self._link, self._unit = link, 1 if settings.address is None else settings.address
        self._bus = ModbusClient(link, clock, gap_s=frame_gap_s(settings.baud or self.baud))
        self._retries = Retries(clock, settings.timeout)
        if switch_off_first:
            with contextlib.suppress(InstrumentError):  # a dead process's last reply may be in the way
                self._write_once(self.registers.output, [0], settings.timeout)
        self.identity, model = self._identify()
        self.setpoint_decimals = model.volt_decimals, model.amp_decimals
        self._per_v, self._per_a = 10**model.volt_decimals, 10**model.amp_decimals
        largest_v, largest_a = _LARGEST_WORD / self._per_v, _LARGEST_WORD / self._per_a
        self._rate(
            *((model.rated_v, model.rated_a) if settings.has_model_ratings else (largest_v, largest_a))
        )
        self._resolve(1 / self._per_v, 1 / self._per_a)

    @abstractmethod
    def _identify(self) -> tuple[str, Model]: ...

    @abstractmethod
    def _causes(self, trip: int) -> list[str]:
        """What the trip register means."""

    def measure(self) -> tuple[float, float]:
        return self._believable(*self._read_pair(self.registers.readings))

    def read_setpoints(self) -> tuple[float, float]:
        return self._read_pair(self.registers.setpoints)

    def read_over_voltage_level(self) -> float:
        return self._read_pair(self.registers.trip_levels)[0]

    def _state(self) -> State:
        trip, output = self.registers.trip, self.registers.output
        first = min(trip, output)
        words = self._read(first, abs(trip - output) + 1)
        return State(words[output - first] != 0, self._causes(words[trip - first]))

    def _arm(self, watchdog_s: float | None) -> list[str | None]:
        level_v = min(_TRIP_RATIO * self._max_v, _TRIP_CEILING * (self.rated_voltage_v or math.inf))
        counts = (level_v * self._per_v, self._over_current_a(_TRIP_CEILING) * self._per_a)
        self._write(self.registers.trip_levels, *(math.ceil(count - 1e-6) for count in counts))
        unconfirmed = self._confirm_over_voltage(level_v, self.read_over_voltage_level())
        return [unconfirmed, None if watchdog_s is None else bounds.NO_WATCHDOG]

    def _send_setpoints(self, voltage_v: float, current_a: float) -> None:
        self._write(self.registers.setpoints, round(voltage_v * self._per_v), round(current_a * self._per_a))

    def _send_on(self) -> None:
        """Never sent again blindly: if it has worked and the supply has tripped, that clears the trip."""
        for tries_left in reversed(range(TRIES)):
            try:
                return self._write_once(self.registers.output, [1], self._retries.wait_s)
            except (LinkError, ReplyError):
                state = self._state()
                if state.is_on or self._new_trip(state.causes):
                    return None
                if not tries_left:
                    raise
        return None

    def _send_off(self, failures: int) -> None:
        self._write(self.registers.output, 0)

    def _disconnect(self) -> None:
        self._link.close()

    def _read_pair(self, start: int) -> tuple[float, float]:
        counts_v, counts_a = self._read(start, 2)
        return counts_v / self._per_v, counts_a / self._per_a

    def _read(self, start: int, count: int) -> tuple[int, ...]:
        return self._retries.run(lambda wait_s: self._bus.read(self._unit, start, count, timeout_s=wait_s))

    def _write(self, start: int, *words: int) -> None:
        fitting = [min(word, _LARGEST_WORD) for word in words]
        self._retries.run(lambda wait_s: self._write_once(start, fitting, wait_s))

    def _write_once(self, start: int, words: list[int], wait_s: float) -> None:
        if self.registers.writes_singly:
            for register, word in enumerate(words, start):
                self._bus.write_one(self._unit, register, word, wait_s)
        else:
            self._bus.write(self._unit, start, words, wait_s)
