"""From a resource name to an open link. pyserial and pyvisa are imported only when needed."""

from pvemu_drivers.interfaces import Transport
from pvemu_drivers.transports.buffered import DEFAULT_TIMEOUT_S
from pvemu_drivers.transports.logged import Log, LoggedTransport
from pvemu_drivers.transports.resource import SerialPort, TcpAddress, parse_resource
from pvemu_drivers.transports.tcp import TcpTransport


def open_transport(
    resource: str,
    *,
    timeout_s: float = DEFAULT_TIMEOUT_S,
    baud: int = 9600,
    parity: str = "N",
    stop_bits: int = 1,
    data_bits: int = 8,
    visa_backend: str | None = None,
    log: Log | None = None,
) -> Transport:
    """Connect. `parity` is none, even or odd, or their first letter; `log` gets the conversation."""
    place = parse_resource(resource, visa_backend)
    link: Transport
    if isinstance(place, TcpAddress):
        link = TcpTransport(place, timeout_s)
    else:
        from pvemu_drivers.transports.serial_line import SerialFormat, SerialTransport

        form = SerialFormat(baud, parity[:1].upper(), stop_bits, data_bits)
        if isinstance(place, SerialPort):
            link = SerialTransport(place.device, form, timeout_s)
        else:
            from pvemu_drivers.transports.visa import VisaTransport

            link = VisaTransport(place, form, timeout_s)
    return LoggedTransport(link, log) if log else link
