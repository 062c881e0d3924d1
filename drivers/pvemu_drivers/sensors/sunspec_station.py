"""A weather station with SunSpec's environmental models."""

import contextlib
from collections.abc import Iterator

from pvemu_core.errors import InputError
from pvemu_drivers.connection import Connection
from pvemu_drivers.errors import ReplyError
from pvemu_drivers.interfaces import Reading
from pvemu_drivers.modbus import sunspec
from pvemu_drivers.modbus.registers import RegisterReader, Value
from pvemu_drivers.sensors.connected import ConnectedSensor
from pvemu_drivers.sensors.settings import SensorSettings

# Best first: quantity, name, model, offset, registers in a repeating block (or 0), signed, scale.
_POINTS = (
    ("irradiance", "POAI", 302, 1, 5, False, 1.0),
    ("irradiance", "GHI", 302, 0, 5, False, 1.0),
    ("irradiance", "GHI", 308, 0, 0, False, 1.0),
    ("cell_temp", "TmpBOM", 303, 0, 1, True, 0.1),
    ("cell_temp", "TmpBOM", 308, 1, 0, True, 0.1),
    ("ambient_temp", "TmpAmb", 307, 0, 0, True, 0.1),
    ("ambient_temp", "TmpAmb", 308, 2, 0, True, 0.1),
    ("wind_speed", "WndSpd", 307, 3, 0, True, 1.0),
    ("wind_speed", "WndSpd", 308, 3, 0, False, 1.0),
)


class SunSpecStation(ConnectedSensor):
    """Each quantity comes from the best point that is implemented on opening, and never from another."""

    def __init__(self, settings: SensorSettings, connection: Connection) -> None:
        super().__init__(settings, connection)
        found: dict[str, tuple[str, sunspec.Model, Value]] = {}
        with connection.modbus() as fetch:
            models = sunspec.find_models(fetch)
            device = sunspec.identify(fetch, models)
            for quantity, name, model, value in _candidates(models, settings.instance):
                if quantity not in found:
                    words = {value.register: fetch(value.register, 1)[0]}
                    with contextlib.suppress(ReplyError):  # not implemented
                        value.decode(words, name)
                        found[quantity] = name, model, value
        temperature = "cell_temp" if "cell_temp" in found else "ambient_temp"
        self._choose_quantities([name for name in ("irradiance", temperature) if name in found], list(found))
        if not self.quantities:
            raise InputError(
                f"{device} has no irradiance or temperature for instance {settings.instance} in SunSpec "
                "models 302, 303, 307 or 308. Check the address and the instance."
            )
        names, places, values = zip(*(found[quantity] for quantity in self.quantities), strict=True)
        self._reader = RegisterReader(
            dict(zip(self.quantities, values, strict=True)),
            [model.is_in_place for model in places],
            read_gaps=True,
        )
        self.identity = f"{device} ({', '.join(names)}) at Modbus address {connection.address}"

    def read(self) -> Reading:
        with self._connection.modbus() as fetch:
            return self._reading(self._reader.read(fetch))


def _candidates(
    models: list[sunspec.Model], instance: int
) -> Iterator[tuple[str, str, sunspec.Model, Value]]:
    for quantity, name, number, offset, block, is_signed, scale in _POINTS:
        places = [
            (model, start + offset)
            for model in models
            if model.number == number
            for start in (range(0, model.length, block) if block else [0])
            if start + offset < model.length
        ]
        index = instance - 1 if quantity in ("irradiance", "cell_temp") else 0
        for model, at in places[index : index + 1]:
            yield quantity, name, model, model.point(at, "int16" if is_signed else "uint16", scale)
