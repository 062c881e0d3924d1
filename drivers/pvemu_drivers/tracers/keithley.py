"""A Keithley 2400 SourceMeter, which sweeps a cell or a small module from 0 V to just past Voc."""

import contextlib

from pvemu_core.errors import InputError
from pvemu_drivers.connection import Connected, Connection
from pvemu_drivers.errors import InstrumentError, LinkError, ReplyError
from pvemu_drivers.interfaces import Sweep, Tracer
from pvemu_drivers.scpi import Scpi, parse_number
from pvemu_drivers.tracers.settings import TracerSettings

_PAST_VOC = 1.01
_AT_LIMIT = 0.99
_LEAST_VOC_V = 0.02
_SOURCE_DELAY_S = 0.005
_BYTES_PER_POINT = 28
_OFF_TRIES = 3


class Keithley2400(Connected[TracerSettings], Tracer):
    def __init__(self, settings: TracerSettings, connection: Connection) -> None:
        super().__init__(settings, connection)
        self._may_be_on = False
        with self._scpi() as scpi:
            self.identity = scpi.identify(connection.timeout_s)
            if "KEITHLEY" not in self.identity.upper():  # a supply would take :OUTP ON just as well
                raise InputError(f"{settings.resource} is '{self.identity}', not a 2400. Check the resource.")
            self._switch_off(scpi)

    def sweep(self) -> Sweep:
        with self._scpi() as scpi:
            try:
                sweep = self._staircase(scpi, self._open_circuit_v(scpi))
            finally:
                self._switch_off(scpi)
        return sweep

    def close(self) -> None:
        if self._may_be_on:
            with contextlib.suppress(InstrumentError), self._scpi() as scpi:
                self._switch_off(scpi)
        super().close()

    def _scpi(self) -> contextlib.AbstractContextManager[Scpi]:
        return self._connection.scpi("cr" if self._connection.is_serial else "lf")

    def _open_circuit_v(self, scpi: Scpi) -> float:
        settings = self._settings
        setup = [
            "*RST",
            ":SENS:FUNC:CONC ON",
            ":SENS:FUNC 'VOLT:DC','CURR:DC'",  # or the voltages would be those asked for, not measured
            f":SENS:CURR:NPLC {settings.nplc:g}",
            f":SYST:RSEN {settings.four_wire:d}",
            ":SOUR:FUNC CURR",
            ":SOUR:CURR 0",
            f":SENS:VOLT:PROT {settings.max_voltage:g}",
        ]
        voc = parse_number(self._run(scpi, setup, "VOLT", 1), "The open-circuit voltage")
        if voc < _LEAST_VOC_V:
            raise ReplyError(f"The 2400 sees {voc:.3g} V. Connect a lit cell, with its plus on HI.")
        if voc >= _AT_LIMIT * settings.max_voltage:
            raise ReplyError(f"Voc reaches the tracer's max_voltage of {settings.max_voltage:g} V. Raise it.")
        return voc

    def _staircase(self, scpi: Scpi, voc: float) -> Sweep:
        settings = self._settings
        setup = [
            ":SOUR:FUNC VOLT",
            f":SENS:CURR:PROT {settings.max_current:g}",
            ":SOUR:VOLT:MODE SWE",
            ":SOUR:SWE:SPAC LIN",
            ":SOUR:SWE:RANG BEST",
            ":SOUR:VOLT:STAR 0",
            f":SOUR:VOLT:STOP {_PAST_VOC * voc:.4f}",
            f":SOUR:SWE:POIN {settings.points}",
            f":TRIG:COUN {settings.points}",
            f":SOUR:DEL {_SOURCE_DELAY_S}",
        ]
        cells = self._run(scpi, setup, "VOLT,CURR", settings.points).split(",")
        if len(cells) != 2 * settings.points:
            raise ReplyError(f"The 2400 gave {len(cells)} values for a sweep of {settings.points} points.")
        values = [parse_number(cell, "A point of the sweep") for cell in cells]
        amps = [-current for current in values[1::2]]  # the instrument counts what it sources
        if max(amps) >= _AT_LIMIT * settings.max_current:
            raise ReplyError(f"Isc reaches the tracer's max_current of {settings.max_current:g} A. Raise it.")
        return Sweep(values[::2], amps)

    def _run(self, scpi: Scpi, setup: list[str], elements: str, points: int) -> str:
        """On and off travel in one message, so the output goes off even if this process dies meanwhile."""
        connection = self._connection
        scpi.configure(setup, connection.timeout_s)
        # Two functions, each with two auto-zero conversions, on 50 Hz mains; then the reply on the wire.
        point_s = 6 * self._settings.nplc / 50 + 2 * _SOURCE_DELAY_S
        if connection.is_serial:
            point_s += 10 * _BYTES_PER_POINT / connection.baud
        self._may_be_on = True
        return scpi.ask(
            f":FORM:ELEM {elements};:OUTP ON;:READ?;:OUTP OFF", connection.timeout_s + points * point_s
        )

    def _switch_off(self, scpi: Scpi) -> None:
        reason = "it still says that it is on"
        for _ in range(_OFF_TRIES):
            try:
                scpi.send(":ABOR", ":OUTP OFF")
                if scpi.ask(":OUTP?", self._connection.timeout_s) == "0":
                    self._may_be_on = False
                    return
                scpi.distrust()
            except InstrumentError as error:
                reason = str(error).rstrip(".")
        raise LinkError(f"The 2400's output MAY STILL BE ON ({reason}). Switch it off at the instrument.")
