"""From a resource name to an open link. pyserial and pyvisa are imported only when needed."""

from pvemu_core.errors import InputError
from pvemu_drivers.interfaces import Clock, Transport
from pvemu_drivers.link_settings import LinkDefaults, LinkSettings, SerialFormat
from pvemu_drivers.transports.buffered import DEFAULT_TIMEOUT_S
from pvemu_drivers.transports.logged import Log, LoggedTransport
from pvemu_drivers.transports.resource import SerialPort, TcpAddress, parse_resource
from pvemu_drivers.transports.tcp import TcpTransport

_USUAL_FORMAT = SerialFormat()


def open_transport(
    resource: str,
    timeout_s: float = DEFAULT_TIMEOUT_S,
    form: SerialFormat = _USUAL_FORMAT,
    visa_backend: str | None = None,
) -> Transport:
    place = parse_resource(resource, visa_backend)
    if isinstance(place, TcpAddress):
        return TcpTransport(place, timeout_s)
    if isinstance(place, SerialPort):
        from pvemu_drivers.transports.serial_line import SerialTransport

        return SerialTransport(place.device, form, timeout_s)
    from pvemu_drivers.transports.visa import VisaTransport

    return VisaTransport(place, form, timeout_s)


def open_link(
    settings: LinkSettings, defaults: LinkDefaults, given: Transport | None, clock: Clock, log: Log | None
) -> Transport:
    """The user's link settings over the driver's defaults, or the link that is `given`."""
    if given is None and settings.is_simulated:
        raise InputError("A simulated instrument needs a link to its simulator. Pass `transport`.")
    timeout_s, form = settings.timeout or defaults.timeout, defaults.with_users(settings)
    link = given or open_transport(settings.resource, timeout_s, form, settings.visa_backend)
    return LoggedTransport(link, log, clock.now) if log else link
