"""A serial port, through pyserial."""

import contextlib
import errno
import sys

import serial

from pvemu_core.errors import InputError
from pvemu_drivers.link_settings import SerialFormat
from pvemu_drivers.transports.buffered import BufferedTransport
from pvemu_drivers.transports.forks import hide_from_forks

if sys.platform == "win32":
    _FORMAT_ERRORS: tuple[type[Exception], ...] = (ValueError,)
else:
    import termios

    _FORMAT_ERRORS = (ValueError, termios.error)

# Changing pyserial's timeout reconfigures the port, which a pty with parity refuses. So it stays short.
_POLL_S = 0.01


class SerialTransport(BufferedTransport):
    def __init__(self, device: str, form: SerialFormat, timeout_s: float) -> None:
        super().__init__(device, timeout_s)
        self._form = form
        self._port = serial.Serial()
        self._broken = True
        self.reset()

    def _send(self, message: bytes) -> None:
        self._port.write(message)

    def _receive(self, timeout_s: float) -> bytes:
        deadline_s = self._now() + timeout_s
        while not (first := self._port.read(1)):
            if self._now() >= deadline_s:
                return b""
        return first + self._port.read(self._port.in_waiting)

    def _restart(self, broken: bool) -> None:
        if not broken:
            self._drain()
            return
        self._disconnect()  # an adapter that was unplugged comes back as a new device
        form = self._form
        try:
            self._port = serial.Serial(
                self.name,
                form.baud,
                form.data_bits,
                form.parity[0].upper(),
                form.stop_bits,
                timeout=_POLL_S,
                write_timeout=self.timeout_s,
                exclusive=True,
            )
        except serial.SerialException as error:
            if error.errno == errno.EAGAIN:
                raise OSError("Another program has this port open") from None
            raise
        except _FORMAT_ERRORS as error:
            raise InputError(
                f"{self.name} refuses {form} ({error}). "
                "Give a format that the port has; a pty takes no parity."
            ) from None
        hide_from_forks(self._port)

    def _disconnect(self) -> None:
        with contextlib.suppress(OSError):
            self._port.close()
