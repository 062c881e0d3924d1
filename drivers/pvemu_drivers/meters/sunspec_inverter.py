"""An inverter's own measurement of its output power, or of its input power."""

import contextlib

from pvemu_core.errors import InputError
from pvemu_drivers.connection import Connected, Connection
from pvemu_drivers.errors import ReplyError
from pvemu_drivers.interfaces import Meter
from pvemu_drivers.meters.settings import InputMeterSettings, MeterSettings
from pvemu_drivers.modbus import sunspec
from pvemu_drivers.modbus.registers import RegisterReader

# Finest first: each model's offsets of W and of W_SF. Without a scale factor, W is a float.
_POWER_POINTS: dict[int, tuple[int, int | None]] = {
    **dict.fromkeys((111, 112, 113), (20, None)),
    **dict.fromkeys((101, 102, 103), (12, 13)),
    701: (8, 114),
}
# The same for DCW. Model 701 has none.
_INPUT_POWER_POINTS: dict[int, tuple[int, int | None]] = {
    **dict.fromkeys((111, 112, 113), (36, None)),
    **dict.fromkeys((101, 102, 103), (29, 30)),
}


class SunSpecInverter(Connected[MeterSettings], Meter):
    def __init__(self, settings: MeterSettings, connection: Connection) -> None:
        super().__init__(settings, connection)
        with connection.modbus() as fetch:
            models = sunspec.find_models(fetch)
            device = sunspec.identify(fetch, models)
        points = _INPUT_POWER_POINTS if isinstance(settings, InputMeterSettings) else _POWER_POINTS
        usable = [
            (model, offset, factor)
            for number, (offset, factor) in points.items()
            for model in models
            if model.number == number and model.length > (factor or offset + 1)
        ]
        if not usable:
            raise InputError(
                f"{device} has SunSpec models {', '.join(str(model.number) for model in models) or 'none'}, "
                f"but no inverter model with this power ({', '.join(map(str, sorted(points)))}). "
                "Check the meter's address."
            )
        readers = [(model, _power_reader(model, offset, factor)) for model, offset, factor in usable]
        # A model may lack the power or its scale factor. An inverter that is asleep has it in none.
        model, self._reader = next((pair for pair in readers if self._has_power(pair[1])), readers[0])
        self.identity = f"{device} (SunSpec model {model.number}) at Modbus address {connection.address}"

    def read_power_w(self) -> float:
        with self._connection.modbus() as fetch:
            (power_w,) = self._reader.read(fetch).values()
        return power_w * self._settings.scale

    def _has_power(self, reader: RegisterReader) -> bool:
        with contextlib.suppress(ReplyError), self._connection.modbus() as fetch:
            return bool(reader.read(fetch))
        return False


def _power_reader(model: sunspec.Model, offset: int, factor: int | None) -> RegisterReader:
    power = model.point(offset, "float32" if factor is None else "int16", factor=factor)
    return RegisterReader({"The power": power}, [model.is_in_place], read_gaps=True)
