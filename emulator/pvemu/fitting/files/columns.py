"""What the user says of a file's columns, and their numbers in V, A, W, W/m² and °C."""

import math
import re
from typing import NamedTuple

import numpy as np

from pvemu.errors import InputError
from pvemu.model.constants import ZERO_C_IN_K
from pvemu.model.curve import Floats
from pvemu_core.columns import Column, pick_columns, require_one_use
from pvemu_core.findings import Findings
from pvemu_core.roles import electrical_choices, is_density
from pvemu_core.units import Unit, find_unit

_MOST_A_CM2 = 0.5
"""No cell gives this in sunlight, so a larger density without a unit is in mA/cm²."""
AMPS = Unit("A", "current")


class Hints(NamedTuple):
    """What the user says of a file, where it does not speak for itself."""

    sheet: str | None = None
    voltage_column: str | None = None
    current_column: str | None = None
    voltage_unit: str | None = None
    current_unit: str | None = None
    area: float | None = None
    """Of one cell, in cm²."""
    irradiance_column: str | None = None
    cell_temp_column: str | None = None
    air_temp_column: str | None = None

    def scale(self, column: Column, quantity: str, found: Findings, area_cm2: float | None = None) -> float:
        """The factor from the column's numbers to V, A or W. `quantity` is voltage, current or power."""
        unit = self._unit(column, quantity, found.path)
        if unit is None and is_density(column):
            raise found.error(f"{column} is a current density with no unit. Give --current-unit and --area.")
        if unit is None and quantity == "current":
            found.guess(f"{column} states no unit, and is taken as A", "--current-unit")
        if unit is None or unit.quantity != "current density":
            return unit.scale if unit else 1.0
        return unit.scale * self._area_cm2(column, unit, area_cm2, found.path)

    def amps(
        self, column: Column, values: Floats, volts: Floats, area_cm2: float | None, found: Findings
    ) -> Floats:
        """A sweep's currents. `area_cm2` is the file's."""
        unit = self._unit(column, "current", found.path)
        is_unnamed = column not in electrical_choices([column], "current")
        if unit is None and (is_density(column) or (self.area is not None and is_unnamed)):
            near_isc = abs(values[np.argmin(np.nan_to_num(np.abs(volts) + 0 * values, nan=np.inf))])
            unit = find_unit(name := "mA/cm²" if near_isc > _MOST_A_CM2 else "A/cm²")
            found.guess(f"{column} states no unit, and is taken as {name}", "--current-unit")
        if unit is None or unit.quantity != "current density":
            if self.area is not None:
                found.note(
                    f"--area has no effect, since {column} is a current; --current-unit mA/cm2 overrides."
                )
            return values * self.scale(column, "current", found)
        area = self._area_cm2(column, unit, area_cm2, found.path)
        whose = "" if self.area else ", which the file gives; --area overrides"
        found.note(f"The current density is multiplied by an area of {area:g} cm²{whose}.")
        return values * unit.scale * area

    def _unit(self, column: Column, quantity: str, origin: object) -> Unit | None:
        told = {"voltage": self.voltage_unit, "current": self.current_unit}.get(quantity)
        quantities = (quantity, f"{quantity} density")
        choices = "V or mV" if quantity == "voltage" else "A, mA, uA, mA/cm2, A/cm2 or A/m2"
        if told is not None:
            if (unit := find_unit(told)) is None or unit.quantity not in quantities:
                raise InputError(f"'{told}' is not a unit of {quantity}. Give {choices}.")
            return unit
        if re.search(r"\bcounts?\b|%|^ch\d \(", " ".join((column.name, *column.below)), re.I):
            raise InputError(
                f"{origin}: {column} is not a {quantity}, but a fraction or a converter's counts. "
                f"Use a file in V and A, or give --{quantity}-unit to read its numbers as they stand."
            )
        unit = column.unit_of("current density") or column.unit_of("voltage", "current", "power")
        return unit if unit and unit.quantity in quantities else column.title_unit(*quantities)

    def _area_cm2(self, column: Column, unit: Unit, stated: float | None, origin: object) -> float:
        area = stated if self.area is None else self.area
        if area is None:
            raise InputError(
                f"{origin}: {column} is a current density, in {unit.name}, and the file gives no area. "
                "Give the cell's area in cm² with --area; --area 1 gives the results for each cm²."
            )
        if not (math.isfinite(area) and area > 0):
            raise InputError(f"--area must be above 0 cm², not {area:g}.")
        return area


def voltage_and_current(
    columns: list[Column], hints: Hints, origin: object
) -> tuple[list[Column], list[Column]]:
    """The columns that the user names, or else those whose names or units say so."""
    volts, amps = (
        electrical_choices(columns, quantity)
        if told is None
        else pick_columns(columns, told, f"{origin}: --{quantity}-column")
        for quantity, told in (("voltage", hints.voltage_column), ("current", hints.current_column))
    )
    if hints.voltage_column and hints.current_column:
        require_one_use({"--voltage-column": volts, "--current-column": amps}, origin)
    elif hints.current_column:
        volts = [column for column in volts if column not in amps]
    return volts, [column for column in amps if column not in volts]


def in_w_m2(column: Column, value: float) -> float:
    unit = column.unit or column.title_unit("irradiance")
    return value * unit.scale if unit and unit.quantity == "irradiance" else value


def in_celsius(column: Column, value: float) -> float:
    """With no unit stated, a value of 200 or more can only be in kelvin."""
    unit = column.unit or column.title_unit("temperature")
    if unit and unit.quantity == "temperature":
        return value * unit.scale + unit.offset
    return value - ZERO_C_IN_K if value >= 200 else value
