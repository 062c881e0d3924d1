"""The keys that say how to reach an instrument, whatever its kind."""

from typing import Annotated, Literal

import msgspec
from msgspec import Meta

from pvemu_core.durations import SECONDS

SIMULATED = "sim"
ENDINGS = {"lf": b"\n", "cr": b"\r", "crlf": b"\r\n", "none": b""}
Parity = Literal["none", "even", "odd"]
LineEnd = Literal["lf", "crlf", "cr"]
Period = Annotated[float, Meta(ge=0.01, le=1200), SECONDS]
Timeout = Annotated[float, Meta(ge=0.01, le=3600), SECONDS]
StopBits = Annotated[int, Meta(ge=1, le=2)]
Baud = Annotated[int, Meta(ge=50, le=4_000_000)]
DataBits = Annotated[int, Meta(ge=7, le=8)]
UnitAddress = Annotated[int, Meta(ge=0, le=255)]
Command = Annotated[str, Meta(max_length=500)]
Positive = Annotated[float, Meta(gt=0, le=1e6)]


class LinkSettings(msgspec.Struct, frozen=True, kw_only=True):
    """A key that is left out takes the driver's default."""

    resource: str
    """Where the instrument is: sim, HOST:PORT, a serial port, or a VISA name."""
    driver: str | None = None
    """A name from `pvemu drivers`."""
    timeout: Timeout | None = None
    """Seconds to wait for a reply."""
    baud: Baud | None = None
    """The serial line's speed."""
    parity: Parity | None = None
    """The serial line's parity."""
    stop_bits: StopBits | None = None
    """The serial line's stop bits."""
    data_bits: DataBits | None = None
    """The serial line's data bits."""
    line_end: LineEnd | None = None
    """What ends a line of a text protocol."""
    visa_backend: str | None = None
    """Go through this pyvisa backend: @py, @ivi, FILE.yaml@sim or a library's path."""

    @property
    def is_simulated(self) -> bool:
        return self.resource.strip().lower() == SIMULATED

    @property
    def shipped_mock(self) -> str | None:
        """NAME, where the resource is NAME@sim."""
        name, _, backend = self.resource.strip().partition("@")
        return name if backend.casefold() == "sim" and not set(name) & set(":./\\") else None


class PolledSettings(LinkSettings, frozen=True, kw_only=True):
    """The link to an instrument that is read outside the loop."""

    period: Period | None = None
    """Seconds between readings."""


class BusSettings(PolledSettings, frozen=True, kw_only=True):
    """The link to an instrument that may speak Modbus."""

    address: UnitAddress | None = None
    """The Modbus unit address."""
    framing: Literal["rtu", "tcp"] | None = None
    """Modbus framing. Left out, tcp on HOST:PORT and rtu on a serial port."""


class SerialFormat(msgspec.Struct, frozen=True, kw_only=True):
    baud: Baud = 9600
    parity: Parity = "none"
    stop_bits: StopBits = 1
    data_bits: DataBits = 8

    def __str__(self) -> str:
        return f"{self.baud} {self.data_bits}{self.parity[0].upper()}{self.stop_bits}"

    def with_users(self, settings: LinkSettings) -> "SerialFormat":
        """The user's keys, and these for the rest."""
        keys = SerialFormat.__struct_fields__
        return SerialFormat(**{key: getattr(settings, key) or getattr(self, key) for key in keys})


class LinkDefaults(SerialFormat, frozen=True, kw_only=True):
    """What a driver uses for the keys that the user leaves out."""

    address: UnitAddress = 1
    timeout: Timeout = 1.0
    period: Period = 1.0
    otherwise: SerialFormat | None = None
    """Tried if the instrument does not answer, and the user has given no line settings."""


def require_command(key: str, command: str) -> None:
    """Raise ValueError unless `command` can be sent as one message."""
    if not (command.isascii() and command.isprintable() and command.strip()):
        raise ValueError(f"{key}: {command!r} is not one line of plain ASCII. Type it again.")
