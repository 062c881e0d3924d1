"""The sensor drivers."""

from collections.abc import Iterator
from functools import partial

from pvemu_drivers.catalog import MODBUS_KEYS, Driver, PolledCatalog
from pvemu_drivers.link_settings import LinkDefaults, SerialFormat
from pvemu_drivers.mqtt.address import is_mqtt
from pvemu_drivers.sensors.connected import SENSOR_KEYS, SensorDriver
from pvemu_drivers.sensors.line import open_line_sensor
from pvemu_drivers.sensors.mqtt_sensor import MqttSensor
from pvemu_drivers.sensors.reference_cell import Multimeter, Scanner
from pvemu_drivers.sensors.register_map import map_from, shipped_maps
from pvemu_drivers.sensors.scpi_sensor import ScpiSensor
from pvemu_drivers.sensors.sunspec_station import SunSpecStation

_MULTIMETER_KEYS = (*SENSOR_KEYS, "reference_voltage", "rtd_wires")
_SCANNER_KEYS = (*_MULTIMETER_KEYS, "reference_alpha", "irradiance_channel", "temp_channel")


def _shipped() -> Iterator[SensorDriver]:
    yield Driver(
        name="scpi",
        open=ScpiSensor,
        title="Any sensor that answers a SCPI query with one number",
        evidence="none: the default queries are pvemu's own, and others can be set",
        link=LinkDefaults(period=0.1),
        keys=(*SENSOR_KEYS, "queries"),
        mock="scpi-sensor",
    )
    yield from (layout.driver for layout in shipped_maps().values())
    yield Driver(
        name="sunspec",
        open=SunSpecStation,
        title="SunSpec weather station (models 302, 303, 307, 308)",
        evidence="the SunSpec Alliance's model definitions and its client",
        omissions=(
            "The back-of-module temperature stands for the cell's.",
            "Line settings and address differ between makers.",
        ),
        keys=(*SENSOR_KEYS, *MODBUS_KEYS, "instance"),
    )
    yield Driver(
        name="keysight-34970a",
        open=partial(Scanner, "CONF:VOLT:DC (@{channel})", "CONF:TEMP {probe},85,(@{channel})"),
        title="Keysight 34970A or 34972A with a reference cell and a Pt100",
        evidence="manual and public drivers",
        omissions=("No flow control on RS-232: set the meter to none.",),
        link=LinkDefaults(baud=57600, timeout=3.0),
        keys=_SCANNER_KEYS,
    )
    yield Driver(
        name="keysight-daq970a",
        open=partial(Scanner, "CONF:VOLT:DC AUTO,DEF,(@{channel})", "CONF:TEMP:{probe} 100,DEF,(@{channel})"),
        title="Keysight DAQ970A with a reference cell and a Pt100",
        evidence="a public driver; the 4-wire command is from other Keysight meters' drivers",
        link=LinkDefaults(timeout=3.0),
        keys=_SCANNER_KEYS,
    )
    yield Driver(
        name="keysight-34401a",
        open=Multimeter,
        title="Keysight 34401A with a reference cell or a Pt100",
        evidence="manual and a public driver; meters are found at 8N2 and at 7E2, so both are tried",
        omissions=("One input, so the reference cell's reading is not corrected for its temperature.",),
        link=LinkDefaults(
            stop_bits=2, timeout=3.0, otherwise=SerialFormat(parity="even", data_bits=7, stop_bits=2)
        ),
        keys=_MULTIMETER_KEYS,
    )
    yield Driver(
        name="line",
        open=open_line_sensor,
        title="Any device that sends a line of text for each reading",
        evidence="none: the format is set by the user",
        link=LinkDefaults(period=0.1, timeout=4.0),
        keys=(*SENSOR_KEYS, "fields", "pattern", "request", "max_age"),
    )
    yield Driver(
        name="mqtt",
        open=MqttSensor,
        title="Readings on an MQTT topic, as JSON or plain numbers",
        evidence="tested against Mosquitto",
        link=LinkDefaults(period=0.1, timeout=4.0),
        keys=(
            *SENSOR_KEYS,
            "fields",
            "pattern",
            "json_keys",
            "max_age",
            "username",
            "password_env",
            "ca_file",
        ),
    )


CATALOG = PolledCatalog(
    "sensor",
    "pvemu.sensors",
    _shipped,
    from_tables=lambda *file: map_from(*file).driver,
    usual=lambda settings: "mqtt" if is_mqtt(settings.resource) else "scpi",
)
open_sensor = CATALOG.open
