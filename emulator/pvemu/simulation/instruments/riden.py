"""A simulated Riden RD6006."""

from collections.abc import Sequence

from pvemu.simulation.sensors.modbus import ModbusResponder, ModbusUnit, Refused
from pvemu.simulation.supply import SimulatedSupply
from pvemu_drivers.modbus import frames

_COUNTS_PER_VOLT, _COUNTS_PER_AMP, _REGISTERS = 100, 1000, 120


class SimulatedRiden(ModbusResponder):
    def __init__(self, physics: SimulatedSupply, address: int | None = None) -> None:
        self.rejected: list[str] = []
        super().__init__({1 if address is None else address: _Registers(physics, self.rejected)})
        self._physics, self.latency_s = physics, physics.latency_s

    def idle(self) -> bytes:
        self._physics.true_point()
        return b""

    def trip(self) -> None:
        self._physics.trip()


class _Registers(ModbusUnit):
    def __init__(self, physics: SimulatedSupply, rejected: list[str]) -> None:
        self._physics, self._rejected = physics, rejected
        self._words = {0: 60062, 2: 1, 3: 141}

    def read(self, function: int, start: int, count: int) -> Sequence[int]:
        if function != frames.READ_HOLDING:
            raise Refused(frames.ILLEGAL_FUNCTION)
        if start + count > _REGISTERS:
            raise Refused(frames.ILLEGAL_ADDRESS)
        physics = self._physics
        volts, amps = physics.measure()
        live = {10: volts * _COUNTS_PER_VOLT, 11: amps * _COUNTS_PER_AMP, 16: physics.tripped}
        live |= {17: physics.in_current_limit, 18: physics.is_on}
        words = self._words | {register: min(max(round(x), 0), 0xFFFF) for register, x in live.items()}
        return [words.get(register, 0) for register in range(start, start + count)]

    def write(self, start: int, words: Sequence[int]) -> None:
        physics = self._physics
        for register, word in enumerate(words, start):
            if register == 8 and word <= physics.rated_voltage_v * _COUNTS_PER_VOLT:
                physics.set_voltage(word / _COUNTS_PER_VOLT)
            elif register == 9 and word <= physics.rated_current_a * _COUNTS_PER_AMP:
                physics.set_current(word / _COUNTS_PER_AMP)
            elif register == 82:
                physics.over_voltage_v = word / _COUNTS_PER_VOLT
            elif register == 18 and word <= 1:
                if word:
                    physics.clear_trip()
                physics.switch(bool(word))
            else:
                self._rejected[:] = [*self._rejected, f"register {register} = {word}"][:100]
                raise Refused(frames.ILLEGAL_VALUE)
            self._words[register] = word
