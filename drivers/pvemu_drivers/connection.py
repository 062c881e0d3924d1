"""One instrument's hold on a port, which others on the same bus may share from their own threads."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from typing import Generic, Protocol, TypeVar

import msgspec

from pvemu_core.errors import InputError
from pvemu_drivers.errors import LinkError, ReplyError
from pvemu_drivers.interfaces import Clock, Transport
from pvemu_drivers.link_settings import ENDINGS, BusSettings, LineEnd, LinkDefaults, PolledSettings
from pvemu_drivers.modbus.client import ModbusClient, frame_gap_s
from pvemu_drivers.scpi import Scpi
from pvemu_drivers.transports.connecting import open_link
from pvemu_drivers.transports.logged import Log
from pvemu_drivers.transports.resource import resource_key
from pvemu_drivers.wall_clock import WallClock

SettingsT = TypeVar("SettingsT", bound=PolledSettings)


class ReadRegisters(Protocol):
    def __call__(self, start: int, count: int, function: int = ...) -> tuple[int, ...]: ...


@dataclass
class _Port:
    link: Transport
    use: str
    """Its protocol and line settings, on which all who share it must agree."""
    users: int = 0
    modbus: ModbusClient | None = None
    scpi: Scpi | None = None
    lock: threading.Lock = field(default_factory=threading.Lock)
    queue: threading.Lock = field(default_factory=threading.Lock)


_ports: dict[str, _Port] = {}
_ports_lock = threading.Lock()


class Connection:
    """The user's link settings over the driver's defaults. The port opens on first use."""

    def __init__(
        self,
        settings: PolledSettings,
        defaults: LinkDefaults,
        transport: Transport | None = None,
        clock: Clock | None = None,
        log: Log | None = None,
    ) -> None:
        self.clock, self.log = clock or WallClock(), log
        self.period_s = settings.period or defaults.period
        self.timeout_s = settings.timeout or defaults.timeout
        self.baud = settings.baud or defaults.baud
        bus = settings if isinstance(settings, BusSettings) else BusSettings(resource="")
        self.address = defaults.address if bus.address is None else bus.address
        # A link that is handed in is not shared by name.
        self._key = resource_key(settings.resource) if transport is None else f"given:{id(transport)}"
        self.is_serial = self._key.startswith("serial:")
        self._framing = bus.framing or ("tcp" if self._key.startswith("tcp:") else "rtu")
        self._settings, self._defaults, self._transport = settings, defaults, transport
        self._port: _Port | None = None
        self._is_closed = False

    def line_end(self, usual: LineEnd = "lf") -> bytes:
        return ENDINGS[self._settings.line_end or usual]

    def link(self) -> Transport:
        """The bare link, for a protocol that cannot share it."""
        return self._hold(None).link

    @contextmanager
    def modbus(self) -> Iterator[ReadRegisters]:
        """A turn on the bus. It gives a way to read this unit's registers, and none to write them."""
        if self._framing == "rtu" and not 1 <= self.address <= 247:
            raise InputError(f"{self.address} is no Modbus RTU address. Give one from 1 to 247.")
        with self._turn(f"Modbus {self._framing.upper()}") as port:
            gap_s = frame_gap_s(self.baud) if self.is_serial else 0.0
            is_tcp = self._framing == "tcp"
            port.modbus = port.modbus or ModbusClient(port.link, self.clock, is_tcp=is_tcp, gap_s=gap_s)
            yield partial(port.modbus.read, self.address, timeout_s=self.timeout_s)

    @contextmanager
    def scpi(self, usual_end: LineEnd = "lf", pause_s: float = 0.0) -> Iterator[Scpi]:
        """A turn with a SCPI instrument, which may need a pause between messages."""
        with self._turn("SCPI") as port:
            port.scpi = port.scpi or Scpi(port.link, self.line_end(usual_end), self.clock, pause_s)
            try:
                yield port.scpi
            except ReplyError:
                port.scpi.distrust()
                raise

    def close(self) -> None:
        with _ports_lock:
            port, self._port, self._is_closed = self._port, None, True
            if port is None:
                return
            port.users -= 1
            if port.users:
                return
            del _ports[self._key]
        with port.lock:
            port.link.close()

    @contextmanager
    def _turn(self, protocol: str) -> Iterator[_Port]:
        port = self._port or self._hold(protocol)
        with port.queue:  # without it, a silent unit's thread could take the lock again and again
            port.lock.acquire()
        try:
            yield port
        finally:
            port.lock.release()

    def _hold(self, protocol: str | None) -> _Port:
        settings = self._settings
        line = f" at {self._defaults.with_users(settings)}"
        use = f"{protocol or 'a protocol of its own'}{line if self.is_serial else ''}"
        with _ports_lock:
            if self._is_closed:
                raise LinkError(f"{settings.resource}: the link has been closed.")
            if self._port:
                return self._port
            port = _ports.get(self._key)
            if port is None:
                port = _ports[self._key] = _Port(self._open(), use)
            elif protocol is None or port.use != use:
                raise InputError(
                    f"{settings.resource} is in use for {port.use}, so it cannot also serve {use}. "
                    "Only Modbus or SCPI instruments share a port, on the same baud, parity and stop_bits."
                )
            port.users += 1
            self._port = port
            return port

    def _open(self) -> Transport:
        # This timeout is for connecting; each read states its own.
        settings = msgspec.structs.replace(self._settings, timeout=min(self.timeout_s, 5.0))
        return open_link(settings, self._defaults, self._transport, self.clock, self.log)


class Connected(Generic[SettingsT]):
    """What the shipped sensors, array testers and meters have in common."""

    def __init__(self, settings: SettingsT, connection: Connection) -> None:
        self._settings, self._connection = settings, connection
        self.min_period_s = connection.period_s

    def close(self) -> None:
        self._connection.close()
