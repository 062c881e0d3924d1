"""A power analyser that answers a SCPI query."""

import re

from pvemu_drivers.connection import Connected, Connection
from pvemu_drivers.errors import ReplyError
from pvemu_drivers.interfaces import Meter
from pvemu_drivers.meters.settings import MeterSettings
from pvemu_drivers.scpi import parse_number

_HEADER_AND_UNIT = re.compile(r"^\s*:?[A-Za-z][\w:]*\s+|(?<=\d)\s*W\s*$", re.ASCII)


class PowerAnalyser(Connected[MeterSettings], Meter):
    def __init__(self, settings: MeterSettings, connection: Connection) -> None:
        super().__init__(settings, connection)
        with connection.scpi() as scpi:
            self.identity = scpi.identify(connection.timeout_s)
            scpi.send(*settings.setup)
        self._is_set_up = True

    def read_power_w(self) -> float:
        settings = self._settings
        with self._connection.scpi() as scpi:
            was_set_up, self._is_set_up = self._is_set_up, False  # a failure may have been a restart
            reply = scpi.ask(settings.query, self._connection.timeout_s, () if was_set_up else settings.setup)
            power_w = self._total(reply) * settings.scale
            self._is_set_up = True
        return power_w

    def _total(self, reply: str) -> float:
        cells, fields = re.split("[,;]", reply), self._settings.fields
        if len(cells) < max(fields) if fields else len(cells) > 1:
            raise ReplyError(
                f"The meter's reply {reply[:80]!a} has {len(cells)} value(s). "
                "Say which are active power with `fields`."
            )
        return sum(parse_number(_HEADER_AND_UNIT.sub("", cells[n - 1]), "The power") for n in fields or [1])
