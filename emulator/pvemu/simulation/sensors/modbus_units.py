"""Simulated Modbus sensors and inverters. None of them takes a write."""

import math
import struct
from collections.abc import Callable, Sequence

from pvemu.simulation.sensors.modbus import ModbusUnit, Refused
from pvemu.simulation.sensors.scpi import Conditions
from pvemu_drivers.modbus import frames, sunspec
from pvemu_drivers.modbus.registers import LAYOUTS, Value
from pvemu_drivers.sensors.register_map import RegisterMap

_NOT_IMPLEMENTED_UNSIGNED, _NOT_IMPLEMENTED_SIGNED = 0xFFFF, 0x8000
_DEVICE_FAILURE = 4


class MappedUnit(ModbusUnit):
    """The registers of a map. Those that it does not name, scale factors too, read 0."""

    def __init__(self, layout: RegisterMap, conditions: Conditions) -> None:
        self._layout, self._conditions = layout, conditions

    def read(self, function: int, start: int, count: int) -> Sequence[int]:
        layout, now = self._layout, self._conditions()
        if function != layout.function:
            raise Refused(frames.ILLEGAL_FUNCTION)
        if count > layout.most_registers:
            raise Refused(frames.ILLEGAL_VALUE)
        words = {status.register: status.healthy for status in layout.status}
        for name, value in layout.values.items():
            measured = getattr(now, name)
            if measured is not None:
                words.update(enumerate(_encoded(value, measured), value.register))
            elif start <= value.register < start + count and not value.optional:
                raise Refused(_DEVICE_FAILURE)
        return [words.get(register, 0) for register in range(start, start + count)]


def _encoded(value: Value, measured: float) -> Sequence[int]:
    raw = (measured - value.offset) / value.scale
    if value.type != "float32":
        size = 1 << 16 * value.width
        lowest = 0 if value.type.startswith("u") else -size // 2
        raw = min(max(round(raw), lowest), lowest + size - 1)
    words = frames.unpack_words(struct.pack(LAYOUTS[value.type], raw))
    return words[::-1] if value.low_word_first else words


class SunSpecUnit(ModbusUnit):
    """The common model, and then those that `models` gives, from register 40000."""

    def __init__(self, name: str, models: Callable[[], dict[int, list[int]]]) -> None:
        common = frames.unpack_words((b"pvemu".ljust(32, b"\0") + name.encode()).ljust(132, b"\0"))
        self._head = [*frames.unpack_words(sunspec.MARKER), sunspec.COMMON, len(common), *common]
        self._models = models

    def read(self, function: int, start: int, count: int) -> Sequence[int]:
        if function != frames.READ_HOLDING:
            raise Refused(frames.ILLEGAL_FUNCTION)
        words = list(self._head)
        for number, points in self._models().items():
            words += [number, len(points), *(point & 0xFFFF for point in points)]
        words += [sunspec.END, 0]
        first = start - sunspec.BASES[0]
        if not 0 <= first <= len(words) - count:
            raise Refused(frames.ILLEGAL_ADDRESS)
        return words[first : first + count]


def sunspec_station(conditions: Conditions) -> SunSpecUnit:
    def models() -> dict[int, list[int]]:
        now = conditions()
        irradiance, weather = [_NOT_IMPLEMENTED_UNSIGNED] * 5, [_NOT_IMPLEMENTED_SIGNED] * 11
        if now.irradiance is not None:
            irradiance[1] = max(round(now.irradiance), 0)
        weather[0], weather[3] = _signed(now.ambient_temp, 10), _signed(now.wind_speed, 1)
        return {302: irradiance, 303: [_signed(now.cell_temp, 10)], 307: weather}

    return SunSpecUnit("Simulated weather station", models)


def sunspec_inverter(power_w: Callable[[], float]) -> SunSpecUnit:
    """Model 103, with the finest scale factor that holds the power, which is its input and its output."""

    def models() -> dict[int, list[int]]:
        watts, points = power_w(), [_NOT_IMPLEMENTED_UNSIGNED] * 50
        exponent = math.ceil(math.log10(max(abs(watts), 32.0) / 32_000))
        points[12:14] = points[29:31] = round(watts / 10**exponent), exponent
        return {103: points}

    return SunSpecUnit("Simulated inverter", models)


def _signed(measured: float | None, counts_per_unit: int) -> int:
    return _NOT_IMPLEMENTED_SIGNED if measured is None else round(measured * counts_per_unit)
