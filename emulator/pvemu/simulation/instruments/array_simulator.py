"""A simulated solar array simulator. It refuses a bad curve and keeps running the old one."""

import math
from collections.abc import Mapping

import numpy as np

from pvemu.model.curve import Floats
from pvemu.simulation.instruments.grammar import Unit
from pvemu.simulation.instruments.rules import conflict, out_of_range
from pvemu.simulation.instruments.text_supply import SimulatedTextSupply
from pvemu_drivers.supplies.dialect import POINT_NAMES

_TABLE_SIZES = range(3, 1025)
_OVER_RATING = 1.02
_SHARES_OF_VOC = 1 - np.linspace(1, 0, 200) ** 2  # dense towards the knee


class SimulatedArraySimulator(SimulatedTextSupply):
    running: tuple[Floats, Floats] | None = None
    """The volts and amps of the curve in force."""

    def _compile(self) -> None:
        super()._compile()
        assert self.dialect.curve
        self._method = self.dialect.curve.method
        self._last_of = {unit.role: unit for unit in self._units}
        self._tables: dict[tuple[str, float], Floats] = {}
        self._stored_names: set[str] = set()

    def _obey(self, unit: Unit, text: str, arguments: Mapping[str, str]) -> None:
        if ":ADD " in text:  # a stored name cannot be used again
            if text in self._stored_names:
                raise conflict()
            self._stored_names.add(text)
        if unit.role == "on" and "update" in self._last_of:  # until now the values only waited
            self._activate()
        super()._obey(unit, text, arguments)
        for name in arguments.keys() & {"volts_table", "amps_table"}:
            try:
                numbers = np.array(arguments[name].split(","), dtype=float)
            except ValueError:
                raise out_of_range() from None
            self._tables[name, self.values.get("slot", 1.0)] = numbers
        if unit is self._last_of.get("update", self._last_of["load"]):
            self._activate()

    def _activate(self) -> None:
        shapes = {"table": self._table, "points": self._four_points, "en50530": self._conditions}
        volts, amps = shapes[self._method]()
        physics = self.physics
        if (
            volts[-1] > _OVER_RATING * physics.rated_voltage_v
            or amps[0] > _OVER_RATING * physics.rated_current_a
        ):
            raise out_of_range()
        self.running = volts, amps * self._has_power()
        physics.set_table(*self.running)

    def _table(self) -> tuple[Floats, Floats]:
        slot, nothing = self.values.get("slot", 1.0), np.empty(0)
        volts, amps = (self._tables.get((name, slot), nothing) for name in ("volts_table", "amps_table"))
        if len(volts) != len(amps) or len(volts) not in _TABLE_SIZES:
            raise conflict()
        in_order = (np.diff(volts) > 0).all() and (np.diff(amps) < 0).all()
        if not in_order or abs(volts[0]) > 0.01 or abs(amps[-1]) > 3e-4:
            raise out_of_range()
        return volts, amps

    def _four_points(self) -> tuple[Floats, Floats]:
        voc, isc, vmp, imp = (self.values.get(name, 0.0) for name in POINT_NAMES)
        if not (0 < vmp < voc and 0 < imp < isc and vmp > voc * (1 - imp / isc)):
            raise conflict()
        return _exponential(voc, isc, vmp / voc, imp / isc)

    def _conditions(self) -> tuple[Floats, Floats]:
        """EN 50530's crystalline curve, cut off at the voltage setpoint."""
        irradiance, cell_temp = self.values.get("irradiance", 0.0), self.values.get("cell_temp", 25.0)
        if not (0 <= irradiance <= 1500 and -40 <= cell_temp <= 80):
            raise out_of_range()
        isc = self.values.get("imp", 0.0) / 0.9 * irradiance / 1000 * (1 + 0.0004 * (cell_temp - 25))
        voc = self.values.get("vmp", 0.0) / 0.8 * (1 - 0.004 * (cell_temp - 25))
        voc *= 0.08593 * math.log(irradiance / 0.002514 + 1) - 0.0001088 * irradiance
        volts, amps = _exponential(voc, isc, 0.8, 0.9)
        limit_v = min(self.values.get("limit_volts", 0.0), voc)
        edge_v = np.array([limit_v * 0.999, limit_v])
        edge_a = np.array([np.interp(edge_v[0], volts, amps), 0.0])
        below = volts < edge_v[0]
        return np.append(volts[below], edge_v), np.append(amps[below], edge_a)


def _exponential(voc: float, isc: float, voltage_fill: float, current_fill: float) -> tuple[Floats, Floats]:
    """The shape that EN 50530 draws through four points."""
    width = (voltage_fill - 1) / math.log(1 - current_fill)
    amps = isc * (1 - np.exp((_SHARES_OF_VOC - 1) / width)) / (1 - math.exp(-1 / width))
    return voc * _SHARES_OF_VOC, amps
