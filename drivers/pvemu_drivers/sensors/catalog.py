"""The sensor drivers."""

from collections.abc import Iterator

from pvemu_drivers.catalog import PolledCatalog
from pvemu_drivers.mqtt.address import is_mqtt
from pvemu_drivers.sensors import line, mqtt_sensor, reference_cell, scpi_sensor, sunspec_station
from pvemu_drivers.sensors.connected import SensorDriver
from pvemu_drivers.sensors.register_map import map_from, shipped_maps


def _shipped() -> Iterator[SensorDriver]:
    yield scpi_sensor.DRIVER
    yield from (layout.driver for layout in shipped_maps().values())
    yield from (sunspec_station.DRIVER, *reference_cell.DRIVERS, line.DRIVER, mqtt_sensor.DRIVER)


CATALOG = PolledCatalog(
    "sensor",
    "pvemu.sensors",
    _shipped,
    from_tables=lambda *file: map_from(*file).driver,
    usual=lambda settings: "mqtt" if is_mqtt(settings.resource) else "scpi",
)
open_sensor = CATALOG.open
