"""A sensor that answers one SCPI query for each quantity."""

from pvemu_drivers.connection import Connection
from pvemu_drivers.interfaces import Reading
from pvemu_drivers.scpi import parse_number
from pvemu_drivers.sensors.connected import ConnectedSensor
from pvemu_drivers.sensors.settings import SensorSettings

USUAL_QUERIES = {"irradiance": "MEAS:IRR?", "cell_temp": "MEAS:TEMP?"}


class ScpiSensor(ConnectedSensor):
    def __init__(self, settings: SensorSettings, connection: Connection) -> None:
        super().__init__(settings, connection)
        self._queries = USUAL_QUERIES | settings.queries
        usual = list(settings.queries or USUAL_QUERIES)
        self._choose_quantities(usual, list(self._queries), "Give its query under `queries`.")
        with connection.scpi() as scpi:
            self.identity = scpi.identify(connection.timeout_s)

    def read(self) -> Reading:
        timeout_s = self._connection.timeout_s
        with self._connection.scpi() as scpi:
            return self._reading(
                {
                    name: parse_number(scpi.ask(self._queries[name], timeout_s), name)
                    for name in self.quantities
                }
            )
