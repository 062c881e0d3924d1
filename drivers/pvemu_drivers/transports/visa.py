"""Any VISA backend, through pyvisa."""

import contextlib
import importlib
import re
import select
import socket
import warnings
from typing import Any

import pyvisa
from pyvisa.constants import Parity, ResourceAttribute, StatusCode, StopBits

from pvemu_core.errors import InputError
from pvemu_drivers.link_settings import SerialFormat
from pvemu_drivers.transports.buffered import QUIET_S, BufferedTransport
from pvemu_drivers.transports.forks import hide_from_forks
from pvemu_drivers.transports.resource import VisaResource

_MISSING_LIBRARY = re.compile(
    "please install|no backend|does not seem to be|cannot locate|manually load", re.IGNORECASE
)
"""How pyvisa-py says that it lacks what an interface needs."""
_EXTRAS = {
    "USB": "USB needs a VISA library, or: pip install 'pvemu[usb]'",
    "GPIB": "GPIB needs a VISA library, or the adapter's own driver and: pip install 'pvemu[gpib]'",
}


class VisaTransport(BufferedTransport):
    """Never calls `clear()`, which can hang on a closed socket and is missing from some backends."""

    def __init__(self, resource: VisaResource, form: SerialFormat, timeout_s: float) -> None:
        self._form = form
        self._is_mock = resource.backend.endswith("@sim")
        interface = re.match(r"USB|GPIB|", resource.name.upper())[0]  # type: ignore[index]
        if interface == "USB" and not self._is_mock:
            _use_bundled_libusb()
        try:
            self._manager = pyvisa.ResourceManager(resource.backend)
        except Exception as error:  # each backend has its own errors, YAML's among them
            reason = str(error).strip().rsplit("\n", 1)[-1][:200]
            raise InputError(
                f"The VISA backend '{resource.backend}' cannot be loaded ({reason}). "
                "Name @py, @ivi, FILE.yaml@sim or a VISA library."
            ) from None
        super().__init__(self._defined_mock(resource) if self._is_mock else resource.name, timeout_s)
        self._interface = interface
        self._is_stream = self._is_mock or self.name.upper().startswith("ASRL")
        self.reconnects = self.name.upper().endswith("::SOCKET") and not self._is_mock
        self._session: Any = None
        self._socket: socket.socket | None = None
        self._last_byte: bytes | None = None
        self._wanted = 1
        self._broken = True
        self.reset()

    def read_until(self, terminator: bytes, timeout_s: float | None = None) -> bytes:
        self._wanted, self._last_byte = 4096, terminator[-1:]
        return super().read_until(terminator, timeout_s)

    def read_bytes(self, count: int, timeout_s: float | None = None) -> bytes:
        self._wanted, self._last_byte = count - len(self._buffer), None
        return super().read_bytes(count, timeout_s)

    def _defined_mock(self, resource: VisaResource) -> str:
        """pyvisa-sim opens an undefined resource without complaint, so look first."""
        try:
            defined = self._manager.list_resources("?*")
            name = str(pyvisa.rname.parse_resource_name(resource.name)) if resource.name else defined[0]
        except (pyvisa.Error, ValueError, IndexError) as error:
            raise InputError(f"'{resource.name}' in {resource.backend}: {error}. Check the name.") from None
        if name not in defined:
            raise InputError(f"{resource.backend} does not define {name}. Choose from: {', '.join(defined)}.")
        return name

    def _send(self, message: bytes) -> None:
        try:
            self._session.write_raw(message)
        except (pyvisa.Error, ValueError) as error:
            raise OSError(str(error)) from None

    def _receive(self, timeout_s: float) -> bytes:
        if self._socket is not None:  # pyvisa-py spins on a closed socket and drops half a reply on a timeout
            if not select.select([self._socket], [], [], timeout_s)[0]:
                return b""
            if data := self._socket.recv(4096):
                return data
            raise ConnectionResetError("The instrument closed the connection")
        session = self._session
        try:
            session.timeout = max(1, round(timeout_s * 1e3))
            session.read_termination = self._last_byte and self._last_byte.decode("latin-1")
            # A read that times out loses what it had, so a plain stream is read a byte at a time.
            with session.ignore_warning(StatusCode.success_max_count_read):
                return bytes(session.visalib.read(session.session, 1 if self._is_stream else self._wanted)[0])
        except pyvisa.Error as error:
            if getattr(error, "error_code", None) == StatusCode.error_timeout:
                return b""
            raise OSError(str(error)) from None

    def _restart(self, broken: bool) -> None:
        if broken or not self._is_stream:
            self._disconnect()
            self._open()
        while self._is_mock and self._receive(QUIET_S / 50):  # a mock keeps its replies between sessions
            pass
        if self._is_stream and not broken:
            self._drain()

    def _open(self) -> None:
        try:
            with warnings.catch_warnings(action="ignore"):
                self._session = self._manager.open_resource(self.name, open_timeout=int(self.timeout_s * 1e3))
            if self.name.upper().startswith("ASRL") and not self._is_mock:
                self._session.baud_rate = self._form.baud
                self._session.data_bits = self._form.data_bits
                self._session.parity = Parity[self._form.parity]
                self._session.stop_bits = StopBits.two if self._form.stop_bits == 2 else StopBits.one
        except OSError:
            raise
        except Exception as error:  # pyvisa-py raises bare Exception and ValueError, termios its own
            reason = " ".join(str(error).split())
            if self._interface and _MISSING_LIBRARY.search(reason):
                raise InputError(
                    f"{self.name} cannot be opened. {_EXTRAS[self._interface]} ({reason})"
                ) from None
            raise OSError(reason) from None
        backend = getattr(self._session.visalib, "sessions", {}).get(self._session.session)
        interface = getattr(backend, "interface", None)  # pyvisa-py's socket or port, or what holds them
        parts = (interface, *(getattr(interface, name, None) for name in ("sock", "_sync", "_async")))
        hide_from_forks(*(part for part in parts if part is not None and hasattr(part, "fileno")))
        if self.reconnects:
            self._send_without_delay(interface)

    def _send_without_delay(self, interface: object) -> None:
        """Avoid the 44 ms stall of a query after a write. pyvisa-py's attribute for this cannot be set."""
        if isinstance(interface, socket.socket):
            interface.getpeername()  # pyvisa-py opens a refused port without complaint
            interface.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self._socket = interface
        else:
            with contextlib.suppress(pyvisa.Error):
                self._session.set_visa_attribute(ResourceAttribute.tcpip_nodelay, True)

    def _disconnect(self) -> None:
        session, self._session, self._socket = self._session, None, None
        if session is not None:
            with contextlib.suppress(pyvisa.Error, OSError):
                session.close()


def _use_bundled_libusb() -> None:
    """PyUSB keeps the first libusb that it is given, and does not look in this package by itself."""
    with contextlib.suppress(ImportError):
        importlib.import_module("libusb_package").get_libusb1_backend()
