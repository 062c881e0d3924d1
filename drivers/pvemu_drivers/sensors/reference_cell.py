"""Multimeters that read a shunted reference cell and a Pt100."""

import contextlib
import math

from pvemu_core.errors import InputError
from pvemu_drivers.connection import Connection
from pvemu_drivers.errors import InstrumentError, ReplyError
from pvemu_drivers.interfaces import Reading
from pvemu_drivers.scpi import parse_number
from pvemu_drivers.sensors.connected import ConnectedSensor
from pvemu_drivers.sensors.settings import SensorSettings

# Callendar and Van Dusen's equation for platinum with α = 0.00385. It holds from -200 to 850 °C.
_A, _B, _C = 3.9083e-3, -5.775e-7, -4.183e-12
_PT100_RANGE_OHM = (18.5, 390.5)
_34401A_PAUSE_S = 0.1  # without the handshake lines, it drops a command that comes sooner
_BOTH = ("irradiance", "cell_temp")


def pt100_ohms(temp_c: float) -> float:
    below_zero = _C * (temp_c - 100) * temp_c**3 if temp_c < 0 else 0.0
    return 100 * (1 + _A * temp_c + _B * temp_c**2 + below_zero)


def pt100_temp_c(ohms: float) -> float:
    if not _PT100_RANGE_OHM[0] <= ohms <= _PT100_RANGE_OHM[1]:
        raise ReplyError(f"The Pt100 reads {ohms:g} Ω, so it is shorted, open or no Pt100. Check its wiring.")
    temp_c = (math.sqrt(_A**2 - 4 * _B * (1 - ohms / 100)) - _A) / (2 * _B)
    for _ in range(6 if ohms < 100 else 0):  # the quartic term is a small correction
        temp_c += (ohms - pt100_ohms(temp_c)) / (100 * (_A + 2 * _B * temp_c))
    return temp_c


class _ReferenceCell(ConnectedSensor):
    def __init__(self, settings: SensorSettings, connection: Connection, usual: tuple[str, ...]) -> None:
        super().__init__(settings, connection)
        self._choose_quantities(usual, _BOTH)
        if "irradiance" in self.quantities and settings.reference_voltage is None:
            raise InputError(
                "The reference cell's calibration is missing. Give reference_voltage "
                "(--sensor-reference-voltage): its shunt's volts at 1000 W/m² and 25 °C."
            )

    def _irradiance(self, shunt_v: float, cell_temp: float = 25.0) -> float:
        settings = self._settings
        assert settings.reference_voltage
        if not -100 <= cell_temp <= 150:
            raise ReplyError(f"The reference cell reads {cell_temp:g} °C. Check the Pt100's wiring.")
        return (
            1000 * shunt_v / (settings.reference_voltage * (1 + settings.reference_alpha * (cell_temp - 25)))
        )


class Scanner(_ReferenceCell):
    """The cell and its Pt100 on two channels, read in one scan."""

    def __init__(self, shunt: str, rtd: str, settings: SensorSettings, connection: Connection) -> None:
        super().__init__(settings, connection, _BOTH)
        channels = {"irradiance": settings.irradiance_channel, "cell_temp": settings.temp_channel}
        self._channels = {name: channels[name] for name in self.quantities}
        self._setup = []
        if "irradiance" in self.quantities:
            self._setup.append(shunt.format(channel=settings.irradiance_channel))
        if "cell_temp" in self.quantities:
            probe = "FRTD" if settings.rtd_wires == 4 else "RTD"
            self._setup.append(rtd.format(probe=probe, channel=settings.temp_channel))
            self._setup.append(f"UNIT:TEMP C,(@{settings.temp_channel})")
        self._setup.append("FORM:READ:CHAN ON")  # so that nothing rests on the order of the readings
        with connection.scpi() as scpi:
            self.identity = scpi.identify(connection.timeout_s)
            scpi.configure(self._setup, connection.timeout_s)
        self._is_set_up = True

    def read(self) -> Reading:
        timeout_s = self._connection.timeout_s
        with self._connection.scpi() as scpi:
            was_set_up, self._is_set_up = self._is_set_up, False  # a failure may have been a restart
            if not was_set_up:
                scpi.configure(self._setup, timeout_s)
            scan = f"ROUT:SCAN (@{','.join(map(str, sorted(self._channels.values())))})"
            values = self._by_quantity(scpi.ask("READ?", timeout_s, [scan]))
            self._is_set_up = True
        if "irradiance" in values:
            values["irradiance"] = self._irradiance(values["irradiance"], values.get("cell_temp", 25.0))
        return self._reading(values)

    def _by_quantity(self, reply: str) -> dict[str, float]:
        fields = reply.split(",")
        if len(fields) == 2 * len(self._channels):
            texts = dict(zip((parse_number(n, "A channel") for n in fields[1::2]), fields[::2], strict=True))
            if texts.keys() == set(self._channels.values()):
                return {name: parse_number(texts[n], f"Channel {n}") for name, n in self._channels.items()}
        raise ReplyError(f"The scan gave {reply[:80]!a}, which is not a value and a number for each channel.")


class Multimeter(_ReferenceCell):
    """One input, so either the cell, with no correction for its temperature, or a Pt100."""

    def __init__(self, settings: SensorSettings, connection: Connection) -> None:
        super().__init__(settings, connection, ("irradiance",))
        if len(self.quantities) > 1:
            raise InputError(
                "A 34401A has one input. Give it one quantity, and the other to a second sensor."
            )
        self._is_remote = False
        with connection.scpi(pause_s=_34401A_PAUSE_S) as scpi:
            if connection.is_serial:
                scpi.send("SYST:REM")
            self.identity = scpi.identify(connection.timeout_s)
        self._is_remote = True

    def read(self) -> Reading:
        (quantity,) = self.quantities
        function = (
            "VOLT:DC" if quantity == "irradiance" else "FRES" if self._settings.rtd_wires == 4 else "RES"
        )
        with self._connection.scpi(pause_s=_34401A_PAUSE_S) as scpi:
            was_remote, self._is_remote = self._is_remote, False  # a failure may have been a restart
            if self._connection.is_serial and not was_remote:
                scpi.send("SYST:REM")
            value = parse_number(
                scpi.ask(f"MEAS:{function}? DEF,DEF", self._connection.timeout_s), "The input"
            )
            self._is_remote = True
        return self._reading(
            {quantity: self._irradiance(value) if quantity == "irradiance" else pt100_temp_c(value)}
        )

    def close(self) -> None:
        if self._connection.is_serial:
            with contextlib.suppress(InstrumentError), self._connection.scpi(pause_s=_34401A_PAUSE_S) as scpi:
                scpi.send("SYST:LOC")
        super().close()
