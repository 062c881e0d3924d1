"""The power meter drivers."""

from pvemu_drivers.catalog import MODBUS_KEYS, Driver, PolledCatalog
from pvemu_drivers.interfaces import Clock, Meter, Transport
from pvemu_drivers.link_settings import LinkDefaults
from pvemu_drivers.meters.analyser import PowerAnalyser
from pvemu_drivers.meters.settings import MeterSettings
from pvemu_drivers.meters.sunspec_inverter import SunSpecInverter
from pvemu_drivers.transports.logged import Log

MeterDriver = Driver[MeterSettings, Meter]
_SHIPPED: tuple[MeterDriver, ...] = (
    Driver(
        name="scpi",
        open=PowerAnalyser,
        title="Any power analyser that answers a SCPI query with active power",
        evidence="none: the query is set by the user",
        omissions=("The analyser's error queue is not read, since its command differs between makers.",),
        link=LinkDefaults(period=0.2, timeout=2.0),
        keys=("scale", "query", "setup", "fields"),
        mock="scpi-meter",
    ),
    Driver(
        name="sunspec",
        open=SunSpecInverter,
        title="SunSpec inverter (models 101 to 103, 111 to 113, 701)",
        evidence="the SunSpec Alliance's model definitions and its client",
        omissions=("This is the inverter's own measurement, which is seldom good enough to grade it.",),
        link=LinkDefaults(timeout=2.0),
        keys=("scale", *MODBUS_KEYS),
    ),
)
CATALOG = PolledCatalog("meter", "pvemu.meters", lambda: _SHIPPED, usual=lambda _: "scpi")


def open_meter(
    settings: MeterSettings,
    *,
    transport: Transport | None = None,
    clock: Clock | None = None,
    log: Log | None = None,
) -> Meter:
    """A bench can have two, so each error names this one's flag."""
    with settings.naming_errors():
        return CATALOG.open(settings, transport=transport, clock=clock, log=log)
